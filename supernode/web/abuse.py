"""Finds the invites whose newcomers borrow and walk away, so that the operator can withdraw them."""

import math
import time

from pydantic import BaseModel

from fairness.lending.invites import is_abused, walked_away
from supernode.daemon import Supernode
from supernode.ledger.ledger import OPEN_INVITE

_REMEMBERED_FOR = 5.0  # seconds, since judging the invites reads the record of every member


class Walker(BaseModel):
    id: str
    name: str


class AbusedInvite(BaseModel):
    id: str
    is_open_admission: bool  # these members needed no invite, so there is none to withdraw
    walked_away: list[Walker]


class AbuseWatch:
    """Remembers for a few seconds which invites are abused. A withdrawn one is left out at once."""

    def __init__(self) -> None:
        self._found: list[AbusedInvite] = []
        self._until = -math.inf

    def invites(self, node: Supernode) -> list[AbusedInvite]:
        if time.monotonic() >= self._until:
            self._found, self._until = abused_invites(node), time.monotonic() + _REMEMBERED_FOR
        return [each for each in self._found if each.id not in node.ledger.community.members.closed_invites]


def abused_invites(node: Supernode) -> list[AbusedInvite]:
    ledger, community, now = node.ledger, node.ledger.community, node.ledger.now
    invites = [*ledger.invites, *([OPEN_INVITE] if node.charters.current.admission == "open" else [])]
    return [
        AbusedInvite(
            id=invite,
            is_open_admission=invite == OPEN_INVITE,
            walked_away=[
                Walker(id=member, name=ledger.members[member].name)
                for member in walked_away(community, invite, now)
            ],
        )
        for invite in sorted(invites)
        if community.policy.lends and is_abused(community, invite, now)
    ]
