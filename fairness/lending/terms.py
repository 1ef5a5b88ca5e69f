"""Decides whether one download is paid from the balance, lent, put off or refused.

A member is trusted with one file at a time, of any size. Any other loan that is under way must be covered by its
balance, until the member is seen to share the file. Somebody who takes and then leaves therefore gets one file beyond
its balance, however many it asks for at once.
"""

from hashlib import blake2b

from fairness.community import Community
from fairness.model.standing import Terms

RESERVE = 0.5  # in allowances: a download is paid if it leaves this much, which covers files deleted early
SLACK = 1 / 64  # in allowances: even with no balance, a folder's small files are lent side by side


def terms(community: Community, member: str, file: str, size: int, probability: float, now: float) -> Terms:
    """Decide a download. `probability` is the member's chance of a loan that its balance does not cover."""
    balance, others = community.credit.balance(member, now), under_way(community, member, file, now)
    can_pay = size <= balance - beyond_trust(others)
    free = balance - sum(others) - size
    if not size or free >= RESERVE * community.rules.allowance:
        return "paid"
    if member not in community.members.withholding:
        is_covered = free >= community.lending.listed_bytes(member)
        if is_covered or luck(member, file) < probability:
            slack = SLACK * community.rules.allowance
            return "lent" if beyond_trust([*others, size]) <= max(balance, slack) else "later"
    return "paid" if can_pay else "refused"


def beyond_trust(sizes: list[float]) -> float:
    """Return the bytes of these loans that the balance must cover, which is all but the largest."""
    return sum(sizes) - max(sizes, default=0)


def luck(member: str, file: str) -> float:
    """Return a number from 0 to 1 that is fixed for this member and file, so that asking again changes nothing."""
    return int.from_bytes(blake2b(f"{member} {file}".encode(), digest_size=6).digest()) / (1 << 48)


def under_way(community: Community, member: str, apart_from: str, now: float) -> list[float]:
    """Return the sizes of the household's other loans that are being fetched, or have yet to be listed.

    The largest download that has stalled half way is left out, so that an absent provider holds up no other file.
    """
    sizes, stalled = list[float](), list[float]()
    for each in community.members.household(member):
        fetching = {
            community.admissions[key].loan: key[2]
            for key in community.admissions.lent(each)
            if community.escrow.open_until(key) > now
        }
        sizes += (size for file, size in fetching.items() if (each, file) != (member, apart_from))
        for file, loan in community.lending.unlisted(each):
            if loan.due > now and file not in fetching and (each, file) != (member, apart_from):
                (sizes if loan.is_nearly_whole else stalled).append(loan.owed)
    return sizes + sorted(stalled)[:-1]
