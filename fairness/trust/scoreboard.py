"""Holds the global scores that are in use, and decides when to work them out again."""

from collections.abc import Callable

from fairness.accounting.tables import Tables
from fairness.model.rules import Rules
from fairness.trust.scores import Scores

Round = dict[str, Scores | str]  # by mechanism: its scores, or why there are none


class Scoreboard:
    """The latest scores of each mechanism that the settings name.

    While the totals keep changing, each round starts from the previous scores (a warm start). Once the totals
    stop changing, one more round starts from scratch (a cold start). Warm starts agree only to within the
    solver's tolerance, so the cold round is what makes the scores depend on the totals alone.
    """

    def __init__(self, rules: Rules) -> None:
        self.scores: dict[str, Scores] = {
            name: Scores() for name in (rules.ranking, rules.service) if name != "policy"
        }
        self.problems: dict[str, str] = {}
        self.pretrusted = set(rules.pretrusted)
        self._rules = rules
        self._begun: tuple[int, bool] | None = None  # the tables' revision, and whether the start was cold
        self._finished: tuple[int, bool] | None = None

    def is_settled(self, community: Tables) -> bool:
        return not self.scores or self._finished == (community.revision, True)

    def begin(self, community: Tables) -> Callable[[], Round]:
        """Copy the tables, and return a function that scores the copy.

        The caller may run that function in any thread, and passes its result to `finish`.
        """
        cold = self._finished is None or self._finished[0] == community.revision
        self._begun = community.revision, cold
        snapshot = (
            community.pairs.copy(),
            list(community.members),
            set(self.pretrusted),
            community.members.banned,
        )
        earlier = dict(self.scores)

        def work() -> Round:
            from fairness.trust.scoring import score
            from fairness.trust.totals import Totals

            totals = Totals.of(*snapshot)
            return {
                name: score(name, self._rules, totals, None if cold else earlier[name]) for name in earlier
            }

        return work

    def finish(self, results: Round) -> None:
        """Put a round's scores into use. A mechanism that failed keeps its last good scores."""
        self._finished = self._begun
        self.problems = {name: result for name, result in results.items() if isinstance(result, str)}
        self.scores |= {name: result for name, result in results.items() if isinstance(result, Scores)}

    def refresh(self, community: Tables) -> None:
        """Run a whole round in the calling thread, if one is due."""
        if not self.is_settled(community):
            self.finish(self.begin(community)())
