"""A policy and a behaviour of one's own. From this folder:

PYTHONPATH=. p2ptestbed sim turncoats.toml --repeats 10
"""

from random import Random

from fairness import Community, Policy
from testbed import Behaviour, Outcome


class Strict(Policy):
    """The published scheme, but no service for a member whose uploads were mostly bad."""

    def service_probability(self, community: Community, member: str, now: float) -> float:
        if self.authenticity(community, member, now) < 0:
            return 0.0
        return super().service_probability(community, member, now)


class Turncoat(Behaviour):
    """Sends nothing but fakes after a few honest uploads."""

    honest_uploads: int = 3  # an option that scenarios can set

    _uploads: int = 0  # each member's own state

    @property
    def malicious(self) -> bool:
        return True

    def fakes(self, rng: Random) -> bool:
        return self._uploads >= self.honest_uploads

    def after_upload(self, outcome: Outcome, sharing: float) -> float:
        self._uploads += 1
        return sharing
