"""Runs the reciprocity experiments, using the same decision code as the daemon.

They follow section 4 of Banerjee, Saha, Sen and Dasgupta, "Reciprocal Resource Sharing in P2P Environments".
"""

from dataclasses import dataclass
from random import Random
from statistics import fmean
from typing import Any

from pydantic import Field

from fairness.reciprocity import Agent, Opinion, ReciprocityRules
from nodekit.config.loading import Section
from testbed.behaviours.base import Fraction
from testbed.measuring.metrics import Measurement, Metrics
from testbed.plan import stream
from testbed.studies.base import Headline, Study

# The `reciprocity.*` settings that each policy stands for. The paper's experiments have no newcomer rule.
POLICIES: dict[str, dict[str, object]] = {
    "each": {"bootstrap": "each", "opinions": "ignored", "newcomer_threshold": 0.0},
    "overall": {"bootstrap": "overall", "opinions": "ignored", "newcomer_threshold": 0.0},
    "reputation": {"bootstrap": "overall", "opinions": "believed", "newcomer_threshold": 0.0},
    "bayesian": {"bootstrap": "overall", "opinions": "weighted", "newcomer_threshold": 0.0},
    "default": {},
}


class Population(Section):
    members: int = Field(default=50, ge=3, le=1000)
    selfish: Fraction = 0.4
    kinds: int = Field(default=10, ge=2, le=100)


class Selfish(Section):
    renames_every: int = Field(default=0, ge=0)  # iterations between new identities; 0 means never
    colludes: bool = False


class ReciprocityStudy(Study):
    known_policies = tuple(POLICIES)
    curves = (
        Headline("Balance: reciprocative", "balance.reciprocative"),
        Headline("Balance: selfish", "balance.selfish"),
    )
    headlines = (
        *curves,
        Headline("Weight of honest opinions", "truthfulness.reciprocative", "{:.2f}"),
        Headline("Weight of selfish opinions", "truthfulness.selfish", "{:.2f}"),
    )

    iterations: int = Field(default=100, ge=1, le=100_000)
    population: Population = Population()
    selfish: Selfish = Selfish()
    reciprocity: ReciprocityRules = ReciprocityRules()

    def settings_for(self, policy: str) -> dict[str, Any]:
        return {"reciprocity": self.reciprocity.model_dump() | POLICIES[policy]}

    def simulate(self, policy: str, seed: int) -> Measurement:
        rules = ReciprocityRules(**self.settings_for(policy)["reciprocity"])
        society = _Society(self, rules, stream(seed, "society"))
        series = []
        for iteration in range(1, self.iterations + 1):
            society.play(iteration)
            series.append({"time": iteration, "balance": society.balances()})
        rows = [
            {"member": each.name, "group": each.group, "expertise": each.expertise, "balance": each.balance}
            for each in society.members
        ]
        return Measurement({"balance": society.balances(), "truthfulness": society.weights()}, series, rows)


@dataclass(eq=False)
class _Member:
    name: str
    expertise: str
    is_selfish: bool
    agent: Agent
    balance: float = 0.0

    @property
    def group(self) -> str:
        return "selfish" if self.is_selfish else "reciprocative"


class _Society:
    def __init__(self, study: ReciprocityStudy, rules: ReciprocityRules, rng: Random) -> None:
        self._selfish, self._rules, self._rng = study.selfish, rules, rng
        self._kinds = [f"kind{number}" for number in range(study.population.kinds)]
        selfish = round(study.population.members * study.population.selfish)
        self.members = [
            _Member(f"member-{number}", rng.choice(self._kinds), number < selfish, Agent(rules, self._kinds))
            for number in range(study.population.members)
        ]

    def play(self, iteration: int) -> None:
        """Run one iteration, in which each member needs one file of a random kind.

        The member asks the experts in that kind, one after another, until one helps.
        """
        period = self._selfish.renames_every
        for asker in self._rng.sample(self.members, len(self.members)):
            if asker.is_selfish and period and iteration % period == 0:
                asker.name = f"{asker.name.partition('/')[0]}/{iteration}"
            kind = self._rng.choice([kind for kind in self._kinds if kind != asker.expertise])
            asker.agent.needed(kind)
            experts = [member for member in self.members if member.expertise == kind]
            for expert in self._rng.sample(experts, len(experts)):
                helped = self._helps(expert, asker, kind)
                asker.agent.asked(expert.name, kind, helped)
                if helped:
                    asker.balance += self._rules.saving
                    expert.balance -= self._rules.help_cost
                    break

    def _helps(self, expert: _Member, asker: _Member, kind: str) -> bool:
        if expert.is_selfish:
            return False
        if expert.agent.wants_opinions(asker.name):
            others = (member for member in self.members if member is not expert)
            expert.agent.hear(asker.name, {each.name: self._opinion(each, asker) for each in others})
        return expert.agent.decide(asker.name, kind).helps

    def _opinion(self, witness: _Member, subject: _Member) -> Opinion:
        if self._selfish.colludes and witness.is_selfish and subject.is_selfish:
            return dict.fromkeys(self._kinds, 1.0)
        return witness.agent.opinion(subject.name)

    def balances(self) -> Metrics:
        return {
            group: _mean([each.balance for each in self.members if each.group == group])
            for group in ("reciprocative", "selfish")
        }

    def weights(self) -> Metrics:
        """Return the mean truthfulness that the reciprocative members assign to each group."""
        judges = [each for each in self.members if not each.is_selfish]
        return {
            group: _mean(
                [
                    judge.agent.history.of(each.name).truthfulness
                    for judge in judges
                    for each in self.members
                    if each.group == group and each is not judge
                ]
            )
            for group in ("reciprocative", "selfish")
        }


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None
