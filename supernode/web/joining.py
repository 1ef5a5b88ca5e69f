"""The operator's routes for requests to join, and the suggestion of a second supernode."""

from collections import Counter
from collections.abc import Callable

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from pydantic import BaseModel, Field

from nodekit.errors import UserError
from nodekit.web.routes import Request, route
from protocol.messages.membership import DECLINES_PROMOTION
from protocol.names import fold
from supernode.daemon import Supernode
from supernode.ledger.entries import Applicant

FEW_MEMBERS = 3  # from this many on, a network with one supernode is advised to have another
_SHORTEST_ID_PREFIX = 8


class JoinView(BaseModel):
    id: str  # the member's, once it is admitted
    name: str
    address: str
    words: str
    expires_in: int
    namesake: bool  # a member, or another request, has the same name


class WhichRequest(Request):
    request: str = Field(max_length=200, description="The request's words, or at least 8 letters of its ID.")


class Candidate(BaseModel):
    id: str
    name: str
    online: float  # the fraction of this supernode's recent running time


class Suggestion(BaseModel):
    member: Candidate | None


def join_views(node: Supernode) -> list[JoinView]:
    waiting = node.join_requests.waiting().values()
    names = Counter(fold(each.name) for each in waiting)
    names.update(fold(each.name) for each in (node.ledger.members.values() if waiting else ()))
    return [
        JoinView(
            id=each.member,
            name=each.name,
            address=each.host,
            words=each.words,
            expires_in=round(each.until - node.ledger.now),
            namesake=names[fold(each.name)] > 1,
        )
        for each in waiting
    ]


def _find(node: Supernode, text: str) -> tuple[Applicant, JoinView]:
    """Find a request. A name is not enough, because anybody can ask under any name."""
    text = " ".join(text.lower().replace("-", " ").replace(",", " ").split())
    matches = [
        (each, view)
        for each, view in zip(node.join_requests.waiting().values(), join_views(node), strict=False)
        if text == each.words or (len(text) >= _SHORTEST_ID_PREFIX and each.member.startswith(text))
    ]
    if len(matches) != 1:
        problem = (
            "several requests fit, so give the whole ID"
            if matches
            else "no request has those words or that ID"
        )
        raise UserError(f"{problem}; 'supernode requests' lists those that are waiting")
    return matches[0]


class JoiningApi:
    def __init__(self, supernode: Callable[[], Supernode]) -> None:
        self._supernode = supernode

    @route("GET", "/supernode/joins", every=1)
    async def joins(self) -> list[JoinView]:
        """List the requests to join that await a decision, with the oldest first."""
        return join_views(self._supernode())

    @route("POST", "/supernode/joins/admit")
    async def admit(self, body: WhichRequest) -> JoinView:
        """Admit the one key that made a request. It gets an allowance of its own."""
        applicant, view = _find(node := self._supernode(), body.request)
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(applicant.key))
        await node.invites.admit(key, applicant.name, host=applicant.host)
        return view

    @route("POST", "/supernode/joins/decline")
    async def decline(self, body: WhichRequest) -> JoinView:
        """Turn a request down."""
        applicant, view = _find(node := self._supernode(), body.request)
        await node.join_requests.decline(applicant.member)
        return view

    @route("GET", "/supernode/suggestion", every=5)
    async def suggestion(self) -> Suggestion:
        """Name the member that is online most, if the network has a few members and only one supernode."""
        node = self._supernode()
        if node.topology.others or len(node.ledger.members) < FEW_MEMBERS or not node.root_key.is_here:
            return Suggestion(member=None)
        candidates = [
            Candidate(id=member, name=session.hello.name, online=round(node.attendance.share_of(member), 2))
            for member, session in sorted(node.roster.sessions.items(), key=lambda each: each[1].began)
            if DECLINES_PROMOTION not in session.hello.capabilities and not node.runs_inside(session)
        ]
        return Suggestion(member=max(candidates, key=lambda each: each.online, default=None))
