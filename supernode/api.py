"""The operator's routes of the control API."""

from collections.abc import Callable

from aiohttp import web
from pydantic import BaseModel, Field

from nodekit.client import API
from nodekit.control import Request, read_body, reply
from nodekit.lookup import find_member
from nodekit.units import Duration
from protocol.messages import Standing
from supernode.daemon import INVITE_LIFETIME, Supernode
from supernode.evidence import Evidence, gather_evidence


class InviteRequest(Request):
    expires: Duration = INVITE_LIFETIME
    uses: int | None = Field(default=None, ge=1, le=1 << 31)


class MemberRequest(Request):
    member: str


class Status(BaseModel):
    id: str
    network: str
    addresses: list[str]
    admission: str
    policy: str
    enforce: str
    contended: bool
    members: int
    online: int
    shared_files: int
    served: int
    refused: int


class MemberView(BaseModel):
    id: str
    name: str
    online: bool
    banned: bool
    exempt: bool
    delisted: bool
    shared_files: int
    served: int
    refused: int
    standing: Standing


class EvidenceView(Evidence, MemberView):
    pass


def member_view(node: Supernode, member: str) -> MemberView:
    entry, record = node.ledger.members[member], node.ledger.community.records[member]
    return MemberView(
        id=member,
        name=entry.name,
        online=member in node.roster.online,
        banned=entry.banned,
        exempt=entry.exempt,
        delisted=node.ledger.now < record.delisted_until,
        shared_files=node.catalogue.summary(member).files,
        served=record.served,
        refused=record.refused,
        standing=node.statements.standing(member),
    )


def member_views(node: Supernode) -> list[MemberView]:
    return sorted((member_view(node, member) for member in node.ledger.members), key=lambda view: view.name)


class OperatorApi:
    def __init__(self, supernode: Supernode, stop: Callable[[], None]) -> None:
        self._supernode = supernode
        self._stop = stop

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get(f"{API}/supernode/status", self.status),
            web.get(f"{API}/supernode/members", self.members),
            web.post(f"{API}/supernode/{{action:ban|unban}}", self.ban),
            web.post(f"{API}/supernode/{{action:exempt|unexempt}}", self.exempt),
            web.post(f"{API}/supernode/evidence", self.evidence),
            web.post(f"{API}/supernode/invites", self.invite),
            web.post(f"{API}/supernode/stop", self.stop),
        ]

    async def status(self, _request: web.Request) -> web.Response:
        node = self._supernode
        records = node.ledger.community.records.values()
        return reply(
            Status(
                id=node.credentials.id,
                network=node.credentials.network.id,
                addresses=[str(address) for address in node.addresses],
                admission=node.settings.admission,
                policy=node.settings.fairness.policy,
                enforce=node.settings.fairness.enforce,
                contended=node.ledger.now < node.ledger.community.contended_until,
                members=len(node.ledger.members),
                online=len(node.roster.online),
                shared_files=sum(node.catalogue.summary(member).files for member in node.roster.online),
                served=sum(record.served for record in records),
                refused=sum(record.refused for record in records),
            )
        )

    async def members(self, _request: web.Request) -> web.Response:
        return reply(member_views(self._supernode))

    async def _member(self, request: web.Request) -> str:
        body = await read_body(request, MemberRequest)
        names = {member: entry.name for member, entry in self._supernode.ledger.members.items()}
        return find_member(body.member, names, "of this network")

    async def ban(self, request: web.Request) -> web.Response:
        member = await self._member(request)
        await self._supernode.set_banned(member, request.match_info["action"] == "ban")
        return reply(member_view(self._supernode, member))

    async def exempt(self, request: web.Request) -> web.Response:
        member = await self._member(request)
        await self._supernode.set_exempt(member, request.match_info["action"] == "exempt")
        return reply(member_view(self._supernode, member))

    async def evidence(self, request: web.Request) -> web.Response:
        member = await self._member(request)
        evidence = await gather_evidence(self._supernode.ledger, member)
        return reply(EvidenceView(**dict(member_view(self._supernode, member)), **dict(evidence)))

    async def invite(self, request: web.Request) -> web.Response:
        body = await read_body(request, InviteRequest)
        return reply({"invite": str(await self._supernode.invite(body.expires, body.uses))})

    async def stop(self, _request: web.Request) -> web.Response:
        self._stop()
        return reply({})
