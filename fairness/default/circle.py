"""The small-network exception: a member that shares files is served whatever its balance.

No rule can tell junk from files that nobody has wanted yet. The exception therefore holds only while the
network is small enough for its members to know each other, as set by `fairness.circle`.
"""

from fairness.accounting.reputation import has_bad_record
from fairness.community import Community


def is_small(community: Community) -> bool:
    return community.members.size <= community.rules.circle


def covers(community: Community, member: str, now: float) -> bool:
    """Say whether the network is small, and the member shares files of its own and has no bad record."""
    return (
        is_small(community)
        and member in community.members.sharing
        and not has_bad_record(community.votes.received(member, now))
    )
