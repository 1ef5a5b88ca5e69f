"""The operator's routes of the control API."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from aiohttp import web
from pydantic import Field

from nodekit.client import API
from nodekit.control import Request, read_body, reply
from nodekit.errors import UserError
from nodekit.lookup import find_member
from nodekit.units import Duration
from supernode.backup import back_up
from supernode.daemon import INVITE_LIFETIME, Supernode
from supernode.evidence import gather_evidence
from supernode.views import EvidenceView, Status, member_view, member_views, supernode_views

_PROMOTION_LOOKS, _LOOK_INTERVAL = 150, 0.1


class InviteRequest(Request):
    expires: Duration = INVITE_LIFETIME
    uses: int | None = Field(default=None, ge=1, le=1 << 31)
    supernode: bool = False


class FileRequest(Request):
    path: Path
    remove: bool = False


class MemberRequest(Request):
    member: str


class OperatorApi:
    def __init__(self, supernode: Callable[[], Supernode | None], stop: Callable[[], None]) -> None:
        self._current = supernode
        self._stop = stop

    @property
    def _supernode(self) -> Supernode:
        """A peer has one only if it founded the network, or was promoted."""
        if (supernode := self._current()) is None:
            raise web.HTTPNotFound
        return supernode

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get(f"{API}/supernode/status", self.status),
            web.get(f"{API}/supernode/members", self.members),
            web.post(f"{API}/supernode/{{action:ban|unban}}", self.ban),
            web.post(f"{API}/supernode/{{action:exempt|unexempt}}", self.exempt),
            web.post(f"{API}/supernode/evidence", self.evidence),
            web.post(f"{API}/supernode/invites", self.invite),
            web.post(f"{API}/supernode/promote", self.promote),
            web.post(f"{API}/supernode/revoke", self.revoke),
            web.post(f"{API}/supernode/root/{{action:export|import}}", self.root),
            web.post(f"{API}/supernode/backup", self.backup),
            web.post(f"{API}/supernode/stop", self.stop),
        ]

    async def status(self, _request: web.Request) -> web.Response:
        node = self._supernode
        records = node.ledger.community.records.values()
        return reply(
            Status(
                id=node.credentials.id,
                network=node.credentials.network.id,
                network_name=node.charters.current.name,
                has_root_key=node.authority.is_here,
                supernodes=supernode_views(node),
                addresses=[str(address) for address in node.addresses],
                admission=node.charters.current.admission,
                policy=node.ledger.community.rules.policy,
                enforce=node.ledger.community.rules.enforce,
                contended=node.ledger.now < node.ledger.community.contended_until,
                members=len(node.ledger.members),
                online=len(node.roster.online),
                shared_files=sum(where.presence.files for where in node.roster.online.values()),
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
        if body.supernode:
            lifetime = body.expires if "expires" in body.model_fields_set else 0
            return reply({"invite": str(self._supernode.invite_supernode(lifetime))})
        return reply({"invite": str(await self._supernode.invite(body.expires, body.uses))})

    async def promote(self, request: web.Request) -> web.Response:
        node, member = self._supernode, await self._member(request)
        before = set(node.topology.others)
        await node.promote(member)
        for _ in range(_PROMOTION_LOOKS):
            if new := [
                view for view in supernode_views(node) if view.state == "linked" and view.id not in before
            ]:
                return reply(new[0])
            await asyncio.sleep(_LOOK_INTERVAL)
        raise UserError("that peer started no supernode: it may run one already, or have promotion off")

    async def revoke(self, request: web.Request) -> web.Response:
        node, body = self._supernode, await read_body(request, MemberRequest)
        stations = {each: next(iter(station.addresses), "") for each, station in node.ledger.stations.items()}
        supernode = find_member(body.member, stations, "among the supernodes")
        await node.revoke(supernode)
        return reply(next(view for view in supernode_views(node) if view.id == supernode))

    async def root(self, request: web.Request) -> web.Response:
        body, authority = await read_body(request, FileRequest), self._supernode.authority
        if request.match_info["action"] == "export":
            authority.export_key(body.path, remove=body.remove)
        else:
            authority.import_key(body.path)
        return reply({})

    async def backup(self, request: web.Request) -> web.Response:
        body = await read_body(request, FileRequest)
        await self._supernode.ledger.save()
        await asyncio.to_thread(back_up, self._supernode.home, body.path)
        return reply({})

    async def stop(self, _request: web.Request) -> web.Response:
        self._stop()
        return reply({})
