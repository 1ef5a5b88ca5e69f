"""Members who send fakes or give wrong verdicts (table 2 of the reputation paper)."""

from random import Random

from testbed.behaviours.base import Behaviour, Fraction


class Spreader(Behaviour):
    """Sends a fake in place of the file that was asked for."""

    rate: Fraction = 0.9

    @property
    def malicious(self) -> bool:
        return self.rate > 0

    def fakes(self, rng: Random) -> bool:
        return rng.random() < self.rate


class Liar(Behaviour):
    """Calls authentic files bad, and fakes good."""

    rate: Fraction = 0.9

    @property
    def malicious(self) -> bool:
        return self.rate > 0

    def lies(self, fake: bool, rng: Random) -> bool:
        return rng.random() < self.rate


class Fallible(Behaviour):
    """Does either by mistake, and still counts as good."""

    fake_rate: Fraction = 0.01
    lie_rate: Fraction = 0.01

    def fakes(self, rng: Random) -> bool:
        return rng.random() < self.fake_rate

    def lies(self, fake: bool, rng: Random) -> bool:
        return rng.random() < self.lie_rate
