"""A member's availability, from 0 to 1, which is the probability that a download is lent to it.

It is the product of three factors. Each is 1 for ordinary use, and falls only on evidence:
- `kept`: the share of borrowed bytes that the member went on sharing.
- `delivered`: the share of other members that got the real file when they asked this member for one.
- `solvent`: how far missing loans have overdrawn its balance. Accomplices can raise the first two factors with
  invented files, but not this one.

Deleting one large file early can take the first and the last to 0. `is_recovering` gives that member a way back.
"""

from itertools import islice
from typing import NamedTuple

from fairness.accounting import reputation
from fairness.community import Community
from fairness.model.fading import memory

# Each factor rises evenly from 0 at the first value to 1 at the second.
KEPT = 0.2, 0.5
DELIVERED = 0.65, 0.85
SOLVENT = -1.0, -0.25  # the balance, in allowances
SMALL_FILE, RECOVERABLE_DEBT = 1 / 8, 3.0  # in allowances
BENEFIT_OF_DOUBT = 0.05  # in allowances: every member counts as having worked off this much
# For this many seconds after its first download, a member answers for the others at its address. A cheat that takes
# a new key gains nothing meanwhile, and a stranger who was given a debtor's address waits no longer.
SAME_ADDRESS_FOR = 3600.0
# If more members than this at its address have lately taken loans and dropped them, a member goes on answering for
# them. Otherwise a cheat could wait out that hour with one key after another.
EXCUSED_DEFAULTERS = 1


class Availability(NamedTuple):
    kept: float
    delivered: float
    solvent: float

    @property
    def probability(self) -> float:
        return self.kept * self.delivered * self.solvent


def availability(community: Community, member: str, now: float) -> Availability:
    group = answers_for(community, member, now)
    return Availability(
        _kept(community, group, now),
        min(delivered(community, each, now) for each in group),
        _solvent(community, group, now),
    )


def is_recovering(community: Community, member: str, size: int, now: float) -> bool:
    """Say whether a file is small enough to lend to this member whatever it has dropped.

    The member must have worked a loan off, be sharing another one now, and not be too deep in debt.
    """
    allowance = community.rules.allowance
    return (
        size <= SMALL_FILE * allowance
        and community.records[member].loans_repaid > 0
        and community.lending.listed_bytes(member) > 0
        and community.credit.balance(member, now) > -RECOVERABLE_DEBT * allowance
    )


def answers_for(community: Community, member: str, now: float) -> list[str]:
    """Return the members whose conduct counts as this member's."""
    household, began = community.members.household(member), community.records[member].first_download
    if began < 0 or now < began + SAME_ADDRESS_FOR:
        return list(household)
    defaulters = (each for each in household if each != member and _has_defaulted(community, each, now))
    return list(household) if next(islice(defaulters, EXCUSED_DEFAULTERS, None), None) else [member]


def _has_defaulted(community: Community, member: str, now: float) -> bool:
    """Say whether the member was active within a refill time, and dropped more than it worked off."""
    record = community.records[member]
    kept = record.worked_off * memory(now - record.as_of, community.rules)
    return now - record.as_of < community.rules.refill and dropped_bytes(community, member, now) > kept


def dropped_bytes(community: Community, member: str, now: float) -> float:
    """Return the borrowed bytes that the member stopped sharing too early. Files that it rated fake are left out."""
    record, unlisted = community.records[member], community.lending.unlisted(member)
    missing = sum(loan.owed for _, loan in unlisted if loan.due <= now and not loan.fake)
    return missing + record.dropped * memory(now - record.as_of, community.rules)


def _kept(community: Community, group: list[str], now: float) -> float:
    dropped = sum(dropped_bytes(community, each, now) for each in group)
    if dropped <= 0:
        return 1.0
    records = (community.records[each] for each in group)
    kept = sum(record.worked_off * memory(now - record.as_of, community.rules) for record in records)
    kept += BENEFIT_OF_DOUBT * community.rules.allowance
    return _ramp(kept / (kept + dropped), *KEPT)


def delivered(community: Community, member: str, now: float) -> float:
    """Return the factor for uploads. Each other member has one vote, and no single complaint counts."""
    votes = community.votes.received(member, now)
    failures = max(votes.fault + votes.unserved - reputation.FORGIVEN_VOTES, 0.0)
    return _ramp((votes.praise + 1) / (votes.praise + 1 + failures), *DELIVERED)


def _solvent(community: Community, group: list[str], now: float) -> float:
    credit, allowance = community.credit, community.rules.allowance
    balance = credit.allowance_left(group[0], now) + sum(min(credit.position(each, now), 0) for each in group)
    return _ramp(balance / allowance, *SOLVENT) if allowance else float(balance > -1)


def _ramp(value: float, nothing_at: float, whole_at: float) -> float:
    return min(max((value - nothing_at) / (whole_at - nothing_at), 0.0), 1.0)
