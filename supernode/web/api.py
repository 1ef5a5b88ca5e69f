"""The operator's routes of the control API."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from pydantic import BaseModel, Field

from nodekit.config.units import Duration
from nodekit.daemon.resources import Resources
from nodekit.errors import UserError
from nodekit.lookup import find_member
from nodekit.storage.history import KEPT
from nodekit.web.routes import Done, Request, route
from supernode.daemon import INVITE_LIFETIME, Supernode
from supernode.ledger.traffic import Requests
from supernode.web import views
from supernode.web.abuse import AbuseWatch
from supernode.web.backup import back_up
from supernode.web.evidence import gather_evidence
from supernode.web.flows import Flows, gather_flows
from supernode.web.invites import InviteView, invite_views, supernode_invite_views, withdraw_invite
from supernode.web.lending import lending_view

PAGE_PATH = "operator"
_PROMOTION_LOOKS, _LOOK_INTERVAL = 150, 0.1
_MEMBERS_AT_A_TIME = 200


class InviteRequest(Request):
    expires: Duration = INVITE_LIFETIME
    uses: int | None = Field(default=None, ge=1, le=1 << 31)
    supernode: bool = False


class NewInvite(BaseModel):
    invite: str


class FileRequest(Request):
    path: Path
    remove: bool = False


class KeyRequest(Request):
    pem: str = Field(description="The contents of the file that was exported.")


class MemberRequest(Request):
    member: str


class Span(Request):
    span: Duration = Field(default=3600.0, ge=60, le=KEPT)


class OperatorApi:
    def __init__(self, supernode: Callable[[], Supernode], resources: Resources) -> None:
        self._current = supernode
        self._resources = resources
        self._abuse = AbuseWatch()

    @property
    def _supernode(self) -> Supernode:
        return self._current()

    def _member(self, body: MemberRequest) -> str:
        names = {member: entry.name for member, entry in self._supernode.ledger.members.items()}
        return find_member(body.member, names, "of this network")

    def _view(self, member: str) -> views.MemberView:
        return views.member_view(self._supernode, member, self._abuse.invites(self._supernode))

    @route("GET", "/supernode/status", every=1)
    async def status(self) -> views.NetworkStatus:
        """Get the network's size, rules and supernodes."""
        node, url = self._supernode, self._resources.control.browser_url(PAGE_PATH)
        return views.network_status(
            node, url, self._abuse.invites(node), embedded=node.home != self._resources.home
        )

    @route("GET", "/supernode/members", every=2)
    async def members(self) -> list[views.MemberView]:
        """List every member with its standing."""
        node, listed = self._supernode, []
        abused = self._abuse.invites(node)
        for number, member in enumerate(list(node.ledger.members), 1):
            listed.append(views.member_view(node, member, abused))
            if number % _MEMBERS_AT_A_TIME == 0:
                await asyncio.sleep(0)  # lets searches be answered while a long list is built
        return sorted(listed, key=lambda view: view.name)

    @route("GET", "/supernode/requests")
    async def requests(self, query: Span) -> Requests:
        """Count the requests served and refused in the last `span` seconds, in 60 equal periods."""
        return self._supernode.traffic.over(query.span)

    @route("GET", "/supernode/flows", every=3)
    async def flows(self) -> Flows:
        """Get the total bytes that members have sent to each other."""
        return gather_flows(self._supernode.ledger)

    @route("POST", "/supernode/ban")
    async def ban(self, body: MemberRequest) -> views.MemberView:
        """Disconnect a member, and keep it out."""
        await self._supernode.set_banned(member := self._member(body), True)
        return self._view(member)

    @route("POST", "/supernode/unban")
    async def unban(self, body: MemberRequest) -> views.MemberView:
        """Let a banned member back in."""
        await self._supernode.set_banned(member := self._member(body), False)
        return self._view(member)

    @route("POST", "/supernode/exempt")
    async def exempt(self, body: MemberRequest) -> views.MemberView:
        """Never refuse a member, however little it uploads."""
        await self._supernode.set_exempt(member := self._member(body), True)
        return self._view(member)

    @route("POST", "/supernode/unexempt")
    async def unexempt(self, body: MemberRequest) -> views.MemberView:
        """End a member's exemption, so that the fairness rules apply to it again."""
        await self._supernode.set_exempt(member := self._member(body), False)
        return self._view(member)

    @route("POST", "/supernode/evidence")
    async def evidence(self, body: MemberRequest) -> views.EvidenceView:
        """Show why a member is served or refused: its counters, debts, recent decisions and ratings."""
        evidence = await gather_evidence(self._supernode.ledger, member := self._member(body))
        lending = lending_view(self._supernode, member)
        return views.EvidenceView(**dict(self._view(member)), **dict(evidence), lending=lending)

    @route("GET", "/supernode/invites", every=2)
    async def invites(self) -> list[InviteView]:
        """List the invites for members, with their limits and how often each was used."""
        node = self._supernode
        return invite_views(node.ledger, {each.id for each in self._abuse.invites(node)})

    @route("GET", "/supernode/invites/supernodes", every=2)
    async def supernode_invites(self) -> list[InviteView]:
        """List the invites for supernodes that were made at this one."""
        return supernode_invite_views(self._supernode.root_key)

    @route("POST", "/supernode/invites")
    async def invite(self, body: InviteRequest) -> NewInvite:
        """Make an invite. Its text is returned only once, and cannot be shown again."""
        if body.supernode:
            lifetime = body.expires if "expires" in body.model_fields_set else 0
            return NewInvite(invite=str(self._supernode.invite_supernode(lifetime)))
        return NewInvite(invite=str(await self._supernode.invite(body.expires, body.uses)))

    @route("POST", "/supernode/invites/{invite}/withdraw")
    async def withdraw(self, invite: str) -> Done:
        """Withdraw an invite, so that nobody else can join with it. Members who have used it stay."""
        await withdraw_invite(self._supernode.ledger, self._supernode.root_key, invite)
        return Done()

    @route("POST", "/supernode/promote")
    async def promote(self, body: MemberRequest) -> views.SupernodeView:
        """Make a member's running peer run a supernode too."""
        node = self._supernode
        before = set(node.topology.others)
        await node.promote(self._member(body))
        for _ in range(_PROMOTION_LOOKS):
            for view in views.supernode_views(node):
                if view.state == "linked" and view.id not in before:
                    return view
            await asyncio.sleep(_LOOK_INTERVAL)
        raise UserError("that peer started no supernode: it may run one already, or have promotion off")

    @route("POST", "/supernode/revoke")
    async def revoke(self, body: MemberRequest) -> views.SupernodeView:
        """Remove another supernode from the network for ever."""
        node = self._supernode
        supernodes = {each: next(iter(entry.addresses), "") for each, entry in node.ledger.supernodes.items()}
        supernode = find_member(body.member, supernodes, "among the supernodes")
        await node.revoke(supernode)
        return next(view for view in views.supernode_views(node) if view.id == supernode)

    @route("POST", "/supernode/root/export")
    async def export_root(self, body: FileRequest) -> Done:
        """Write the root key to a new file on the supernode's host."""
        self._supernode.root_key.export_key(body.path, remove=body.remove)
        return Done()

    @route("POST", "/supernode/root/import")
    async def import_root(self, body: KeyRequest) -> Done:
        """Give this supernode the root key."""
        self._supernode.root_key.import_key(body.pem.encode(errors="replace"))
        return Done()

    @route("POST", "/supernode/backup")
    async def backup(self, body: FileRequest) -> Done:
        """Copy the keys and the ledger to a new folder on the supernode's host."""
        await self._supernode.ledger.save()
        await asyncio.to_thread(back_up, self._supernode.home, body.path)
        return Done()

    @route("POST", "/supernode/stop")
    async def stop(self) -> Done:
        """Stop the daemon."""
        self._resources.stopping.set()
        return Done()
