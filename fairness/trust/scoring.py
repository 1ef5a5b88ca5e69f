"""Runs one round of scoring. A round shares no mutable state, so it can run in another thread."""

from collections.abc import Sequence

import numpy as np

from fairness.model.rules import Rules
from fairness.trust.absolute import AbsoluteTrust
from fairness.trust.contribution import BiasedContribution, GlobalContribution
from fairness.trust.eigentrust import EigenTrust
from fairness.trust.flow import FlowBased
from fairness.trust.mechanism import ContributionIndex, Mechanism, NotConvergedError, Solver
from fairness.trust.powertrust import PowerTrust
from fairness.trust.scores import Scores
from fairness.trust.totals import Totals, Vector

MECHANISMS: dict[str, type[Mechanism]] = {
    "eigentrust": EigenTrust,
    "powertrust": PowerTrust,
    "flow": FlowBased,
    "absolute": AbsoluteTrust,
    "gc": GlobalContribution,
    "bci": BiasedContribution,
}
# Scores are rounded to this many places. Further digits depend on the starting values, and must not break
# ties.
DECIMALS = 9


def score(name: str, rules: Rules, totals: Totals, earlier: Scores | None = None) -> Scores | str:
    """Return one mechanism's scores, or the reason why it failed. Iteration starts from `earlier`, if given."""
    mechanism = MECHANISMS[name](rules)
    solver = Solver(rules.iterations, _starts(earlier, totals.members) if earlier else ())
    try:
        values = mechanism.scores(totals, solver) if len(totals) else np.zeros(0)
    except NotConvergedError as error:
        return str(error)
    return Scores(
        by_member=dict(zip(totals.members, values.round(DECIMALS).tolist(), strict=True)),
        newcomer=round(mechanism.newcomer, DECIMALS),
        threshold=round(mechanism.threshold, DECIMALS) if isinstance(mechanism, ContributionIndex) else 0.0,
        iterations=sum(solver.iterations),
        fixed_points=solver.found,
    )


def _starts(earlier: Scores, members: Sequence[str]) -> list[Vector]:
    place = {member: number for number, member in enumerate(earlier.by_member)}
    places = np.array([place.get(member, -1) for member in members], np.intp)
    return [np.append(values, np.nan)[places] for values in earlier.fixed_points]
