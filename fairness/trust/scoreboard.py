"""The global scores that are in use, and when to work them out again."""

from collections.abc import Callable

from fairness.accounting.tables import Tables
from fairness.model.rules import Rules
from fairness.trust.scores import Scores

Round = dict[str, Scores | str]  # by mechanism: its scores, or why there are none


class Scoreboard:
    """While the totals move, each round starts from the last. Once they rest, one more starts cold.

    Warm starts agree only to the tolerance. The cold round makes the scores depend on the totals alone.
    """

    def __init__(self, rules: Rules) -> None:
        self.scores: dict[str, Scores] = {
            name: Scores() for name in (rules.ranking, rules.service) if name != "policy"
        }
        self.problems: dict[str, str] = {}
        self.pretrusted = set(rules.pretrusted)
        self._rules = rules
        self._begun: tuple[int, bool] | None = None  # the revision of the books, and whether from cold
        self._finished: tuple[int, bool] | None = None

    def is_settled(self, community: Tables) -> bool:
        return not self.scores or self._finished == (community.revision, True)

    def begin(self, community: Tables) -> Callable[[], Round]:
        """Copy the books, and return the work. Whoever does it, in any thread, passes the result to `finish`."""
        cold = self._finished is None or self._finished[0] == community.revision
        self._begun = community.revision, cold
        books = (
            community.pairs.copy(),
            list(community.members),
            set(self.pretrusted),
            community.members.banned,
        )
        earlier = dict(self.scores)

        def work() -> Round:
            from fairness.trust.scoring import score
            from fairness.trust.totals import Totals

            totals = Totals.of(*books)
            return {
                name: score(name, self._rules, totals, None if cold else earlier[name]) for name in earlier
            }

        return work

    def finish(self, results: Round) -> None:
        """A mechanism that failed keeps its last good scores."""
        self._finished = self._begun
        self.problems = {name: result for name, result in results.items() if isinstance(result, str)}
        self.scores |= {name: result for name, result in results.items() if isinstance(result, Scores)}

    def refresh(self, community: Tables) -> None:
        """A whole round, here and now, if one is due."""
        if not self.is_settled(community):
            self.finish(self.begin(community)())
