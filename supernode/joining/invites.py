"""Founds a network, and lets members and supernodes join it."""

import logging
import secrets
import socket
import time
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from nodekit.errors import NotYetError, UserError
from nodekit.net.credentials import Credentials
from nodekit.net.link import Link
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from nodekit.pacing import Throttle
from protocol.connection import Connection, Side, State
from protocol.identity import certify, key_id, requested_key
from protocol.limits import MAX_SUPERNODES
from protocol.messages import Admitted, Join, JoinRequest, Root
from supernode.federation.standby import STANDING_BY
from supernode.federation.topology import Topology
from supernode.joining.requests import JoinRequests
from supernode.joining.root_key import WITHDRAWN, RootKey
from supernode.ledger.charter import Charters
from supernode.ledger.entries import InviteTerms, Member, invite_id
from supernode.ledger.ledger import Ledger

log = logging.getLogger(__name__)

MAX_MEMBERS = 100_000
# The limit on attempts to join from one address. The supernode's own host is exempt.
JOINS_PER_SECOND, JOIN_BURST = 1, 200
KEY_NAME = "supernode"


def found_network(home: Path) -> Credentials:
    """Make a root key and the first supernode's certificate.

    If it is interrupted, it can simply be run again.
    """
    root, key = Credentials.key_for(home, "root"), Credentials.key_for(home, KEY_NAME)
    chain = [certify(key.public_key(), "supernode", root), certify(root.public_key(), "root", root)]
    return Credentials.save(home, KEY_NAME, chain)


def household_of(invite: str, host: str, *, is_local: bool) -> str:
    """Return the household of a new member, or "" if the member forms a household by itself.

    Members that join from one address with one invite share a household, so a new key gets a new allowance
    only with a new address or a new invite. In a network that is open to all, `invite` is empty and only the
    address counts.

    Invited peers on the supernode's own host each form a household. They belong to the operator, who may be
    trying several out.
    """
    return "" if invite and is_local else f"{invite}@{host}"


class Invites:
    def __init__(
        self,
        credentials: Credentials,
        ledger: Ledger,
        charters: Charters,
        topology: Topology,
        root_key: RootKey,
        requests: JoinRequests,
    ) -> None:
        self._credentials = credentials
        self._ledger = ledger
        self._charters = charters
        self._topology = topology
        self._root_key = root_key
        self._requests = requests
        self._context = credentials.server_for_strangers()
        self._joins = Throttle(JOINS_PER_SECOND, JOIN_BURST)

    async def new_secret(self, lifetime: float, uses: int | None) -> bytes:
        """Make the secret of a member's invite, which any supernode accepts.

        A `lifetime` of 0 never expires.
        """
        secret = secrets.token_bytes(16)
        self._ledger.invites.set(
            invite_id(secret), InviteTerms(time.time() + lifetime if lifetime else None, uses)
        )
        await self._ledger.save()
        return secret

    async def admit(
        self, key: Ed25519PublicKey, name: str, invite: str = "", host: str = "", household: str = ""
    ) -> list[bytes]:
        """Enrol a member if it is new, and return its certificate and that of this supernode."""
        member = key_id(key)
        if member not in self._ledger.members:
            if len(self._ledger.members) >= MAX_MEMBERS:
                raise UserError("the network is full")
            self._ledger.members.set(
                member, Member(key.public_bytes_raw().hex(), name, invite, host, household)
            )
            log.info("%s joined the network as %s", name, member)
        await self._ledger.save()
        return [certify(key, "member", self._credentials.key), self._credentials.certificate]

    async def serve(self, sock: socket.socket) -> None:
        """Answer one request from a caller that has no certificate yet."""
        own_host = sock.getsockname()[0].removeprefix("::ffff:")
        async with await Link.open(sock, self._context, Connection(Side.SUPERNODE, State.JOINING)) as link:
            guid, request, *_ = await link.receive(HANDSHAKE_TIMEOUT)
            is_local = link.remote.host in (own_host, "127.0.0.1", "::1")
            if self._credentials.id in self._ledger.revocations or not self._charters.is_known:
                link.close("not-ready", "this supernode cannot let anybody join now")
            elif self._topology.standby.is_on:
                link.close(*STANDING_BY)
            elif not isinstance(request, Join | JoinRequest):
                link.send(self._root(), guid)
            elif not is_local and not self._joins.allows(link.remote.host):
                link.close("too-many", "too many have tried to join from this address; try again in a minute")
            else:
                try:
                    if isinstance(request, JoinRequest):
                        await self._requests.take(link, guid, request, is_local=is_local)
                    else:
                        chain = await self._chain_for(request, link.remote.host, is_local=is_local)
                        link.send(Admitted(chain=chain, supernodes=self._topology.contacts), guid)
                except NotYetError as error:
                    link.close("waiting", str(error))
                except UserError as error:
                    log.info("turned away %s at %s: %s", request.name, link.remote.host, error)
                    link.close("not-admitted", str(error))

    def _root(self) -> Root:
        charter = self._charters.current
        admission = (
            "open" if charter.admission == "open" else "request" if charter.join_requests else "invite"
        )
        name = None if admission == "invite" else charter.name
        return Root(certificate=self._credentials.network.root, admission=admission, network_name=name)

    async def _chain_for(self, request: Join, host: str, *, is_local: bool) -> list[bytes]:
        key = requested_key(request.request)
        if request.withdraws:
            await self._requests.decline(key_id(key))
            raise UserError("the request is withdrawn")
        if request.asked and key_id(key) not in self._ledger.members:
            raise self._requests.verdict_on(key_id(key))
        if certificate := self._root_key.redeem(request.secret, key):
            if len(self._topology.others) + 1 >= MAX_SUPERNODES:
                raise UserError(f"a network has at most {MAX_SUPERNODES} supernodes; revoke one first")
            log.info("certified supernode %s at %s", key_id(key), host)
            return [certificate]
        invite = self._redeem(key_id(key), request.secret)
        return await self.admit(
            key, request.name, invite, host, household_of(invite, host, is_local=is_local)
        )

    def _redeem(self, member: str, secret: bytes) -> str:
        """Check an invite and return its ID. A member that missed the answer may ask again without using it up."""
        invite, members = invite_id(secret), self._ledger.members
        if self._ledger.is_banned(member):
            raise UserError("this member is banned")
        if member in members:
            return members[member].invite
        if self._charters.current.admission == "open":
            return ""
        terms = self._ledger.invites.get(invite)
        if terms is None:
            raise UserError("the network does not know this invite; ask for a new one")
        if terms.expires == WITHDRAWN:
            raise UserError("the invite has been withdrawn; ask for a new one")
        if terms.expires is not None and time.time() > terms.expires:
            raise UserError("the invite has expired; ask for a new one")
        if terms.uses is not None and sum(each.invite == invite for each in members.values()) >= terms.uses:
            raise UserError("the invite is used up; ask for a new one")
        return invite
