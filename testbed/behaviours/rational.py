"""A member that adapts its sharing to the service that it gets.

This is the rational peer from section V of Mekouar, Iraqi and Boutaba, "Free Riders under Control through
Service Differentiation in Peer-to-Peer Systems".
"""

from pydantic import Field

from testbed.behaviours.base import Behaviour, Fraction
from testbed.outcome import Outcome


class Rational(Behaviour):
    """Adjusts its sharing by trial and error, to get as many of its requests served as it can.

    Its benefit is the fraction of its requests that were served in one period. After each period it changes
    its sharing by `step`: in the same direction as last time if the benefit rose, and in the opposite
    direction if it fell. If the benefit is unchanged, the sharing stays the same, unless the benefit is at
    most `starving`. Only sharing more can help then, so the sharing goes up.
    """

    period: int = Field(default=10, ge=1)  # requests between two adjustments
    step: Fraction = 0.2
    starving: Fraction = 0.1

    _requests: int = 0
    _served: int = 0
    _benefit: float = 0.0
    _direction: int = 1

    def after_request(self, outcome: Outcome, sharing: float) -> float:
        self._requests += 1
        self._served += outcome.served
        if self._requests < self.period:
            return sharing
        before, self._benefit = self._benefit, self._served / self._requests
        self._requests = self._served = 0
        if self._benefit < before:
            self._direction = -self._direction
        elif self._benefit == before:
            if self._benefit > self.starving:
                return sharing
            self._direction = 1
        return round(sharing + self._direction * self.step, 9)
