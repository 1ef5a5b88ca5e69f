"""Notices an invite whose newcomers borrow and walk away, as one person with a new key each day would.

A newcomer has no record, so it is lent files on trust. That ends for an invite once most of its latest newcomers
have left their loans behind. A newcomer with that invite then borrows only what its allowance covers, until it has
worked one loan off. An invite that can no longer be used is not held against anybody, so the operator can mend this
by withdrawing it.
"""

from fairness.community import Community
from fairness.lending.availability import dropped_bytes

JUDGED = 5  # the latest newcomers of an invite who either worked a loan off or walked away
TOO_MANY = 3
ABSENT_TERMS = 2.0  # a borrower that has been offline for this many loan terms has walked away
_REMEMBERED_FOR = 60.0  # seconds, since judging an invite reads the records of all who came with it


def walked_away(community: Community, invite: str, now: float) -> list[str]:
    """Return those of the invite's latest newcomers that left loans behind without ever working one off."""
    records = community.records
    latest_first = sorted(
        community.members.invited_with(invite), key=lambda each: (-records[each].first_download, each)
    )
    judged = [each for each in latest_first if records[each].loans_repaid or _has_left(community, each, now)]
    return [each for each in judged[:JUDGED] if not records[each].loans_repaid]


def _has_left(community: Community, member: str, now: float) -> bool:
    if dropped_bytes(community, member, now) > 0 and community.credit.balance(member, now) < 0:
        return True
    is_absent = now - community.records[member].as_of > ABSENT_TERMS * community.rules.loan_term
    return is_absent and member in community.lending.borrowers


def is_abused(community: Community, invite: str, now: float) -> bool:
    return (
        invite not in community.members.closed_invites
        and len(walked_away(community, invite, now)) >= TOO_MANY
    )


class InviteWatch:
    """Remembers for a minute which invites are abused."""

    def __init__(self) -> None:
        self._judged: dict[str, tuple[float, bool]] = {}

    def distrusts(self, community: Community, member: str, now: float) -> bool:
        """Say whether the member is a newcomer that came with an abused invite."""
        invite = community.members.invite_of(member)
        if not invite or community.records[member].loans_repaid or invite in community.members.closed_invites:
            return False
        if invite not in self._judged or not 0 <= now - self._judged[invite][0] < _REMEMBERED_FOR:
            self._judged[invite] = now, is_abused(community, invite, now)
        return self._judged[invite][1]
