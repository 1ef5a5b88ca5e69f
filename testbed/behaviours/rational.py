"""The rational peer, from section V of "Free Riders under Control through Service Differentiation"."""

from pydantic import Field

from testbed.behaviours.base import Behaviour, Fraction
from testbed.outcome import Outcome


class Rational(Behaviour):
    """Climbs towards the sharing at which most of its requests are served.

    After each period it repeats its last move if its benefit rose, and reverses it if the benefit fell.
    An unchanged benefit moves nothing, unless it is so low that only sharing more can help.
    """

    period: int = Field(default=10, ge=1)  # requests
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
