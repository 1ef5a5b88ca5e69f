"""Among a few friends, sharing is enough.

No rule can tell files that nobody has wanted yet from junk, so this holds only while the network is so
small that its members know each other.
"""

from fairness.accounting.reputation import has_bad_record
from fairness.community import Community


def is_small(community: Community) -> bool:
    return community.members.size <= community.rules.circle


def covers(community: Community, member: str, now: float) -> bool:
    return (
        is_small(community)
        and member in community.members.sharing
        and not has_bad_record(community.votes.received(member, now))
    )
