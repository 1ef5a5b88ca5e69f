"""Defines the routes with which a running daemon joins, founds and leaves a network."""

import asyncio
from collections import Counter

from pydantic import BaseModel, Field

from nodekit.errors import UserError
from nodekit.tasks import stop
from nodekit.text import counted
from nodekit.web.routes import Request, route
from p2pnode import membership
from p2pnode.lifecycle.attempt import Attempt, State, find_destination
from p2pnode.lifecycle.host import Host
from p2pnode.lifecycle.preferences import Preferences
from p2pnode.web.costs import Cost
from p2pnode.web.views.text import LocalText
from protocol.fields import Name
from protocol.names import fold

FOUNDERS_NOTE = (
    "This machine runs the network's supernode, so nobody can join while it is off or asleep. "
    "Members still find each other's files meanwhile."
)


class Target(Request):
    target: str = Field(
        max_length=16 << 10,
        description="An invite, a network's name or ID, a supernode's address, or a folder of former keys.",
    )


class Founding(Request):
    name: Name | None = None  # the member's name, from now on


class Joining(Target, Founding):
    # Whether to join as soon as the operator admits. Otherwise `network/join/confirm` must follow.
    confirmed: bool = False


class Membership(BaseModel):
    id: str
    name: str | None
    member: str
    runs_supernode: bool


class AttemptView(BaseModel):
    state: State
    network: str
    network_name: str | None
    words: str | None  # which the operator must see too
    problem: str


class FormerView(BaseModel):
    folder: LocalText
    network: str
    network_name: str


class NetworkView(BaseModel):
    """While `changing` is true, the peer is about to start afresh, and the other keys tell the old state."""

    name: str
    network: Membership | None
    changing: bool
    problem: LocalText  # why the latest change failed
    attempt: AttemptView | None
    former: list[FormerView]
    founders_note: str = FOUNDERS_NOTE


class HeardView(BaseModel):
    id: str
    name: str
    admission: str
    addresses: list[str]
    namesake: bool  # another network has the same name


class Heard(BaseModel):
    listening: bool  # false if mDNS is off
    networks: list[HeardView]


