"""A member's own past, summed up by the other party and the kind of file.

How far to believe a witness, learned from what its subjects then did (section 3.2).
"""

from dataclasses import dataclass, field

MAX_MEMBERS = 4096  # remembered at once; the one not dealt with for longest goes first
MEMORY = 1000  # requests in one count, after which it is halved
# As printed, the update can divide by zero, pass 1, or stick at 0. So nothing is ever quite certain: even
# witnesses who all tell the same lie lose by it, and one that was wrong can earn its weight back.
PRIOR = 0.8
LEAST, MOST = 0.001, 0.9
_DOUBT = 0.02

Opinion = dict[str, float]  # for each kind of file that a member was asked for, how often it helped


@dataclass(slots=True)
class Requests:
    """Requests in one direction, by kind."""

    made: dict[str, float] = field(default_factory=dict)
    met: dict[str, float] = field(default_factory=dict)

    @property
    def total(self) -> float:
        return sum(self.made.values())

    def add(self, kind: str, helped: bool) -> None:
        self.made[kind] = self.made.get(kind, 0) + 1
        self.met[kind] = self.met.get(kind, 0) + helped
        if self.total > MEMORY:
            self.made = {each: count / 2 for each, count in self.made.items()}
            self.met = {each: count / 2 for each, count in self.met.items()}

    def helpfulness(self) -> Opinion:
        return {kind: self.met[kind] / count for kind, count in self.made.items() if count}


@dataclass(slots=True)
class Dealings:
    """Everything about one other member."""

    ours: Requests = field(default_factory=Requests)  # what we asked of it
    theirs: Requests = field(default_factory=Requests)
    favours: int = 0  # given on trust
    truthfulness: float = PRIOR  # of its opinions
    hearsay: dict[str, Opinion] = field(default_factory=dict)  # what each witness last said about it


@dataclass(slots=True)
class History:
    members: dict[str, Dealings] = field(default_factory=dict)
    needs: Requests = field(default_factory=Requests)
    favours: int = 0

    def of(self, member: str) -> Dealings:
        """For reading: a stranger is not remembered."""
        return self.members.get(member) or Dealings()

    def touch(self, member: str) -> Dealings:
        """For changing."""
        self.members[member] = dealings = self.members.pop(member, None) or Dealings()
        if len(self.members) > MAX_MEMBERS:
            del self.members[next(iter(self.members))]
        return dealings


def revised(truthfulness: float, claimed: float, expected: float, helped: bool) -> float:
    """Bayes' rule. `claimed` is the witness's chance of help, and `expected` is ours by equation 4."""
    claimed, expected = (min(max(chance, _DOUBT), 1 - _DOUBT) for chance in (claimed, expected))
    likelihood = claimed / expected if helped else (1 - claimed) / (1 - expected)
    return min(max(truthfulness * likelihood, LEAST), MOST)
