"""Joins a network with an invite, as a member or as a supernode.

Joining takes two connections. The first fetches the root certificate, which is checked against the network ID
in the invite. The second verifies the supernode with that root, and only then sends the invite's secret.
"""

import asyncio
import ssl
from typing import NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from nodekit.errors import UsageError, UserError, reason
from nodekit.net.credentials import client_context
from nodekit.net.discovery import Discovery
from nodekit.net.link import ByeError, Link
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from nodekit.net.racing import first_of
from nodekit.net.sockets import dial
from protocol.addresses import Address
from protocol.connection import Connection, Side, State
from protocol.errors import ViolationError
from protocol.identity import JOIN_SERVICE, Network, certified_key, key_id, signing_request
from protocol.invites import Invite
from protocol.limits import MAX_ADDRESSES
from protocol.messages import Admitted, Contact, Join, Root, RootRequest
from protocol.names import fold

_RETRY_TIME = 3.0  # seconds of retrying, in case the supernode is being started at the same moment


class Joined(NamedTuple):
    chain: list[bytes]  # from the joiner's certificate to the root's
    address: Address
    supernodes: list[Contact]


def parse_invite(text: str, *, for_supernode: bool) -> Invite:
    try:
        invite = Invite.parse(text)
    except ValueError as error:
        raise UsageError(str(error)) from error
    if for_supernode and not invite.for_supernode:
        raise UsageError(
            "this invite is for a member; 'supernode invite --supernode' gives one for a supernode"
        )
    if invite.for_supernode and not for_supernode:
        raise UsageError("this invite is for a supernode; use it with 'supernode run --join'")
    return invite


async def invite_by_name(name: str, discovery: Discovery) -> Invite:
    """Find an open network on the LAN by its name or ID, and return an invite for it.

    The announced network ID cannot be verified, so it is trusted on first use and pinned from then on.
    """
    if not discovery.enabled:
        raise UsageError("this is not an invite, and finding a network by name needs mDNS, which is off here")
    named = [
        seen
        for seen in await discovery.find()
        if seen.addresses and fold(name) in (fold(seen.announcement.network_name), seen.announcement.network)
    ]
    networks = sorted({seen.announcement.network for seen in named})
    if not networks:
        raise UserError(
            f"{name!r} is neither an invite nor a network on this LAN; 'p2pnode networks' lists those"
        )
    if len(networks) > 1:
        raise UserError(f"several networks are called {name!r}; join one by its ID: {', '.join(networks)}")
    if not any(seen.announcement.is_open for seen in named):
        raise UserError(f"{name!r} admits by invite only; ask its operator for one")
    addresses = [str(address) for seen in named for address in seen.addresses][:MAX_ADDRESSES]
    try:
        return Invite(network=networks[0], secret=bytes(16), addresses=addresses)
    except ValueError as error:
        raise UserError(f"what answers as {name!r} is not a p2pnode network") from error


async def join(
    invite: Invite, key: Ed25519PrivateKey, name: str, listening: Address, discovery: Discovery | None = None
) -> Joined:
    loop, addresses = asyncio.get_running_loop(), list(map(Address.parse, invite.addresses))
    deadline, searches = loop.time() + _RETRY_TIME, 0
    while True:
        try:
            address, network = await first_of(addresses, lambda at: _fetch_root(at, listening, invite), bool)
            return await _request_certificate(address, listening, network, invite, key, name)
        except ByeError as error:
            raise UserError(f"cannot join: {error}") from error
        except (OSError, ViolationError) as error:
            if loop.time() > deadline and searches:
                raise UserError(f"cannot reach the invite's supernode ({reason(error)})") from error
        searches += 1
        addresses = [*(await discovery.addresses_in(invite.network) if discovery else ()), *addresses]
        await asyncio.sleep(0.2)


async def _call(address: Address, listening: Address, context: ssl.SSLContext) -> Link:
    sock = await dial(address, listening)
    return await Link.open(sock, context, Connection(Side.MEMBER, State.JOINING), JOIN_SERVICE)


async def _fetch_root(address: Address, listening: Address, invite: Invite) -> Network:
    """Fetch the root certificate, and check it against the network ID in the invite.

    The server is not verified. That is safe, because nothing secret is sent and the ID proves the answer.
    """
    async with await _call(address, listening, client_context(None)) as link:
        link.send(RootRequest())
        try:
            root = (await link.receive(HANDSHAKE_TIMEOUT)).message
        except ByeError as error:  # the server is unverified, so its refusal is no reason to give up
            raise ConnectionError(str(error)) from error
    if not isinstance(root, Root) or (network := Network(root.certificate)).id != invite.network:
        raise ViolationError("another network answers there")
    return network


async def _request_certificate(
    address: Address, listening: Address, network: Network, invite: Invite, key: Ed25519PrivateKey, name: str
) -> Joined:
    async with await _call(address, listening, client_context(network.root)) as link:
        network.supernode_key(link.certificate)  # verify the supernode before sending the secret
        link.send(Join(secret=invite.secret, name=name, request=signing_request(key)))
        answer = (await link.receive(HANDSHAKE_TIMEOUT)).message
    if not isinstance(answer, Admitted) or key_id(certified_key(answer.chain[0])) != key_id(key.public_key()):
        raise ViolationError("the supernode certified another key")
    if len(answer.chain) != (1 if invite.for_supernode else 2):
        raise UserError("cannot join: the network does not know this invite; ask for a new one")
    network.supernode_key(answer.chain[-1])
    return Joined([*answer.chain, network.root], address, answer.supernodes)
