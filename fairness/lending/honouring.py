"""Decides how far a provider honours a member's signed record while no supernode is there to decide.

The supernode signs a `Promise` into each record. A provider keeps it for `LIFETIME` and for a number of bytes, and
after that the member is left to reciprocity. A record therefore never makes a member worse off than having none.

No wall clock is read. The network's clock stands still while no supernode runs, so a provider adds the time for which
it has itself run since it last heard that clock. Every `ran` here is the provider's running time over all its runs.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from fairness.community import Community
from fairness.lending.terms import luck

LIFETIME = 7 * 86400.0
ALLOWANCES = 8  # the most that one provider sends to one member on a record
MAX_TABS = 4096
_RESUMABLE = 16  # a member's latest files, which it can ask for again without their being counted twice

Outcome = Literal["honoured", "old", "spent", "unlucky"]


class Promise(NamedTuple):
    """What each provider sends on one record. The first `free` of the `limit` bytes do not depend on luck."""

    probability: float
    free: int
    limit: int
    lifetime: float


def promise(community: Community, member: str, now: float) -> Promise | None:
    """Return what a member's record should promise, or None under a policy that does not lend.

    The probability is that of a loan, because a balance that covers the next file says nothing about those after it.
    """
    policy = community.policy
    if not policy.lends:
        return None
    is_waived = community.waiver(member, now) in ("exempt", "observe")
    limit = min(ALLOWANCES * int(community.rules.allowance), 1 << 62)
    return Promise(
        1.0 if is_waived else policy.loan_probability(community, member, now),
        min(max(int(policy.balance(community, member, now)), 0), limit),
        limit,
        LIFETIME,
    )


@dataclass(slots=True)
class Tab:
    """What a provider has granted to one member on its records. All times but `expires` are the network's."""

    opened: float  # when the first of those records was signed
    signed: float  # when the latest was
    expires: float  # the provider's running time at which the latest is too old
    taken: int = 0
    files: list[str] = field(default_factory=list)
    reported: float | None = None  # when the provider first reached a supernode after granting these bytes

    def is_closed_by(self, signed: float, lifetime: float) -> bool:
        """Say whether a record starts the count afresh. A stack of records collected beforehand must not."""
        return (self.reported is not None and signed > self.reported) or signed > self.opened + lifetime


@dataclass(slots=True)
class Honouring:
    """One provider's estimate of the network's clock, and its tabs with the least recently used first."""

    offset: float = 0.0  # the network's clock less the provider's running time
    tabs: dict[str, Tab] = field(default_factory=dict)

    def hear(self, now: float, ran: float) -> None:
        """Take the network's clock from a supernode, to which the provider also hands in its pacts."""
        self.offset = now - ran
        for tab in self.tabs.values():
            if tab.reported is None:
                tab.reported = now

    def time_left(self, signed: float, lifetime: float, ran: float) -> float:
        return min(lifetime, LIFETIME) - max(ran + self.offset - signed, 0.0)

    def decide(self, member: str, signed: float, terms: Promise, file: str, size: int, ran: float) -> Outcome:
        """Decide one request that came with a genuine record, and count the file if it is served."""
        self.offset = max(self.offset, signed - ran)  # a record proves that the network has run this long
        tab = self._tab(member, signed, terms.lifetime, ran)
        if signed < tab.signed or ran >= tab.expires or self.time_left(signed, terms.lifetime, ran) <= 0:
            return "old"
        if file not in tab.files:
            if tab.taken + size > terms.limit:
                return "spent"
            if tab.taken + size > terms.free and luck(member, file) >= terms.probability:
                return "unlucky"
            tab.taken += size
            tab.files = [*tab.files, file][-_RESUMABLE:]
        tab.reported = None
        return "honoured"

    def _tab(self, member: str, signed: float, lifetime: float, ran: float) -> Tab:
        tab, expires = self.tabs.pop(member, None), ran + self.time_left(signed, lifetime, ran)
        if tab is None or (signed > tab.signed and tab.is_closed_by(signed, lifetime)):
            tab = Tab(signed, signed, expires)
        elif signed > tab.signed:
            tab.signed, tab.expires = signed, expires
        self.tabs[member] = tab
        if len(self.tabs) > MAX_TABS:
            del self.tabs[next(iter(self.tabs))]
        return tab
