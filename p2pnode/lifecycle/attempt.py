"""Works out which network the user means, and follows one try at joining it."""

import logging
import re
from typing import Literal, NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from nodekit.errors import UsageError, UserError, reason
from nodekit.net.asking import Asking
from nodekit.net.joining import Joined, find_root, join, network_named, open_invite, parse_invite
from nodekit.net.listener import DEFAULT_PORT
from p2pnode import membership
from p2pnode.lifecycle.host import Host
from p2pnode.lifecycle.preferences import Preferences
from protocol.addresses import Address
from protocol.errors import ViolationError
from protocol.identity import Network
from protocol.invites import Invite
from protocol.limits import MAX_NAME_BYTES
from protocol.messages import Root
from protocol.names import fold

log = logging.getLogger(__name__)

State = Literal["waiting", "approved", "joined", "failed"]
# A network's name has no colon, so only an address without a port could be mistaken for one.
_ADDRESS = re.compile(r".*:.*|[0-9]+(\.[0-9]+){3}")
# People paste the whole command that they were sent.
_COMMAND = re.compile(r"\s*\S*p2pnode\s+(run\s+--join|join)\s+")


class Destination(NamedTuple):
    """A network to join, and the way in: an invite, former keys, or else a request to its operator."""

    network: str
    name: str | None = None
    invite: Invite | None = None
    former: membership.Former | None = None
    asked_at: tuple[Address, Root] | None = None
    problem: str = ""  # why there is no way in


async def find_destination(host: Host, text: str) -> Destination:
    """Read an invite, a network's name or ID, a supernode's address, or a folder of former keys."""
    if command := _COMMAND.match(text):
        text = text[command.end() :]
    if not (text := text.strip()):
        raise UsageError("give an invite, a network's name, or a supernode's address")
    for former in membership.former_memberships(host.home):
        if text.rstrip("/") in (str(former.folder), former.folder.name):
            return Destination(former.network, former.network_name, former=former)
    if re.fullmatch(f"{membership.ASIDE}[0-9]+", text):
        others = ", ".join(each.folder.name for each in membership.former_memberships(host.home))
        raise UserError(f"{text} has no keys to go back to" + (f"; these have: {others}" if others else ""))
    if Invite.looks_like_one(text) or len(text.encode(errors="replace")) > MAX_NAME_BYTES:
        invite = parse_invite(text, for_supernode=False)
        return Destination(invite.network, invite=invite)
    if _ADDRESS.fullmatch(text):
        try:
            return await _at(host, [Address.parse(text, DEFAULT_PORT)], None, None)
        except ValueError as error:
            raise UsageError(f"{text!r} is no address: {error}") from error
    if host.node and fold(text) == (own := host.node.peer.credentials.network.id):
        return Destination(own)
    heard = await network_named(text, host.discovery)
    return await _at(host, heard.addresses, heard.id, heard.name)


async def _at(host: Host, addresses: list[Address], network: str | None, name: str | None) -> Destination:
    try:
        address, root = await find_root(addresses, host.resources.listener.address, network)
        found = Destination(Network(root.certificate).id, root.network_name or name)
    except (OSError, ViolationError) as error:
        what = "that network's supernode" if network else "a supernode at that address"
        raise UserError(f"cannot reach {what} ({reason(error)})") from error
    if root.admission == "request":
        return found._replace(asked_at=(address, root))
    if root.admission == "invite":
        return found._replace(problem="that network admits by invite only; ask its operator for one")
    # A supernode of the first release does not say how it admits. If it is not open, it says so to the Join.
    return found._replace(invite=open_invite(found.network, [address]))


class Attempt:
    """The peer stays in its present network, if it has one, until the new one has admitted it."""

    def __init__(self, host: Host, preferences: Preferences, destination: Destination) -> None:
        self.destination = destination
        self.state: State = "waiting"
        self.words: str | None = None
        self.problem = ""
        self.name = host.name
        self._host, self._preferences = host, preferences
        self._key = Ed25519PrivateKey.generate()
        self._joined: Joined | None = None
        self._is_confirmed = False
        self._asking: Asking | None = None

    async def begin(self) -> None:
        """Join, or put the request before the operator. Raises UserError."""
        host, destination = self._host, self.destination
        listening = host.resources.listener.address
        if destination.problem:
            raise UserError(destination.problem)
        if destination.asked_at:
            address, root = destination.asked_at
            self._asking = Asking(address, listening, Network(root.certificate), self._key, host.name)
            self.words = await self._asking.ask()
            return
        if destination.invite:
            self._joined = await join(destination.invite, self._key, host.name, listening, host.discovery)
        self._move()

    async def follow(self) -> None:
        """Wait for the operator's answer."""
        assert self._asking is not None
        try:
            self._joined, self.state = await self._asking.answer(), "approved"
            if self._is_confirmed:
                self._move()
        except UserError as error:
            self.state, self.problem = "failed", str(error)
            log.info("not admitted: %s", error)

    async def give_up(self) -> None:
        if self._asking and self.state == "waiting":
            await self._asking.withdraw()

    def confirm(self) -> None:
        """Take the user's word that the operator saw the same words.

        An impostor would admit the peer too, so being admitted proves nothing about the network.
        """
        self._is_confirmed = True
        if self.state == "approved":
            self._move()

    def _move(self) -> None:
        host, was_member = self._host, self._host.node is not None

        def change() -> None:
            if was_member:
                self._preferences.leave_network()
            if self.destination.former:
                self._preferences.bring_back(self.destination.former)
            elif self._joined:
                membership.take_up(host.home, host.resources.remembered, self._key, self._joined)

        host.restart(change)
        self.state = "joined"
