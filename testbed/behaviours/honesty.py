"""Behaviours that send fakes or give false ratings.

They follow table 2 of Mekouar, Iraqi and Boutaba, "Peer-to-Peer's Most Wanted: Malicious Peers".
"""

from random import Random

from testbed.behaviours.base import Behaviour, Fraction


class Spreader(Behaviour):
    """Sends a fake in place of the requested file, with probability `rate`."""

    rate: Fraction = 0.9

    @property
    def malicious(self) -> bool:
        return self.rate > 0

    def fakes(self, rng: Random) -> bool:
        return rng.random() < self.rate


class Liar(Behaviour):
    """Rates an authentic file as bad, or a fake as good, with probability `rate`."""

    rate: Fraction = 0.9

    @property
    def malicious(self) -> bool:
        return self.rate > 0

    def lies(self, fake: bool, rng: Random) -> bool:
        return rng.random() < self.rate


class Fallible(Behaviour):
    """Occasionally sends a fake or gives a false rating by mistake.

    The metrics do not count it as malicious.
    """

    fake_rate: Fraction = 0.01
    lie_rate: Fraction = 0.01

    def fakes(self, rng: Random) -> bool:
        return rng.random() < self.fake_rate

    def lies(self, fake: bool, rng: Random) -> bool:
        return rng.random() < self.lie_rate
