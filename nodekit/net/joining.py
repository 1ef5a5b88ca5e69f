"""Joins a network with an invite, as a member or as a supernode.

Joining takes two connections. The first fetches the root certificate, which is checked against the network ID
in the invite. The second verifies the supernode with that root, and only then sends the invite's secret.
"""

import asyncio
import ssl
from collections.abc import Sequence
from typing import NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from nodekit.errors import UsageError, UserError, reason
from nodekit.net.credentials import client_context
from nodekit.net.discovery import Discovery, HeardNetwork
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
            'this invite is for a member; "supernode invite --supernode" gives one for a supernode'
        )
    if invite.for_supernode and not for_supernode:
        raise UsageError("this invite is for a supernode; use it with 'supernode run --join'")
    return invite


async def invite_by_name(name: str, discovery: Discovery) -> Invite:
    """Find an open network on the LAN by its name or ID, and return an invite for it.

    The announced network ID cannot be verified, so it is trusted on first use and pinned from then on.
    """
    network = await network_named(name, discovery)
    if network.admission == "request":
        raise UserError(
            f"{name!r} admits by invite only, or on request; ask its operator for an invite, or ask to join with "
            f"'p2pnode join {network.id}'"
        )
    if network.admission != "open":
        raise UserError(f"{name!r} admits by invite only; ask its operator for one")
    return open_invite(network.id, network.addresses)


async def network_named(name: str, discovery: Discovery) -> HeardNetwork:
    """Find a network on the LAN by its name or ID. Raises UserError unless exactly one has it."""
    if not discovery.enabled:
        raise UsageError("this is not an invite, and finding a network by name needs mDNS, which is off here")
    heard = await discovery.networks()
    # The ID goes first, so that a network cannot get in the way by taking another's ID for its name.
    named = [each for each in heard if each.id == fold(name)]
    named = named or [each for each in heard if fold(each.name) == fold(name)]
    if not named:
        raise UserError(
            f"{name!r} is neither an invite nor a network on this LAN; 'p2pnode networks' lists those"
        )
    if len(named) > 1:
        ids = ", ".join(sorted(each.id for each in named))
        raise UserError(f"several networks are called {name!r}; join one by its ID: {ids}")
    return named[0]


def open_invite(network: str, addresses: Sequence[Address]) -> Invite:
    """Return an invite without a secret, which only an open network accepts."""
    try:
        return Invite(network=network, secret=bytes(16), addresses=list(map(str, addresses[:MAX_ADDRESSES])))
    except ValueError as error:
        raise UserError("what answers there is not a p2pnode network") from error


async def join(
    invite: Invite, key: Ed25519PrivateKey, name: str, listening: Address, discovery: Discovery | None = None
) -> Joined:
    loop, addresses = asyncio.get_running_loop(), list(map(Address.parse, invite.addresses))
    deadline, searches = loop.time() + _RETRY_TIME, 0
    while True:
        try:
            address, root = await find_root(addresses, listening, invite.network)
            return await request_certificate(address, listening, Network(root.certificate), invite, key, name)
        except ByeError as error:
            raise UserError(f"cannot join: {error}") from error
        except (OSError, ViolationError) as error:
            if loop.time() > deadline and searches:
                raise UserError(f"cannot reach the invite's supernode ({reason(error)})") from error
        searches += 1
        addresses = [*(await discovery.addresses_in(invite.network) if discovery else ()), *addresses]
        await asyncio.sleep(0.2)


async def call_to_join(address: Address, listening: Address, context: ssl.SSLContext) -> Link:
    sock = await dial(address, listening)
    return await Link.open(sock, context, Connection(Side.MEMBER, State.JOINING), JOIN_SERVICE)


async def find_root(
    addresses: Sequence[Address], listening: Address, network: str | None
) -> tuple[Address, Root]:
    """Fetch the root certificate from the first address that answers, and check it against the network's ID.

    The server is not verified. That is safe, because nothing secret is sent and the ID proves the answer.
    """

    async def fetch(address: Address) -> Root:
        async with await call_to_join(address, listening, client_context(None)) as link:
            link.send(RootRequest())
            try:
                root = (await link.receive(HANDSHAKE_TIMEOUT)).message
            except ByeError as error:  # the server is unverified, so its refusal is no reason to give up
                raise ConnectionError(str(error)) from error
        if not isinstance(root, Root) or network not in (None, Network(root.certificate).id):
            raise ViolationError("another network answers there")
        return root

    return await first_of(list(addresses), fetch, bool)


async def request_certificate(
    address: Address,
    listening: Address,
    network: Network,
    invite: Invite,
    key: Ed25519PrivateKey,
    name: str,
    *,
    asked: bool = False,
    withdraws: bool = False,
) -> Joined:
    async with await call_to_join(address, listening, client_context(network.root)) as link:
        network.supernode_key(link.certificate)  # verify the supernode before sending the secret
        link.send(
            Join(
                secret=invite.secret,
                name=name,
                request=signing_request(key),
                asked=asked or None,
                withdraws=withdraws or None,
            )
        )
        answer = (await link.receive(HANDSHAKE_TIMEOUT)).message
    if not isinstance(answer, Admitted) or key_id(certified_key(answer.chain[0])) != key_id(key.public_key()):
        raise ViolationError("the supernode certified another key")
    if len(answer.chain) != (1 if invite.for_supernode else 2):
        raise UserError("cannot join: the network does not know this invite; ask for a new one")
    network.supernode_key(answer.chain[-1])
    return Joined([*answer.chain, network.root], address, answer.supernodes)
