"""What one member remembers of its dealings with each other member, summed for each kind of file.

The history includes each witness's truthfulness, which says how far to believe its mesh opinions.
"""

from dataclasses import dataclass, field

MAX_MEMBERS = 4096  # members remembered at once; the one not dealt with for longest is forgotten first
MEMORY = 1000  # a count of requests is halved once it passes this number
# The paper's update of truthfulness can divide by zero, exceed 1 or stick at 0. These bounds keep every
# probability away from 0 and 1. As a result, witnesses lose weight even if they all tell the same lie, and a
# witness that was wrong can earn its weight back.
PRIOR = 0.8
LEAST, MOST = 0.001, 0.9
_DOUBT = 0.02

# A mesh opinion: for each kind of file that a member was asked for, the fraction of requests that it met.
Opinion = dict[str, float]


@dataclass(slots=True)
class Requests:
    """Counts the requests that were made and met in one direction, by kind of file."""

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
    """Everything that we remember about one other member."""

    ours: Requests = field(default_factory=Requests)  # what we asked of it
    theirs: Requests = field(default_factory=Requests)
    favours: int = 0  # its requests that we served on trust
    truthfulness: float = PRIOR  # how far we believe its mesh opinions
    hearsay: dict[str, Opinion] = field(default_factory=dict)  # what each witness last said about it


@dataclass(slots=True)
class History:
    members: dict[str, Dealings] = field(default_factory=dict)
    needs: Requests = field(default_factory=Requests)
    favours: int = 0

    def of(self, member: str) -> Dealings:
        """Return the dealings with a member for reading. An unknown member is not added to the history."""
        return self.members.get(member) or Dealings()

    def touch(self, member: str) -> Dealings:
        """Return the dealings with a member for changing, and mark the member as the most recently used."""
        self.members[member] = dealings = self.members.pop(member, None) or Dealings()
        if len(self.members) > MAX_MEMBERS:
            del self.members[next(iter(self.members))]
        return dealings


def revised(truthfulness: float, claimed: float, expected: float, helped: bool) -> float:
    """Return a witness's truthfulness, revised by Bayes' rule from whether the member helped (section 3.2).

    `claimed` is the chance of help that the witness stated, and `expected` is our own estimate by equation 4.
    """
    claimed, expected = (min(max(chance, _DOUBT), 1 - _DOUBT) for chance in (claimed, expected))
    likelihood = claimed / expected if helped else (1 - claimed) / (1 - expected)
    return min(max(truthfulness * likelihood, LEAST), MOST)
