"""Lists and withdraws invites. A supernode holds each invite's terms, but not its secret."""

import time
from collections import Counter
from collections.abc import Container
from typing import Literal

from pydantic import BaseModel

from nodekit.errors import UserError
from supernode.joining.root_key import WITHDRAWN, RootKey
from supernode.ledger.entries import InviteTerms
from supernode.ledger.ledger import Ledger

State = Literal["open", "used up", "expired", "withdrawn"]
_SHORTEST_ID_PREFIX = 4


class InviteView(BaseModel):
    id: str
    state: State
    expires: float | None  # seconds since 1970
    uses: int | None
    used: int
    abused: bool  # its newcomers borrow and walk away


def _state(terms: InviteTerms, used: int) -> State:
    if terms.expires is not None and terms.expires < time.time():
        return "withdrawn" if terms.expires == WITHDRAWN else "expired"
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


def supernode_invite_views(root_key: RootKey) -> list[InviteView]:
    """Return the invites for supernodes that were made here, with the latest first."""
    return [
        InviteView(
            id=key,
            state="used up" if used_by else _state(InviteTerms(expires, 1), 0),
            expires=expires,
            uses=1,
            used=int(bool(used_by)),
            abused=False,
        )
        for key, (expires, used_by) in reversed(root_key.invites().items())
    ]


async def withdraw_invite(ledger: Ledger, root_key: RootKey, invite: str) -> None:
    """Withdraw the invite, for members or for a supernode, whose ID starts with `invite`."""
    known = [*ledger.invites, *root_key.invites()] if len(invite) >= _SHORTEST_ID_PREFIX else []
    if len(matches := [each for each in known if each.startswith(invite)]) != 1:
        raise UserError(f"{invite!r} fits several invites" if matches else f"there is no invite {invite!r}")
    if (invite := matches[0]) in ledger.invites:
        ledger.invites.set(invite, InviteTerms(WITHDRAWN, ledger.invites[invite].uses))
        await ledger.save()
    else:
        root_key.withdraw(invite)
