"""Founding a network, and letting members in by invite."""

import logging
import secrets
import socket
import time
from pathlib import Path

from blake3 import blake3
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from nodekit.credentials import Credentials
from nodekit.errors import UserError
from nodekit.link import Link
from nodekit.listener import HANDSHAKE_TIMEOUT
from protocol.addresses import Address
from protocol.connection import Connection, Side, State
from protocol.identity import certify, key_id, requested_key
from protocol.invites import MAX_ADDRESSES, Invite
from protocol.messages import Admitted, Join, Root
from supernode.ledger import InviteTerms, Ledger, Member

log = logging.getLogger(__name__)

MAX_MEMBERS = 100_000
KEY_NAME = "supernode"


def found_network(home: Path) -> Credentials:
    """Make a root key and a first supernode. Cut short, it can simply be run again."""
    root, key = Credentials.key_for(home, "root"), Credentials.key_for(home, KEY_NAME)
    chain = [certify(key.public_key(), "supernode", root), certify(root.public_key(), "root", root)]
    return Credentials.save(home, KEY_NAME, chain)


def _invite_id(secret: bytes) -> str:
    """The ledger keeps no secret that would let its reader in."""
    return blake3(secret).hexdigest(16)


def household_of(invite: str, host: str, *, is_local: bool) -> str:
    """A new key gets a new allowance only with a new address or a new invite. Open admission has no invite.

    Invited peers on the supernode's own host are the operator's, who may be trying several out.
    """
    return "" if invite and is_local else f"{invite}@{host}"


class Membership:
    def __init__(self, credentials: Credentials, ledger: Ledger, *, is_open: bool) -> None:
        self._credentials = credentials
        self._ledger = ledger
        self._is_open = is_open
        self._context = credentials.server_for_strangers()

    async def invite(self, addresses: list[Address], lifetime: float, uses: int | None) -> Invite:
        """A `lifetime` of 0 seconds is for ever."""
        secret = secrets.token_bytes(16)
        self._ledger.invites[_invite_id(secret)] = InviteTerms(
            time.time() + lifetime if lifetime else None, uses
        )
        self._ledger.changed_invites.add(_invite_id(secret))
        await self._ledger.save()
        listed = [str(address) for address in addresses[:MAX_ADDRESSES]]
        return Invite(network=self._credentials.network.id, secret=secret, addresses=listed)

    async def admit(
        self, key: Ed25519PublicKey, name: str, invite: str = "", host: str = "", household: str = ""
    ) -> list[bytes]:
        """Enrol a member if it is new, and return its certificate and that of this supernode."""
        member = key_id(key)
        if member not in self._ledger.members:
            self._ledger.put_member(
                member, Member(key.public_bytes_raw(), name, invite, host, household=household)
            )
            log.info("%s joined the network as %s", name, member)
        await self._ledger.save()
        return [certify(key, "member", self._credentials.key), self._credentials.certificate]

    async def serve(self, sock: socket.socket) -> None:
        """Answer one request from a caller that has no certificate yet."""
        own_host = sock.getsockname()[0]
        async with await Link.open(sock, self._context, Connection(Side.SUPERNODE, State.JOINING)) as link:
            guid, request, *_ = await link.receive(HANDSHAKE_TIMEOUT)
            if not isinstance(request, Join):
                link.send(Root(certificate=self._credentials.network.root), guid)
                return
            key = requested_key(request.request)
            try:
                invite = self._redeem(key_id(key), request.secret)
                host = link.remote.host
                is_local = link.remote.is_loopback or host == own_host
                chain = await self.admit(
                    key, request.name, invite, host, household_of(invite, host, is_local=is_local)
                )
                link.send(Admitted(chain=chain), guid)
            except UserError as error:
                log.info("turned away %s at %s: %s", request.name, link.remote.host, error)
                link.close("not-admitted", str(error))

    def _redeem(self, member: str, secret: bytes) -> str:
        """Spend one use of an invite. A member whose answer was lost may ask again at no cost."""
        invite = _invite_id(secret)
        if known := self._ledger.members.get(member):
            if known.banned:
                raise UserError("this member is banned")
            return known.invite
        if len(self._ledger.members) >= MAX_MEMBERS:
            raise UserError("the network is full")
        if self._is_open:
            return ""
        terms = self._ledger.invites.get(invite)
        if terms is None:
            raise UserError("the network does not know this invite; ask for a new one")
        if terms.expires is not None and time.time() > terms.expires:
            raise UserError("the invite has expired; ask for a new one")
        if terms.uses_left == 0:
            raise UserError("the invite is used up; ask for a new one")
        if terms.uses_left is not None:
            terms.uses_left -= 1
            self._ledger.changed_invites.add(invite)
        return invite
