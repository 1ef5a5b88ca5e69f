"""Lists and withdraws members' invites. The ledger holds each invite's terms, but not its secret."""

import time
from collections import Counter
from collections.abc import Container
from typing import Literal

from pydantic import BaseModel

from nodekit.errors import UserError
from supernode.ledger.entries import InviteTerms
from supernode.ledger.ledger import Ledger

State = Literal["open", "used up", "expired", "withdrawn"]
_WITHDRAWN = 0.0  # a withdrawn invite is stored with this expiry time


class InviteView(BaseModel):
    id: str
    state: State
    expires: float | None  # seconds since 1970
    uses: int | None
    used: int
    abused: bool  # its newcomers borrow and walk away


def _state(terms: InviteTerms, used: int) -> State:
    if terms.expires is not None and terms.expires < time.time():
        return "withdrawn" if terms.expires == _WITHDRAWN else "expired"
    return "used up" if terms.uses is not None and used >= terms.uses else "open"


def invite_views(ledger: Ledger, abused: Container[str] = ()) -> list[InviteView]:
    """Return the invites, with the open ones first and the most recently changed first within each group."""
    used = Counter(member.invite for member in ledger.members.values())
    views = [
        InviteView(
            id=key,
            state=_state(terms, used[key]),
            expires=terms.expires,
            uses=terms.uses,
            used=used[key],
            abused=key in abused,
        )
        for key, terms in ledger.invites.items()
    ]
    return sorted(views, key=lambda view: (view.state != "open", -ledger.invites.stamp(view.id)))


async def withdraw_invite(ledger: Ledger, invite: str) -> None:
    if invite not in ledger.invites:
        raise UserError(f"there is no invite {invite!r}")
    ledger.invites.set(invite, InviteTerms(_WITHDRAWN, ledger.invites[invite].uses))
    await ledger.save()