class NetworkApi:
    def __init__(self, host: Host, preferences: Preferences) -> None:
        self._host = host
        self._preferences = preferences
        self._attempt: Attempt | None = None
        self._following: list[asyncio.Task[None]] = []
        self._turn = asyncio.Lock()
        self._former: list[FormerView] = []
        host.watchers.append(self._note_start)

    def _note_start(self) -> None:
        self._former = [
            FormerView(folder=str(folder), network=network, network_name=name)
            for folder, network, name in membership.former_memberships(self._host.home)
        ]

    @route("GET", "/network", every=0.5)
    async def network(self) -> NetworkView:
        """Say which network the peer is in, if any, and how a try at joining one is going."""
        host, attempt = self._host, self._attempt
        peer = host.node.peer if host.node else None
        return NetworkView(
            name=host.name,
            network=None
            if peer is None
            else Membership(
                id=peer.credentials.network.id,
                name=peer.supernodes.network_name,
                member=peer.credentials.id,
                runs_supernode=peer.supernodes.own is not None,
            ),
            changing=host.is_changing,
            problem=host.problem,
            attempt=None
            if attempt is None
            else AttemptView(
                state=attempt.state,
                network=attempt.destination.network,
                network_name=attempt.destination.name,
                words=attempt.words,
                problem=attempt.problem,
            ),
            former=self._former,
        )

    @route("GET", "/networks", every=2)
    async def networks(self) -> Heard:
        """Listen for two seconds, and list the networks on the LAN. Anybody can announce any name."""
        discovery = self._host.discovery
        heard = await discovery.networks()
        names = Counter(fold(each.name) for each in heard)
        views = [
            HeardView(
                id=network,
                name=name,
                admission=admission,
                addresses=sorted(map(str, addresses)),
                namesake=names[fold(name)] > 1,
            )
            for network, name, admission, addresses in heard
        ]
        return Heard(listening=discovery.enabled, networks=views)

    def _is_ours(self, network: str) -> bool:
        return bool(self._host.node and self._host.node.peer.credentials.network.id == network)

    async def _drop_attempt(self) -> None:
        attempt, following, self._following, self._attempt = self._attempt, self._following, [], None
        await stop(*following)
        if attempt:
            await attempt.give_up()

    @route("POST", "/network/join/cost")
    async def joining(self, body: Target) -> Cost:
        """Warn if joining this network means leaving another."""
        if self._host.node is None:
            return Cost()
        destination = await find_destination(self._host, body.target)
        if self._is_ours(destination.network) and not destination.former:
            return Cost()
        leaving = (await self.leaving()).warning
        return Cost(warning=f"{leaving} The members of the new network will see your shares.")

    @route("POST", "/network/join")
    async def join(self, body: Joining) -> NetworkView:
        """Join a network, or ask its operator. A peer that is in another network leaves that once it is admitted."""
        host = self._host
        async with self._turn:
            host.require_steady()
            destination, attempt = await find_destination(host, body.target), self._attempt
            if host.node and self._is_ours(destination.network) and not destination.former:
                host.node.peer.supernodes.add_hints(
                    destination.invite.addresses if destination.invite else ()
                )
                await self._drop_attempt()
                if body.name not in (None, host.name):
                    self._preferences.rename(body.name)
                    host.restart()
                return await self.network()
            is_pending = attempt is not None and attempt.state in ("waiting", "approved")
            if not (
                attempt
                and is_pending
                and destination.asked_at
                and attempt.destination.network == destination.network
                and body.name in (None, attempt.name)
            ):
                await self._drop_attempt()
                self._preferences.rename(body.name)
                await (attempt := Attempt(host, self._preferences, destination)).begin()
                self._attempt = attempt
                if attempt.words:
                    self._following.append(host.tasks.spawn(attempt.follow(), "request to join"))
            if body.confirmed:
                attempt.confirm()
        return await self.network()

    @route("POST", "/network/join/confirm")
    async def confirm(self) -> NetworkView:
        """Say that the operator saw the same words, so that the peer joins once it is admitted."""
        if self._attempt is None or self._attempt.state == "failed":
            raise UserError("this peer is not asking to join any network")
        self._attempt.confirm()
        return await self.network()

    @route("POST", "/network/join/cancel")
    async def cancel(self) -> NetworkView:
        """Give up a request to join. Its key is thrown away, so admitting it afterwards lets nobody in."""
        await self._drop_attempt()
        return await self.network()

    @route("POST", "/network/found")
    async def found(self, body: Founding) -> NetworkView:
        """Found a new network, whose supernode runs inside this peer."""
        host = self._host
        async with self._turn:
            if host.node:
                raise UserError("this peer is in a network already; 'p2pnode leave' leaves it")
            await self._drop_attempt()
            self._preferences.rename(body.name)
            host.restart()
            host.may_found = True
        return await self.network()

    @route("POST", "/network/leave/cost")
    async def leaving(self) -> Cost:
        """Say what leaving the network means, for this member and for the others."""
        if (node := self._host.node) is None:
            raise UserError("this peer is in no network")
        lines = [
            f"This leaves the network {node.peer.supernodes.network_name or node.peer.credentials.network.id}. "
            "Your shares and downloads stay, and your keys are set aside, so that you can come back."
        ]
        if (role := node.embedded.role()) is None:
            return Cost(warning=lines[0])
        if role.other_supernodes:
            lines.append(
                "This peer's supernode stops, and searches stay partial until the operator who has the root key "
                f'runs "supernode revoke {role.id[:8]}".'
            )
        elif role.other_members:
            lines.append(
                f"This peer runs the only supernode of {counted(role.other_members, 'other member')}. Without it, "
                "nobody can join or be banned, and they can only search each other directly, through the mesh. "
                "To spare them that, first promote a member with 'supernode promote NAME'."
            )
        if role.has_root_key and (role.other_members or role.other_supernodes):
            lines.append(
                "The network's root key is set aside too, so nobody can add or revoke a supernode, unless you "
                "first hand it on with 'supernode root export FILE'."
            )
        return Cost(warning=" ".join(lines))

    @route("POST", "/network/leave")
    async def leave(self) -> NetworkView:
        """Leave the network. Shares and downloads stay, and the keys are set aside in the home."""
        host = self._host
        async with self._turn:
            if host.node is None:
                raise UserError("this peer is in no network")
            await self._drop_attempt()
            host.restart(self._preferences.leave_network)
        return await self.network()
