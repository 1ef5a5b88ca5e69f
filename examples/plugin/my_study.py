"""An example of a custom policy and a custom behaviour. To try them, run this in the same folder:

PYTHONPATH=. p2ptestbed sim turncoats.toml --repeats 10
"""

from random import Random

from fairness import Community, Policy
from testbed import Behaviour, Outcome


class Strict(Policy):
    """Follows the papers' policy, but refuses every request from a member whose uploads were mostly rated
    bad.
    """

    def service_probability(self, community: Community, member: str, now: float) -> float:
        if self.authenticity(community, member, now) < 0:
            return 0.0
        return super().service_probability(community, member, now)


class Turncoat(Behaviour):
    """Sends nothing but fakes after a few honest uploads."""

    honest_uploads: int = 3  # an option that scenarios can set

    _uploads: int = 0  # a leading underscore makes this private state, kept separately for each member

    @property
    def malicious(self) -> bool:
        return True

    def fakes(self, rng: Random) -> bool:
        return self._uploads >= self.honest_uploads

    def after_upload(self, outcome: Outcome, sharing: float) -> float:
        self._uploads += 1
        return sharing
