"""Joining a network by invite."""

import asyncio
import ssl

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from nodekit.credentials import client_context
from nodekit.errors import UserError, reason
from nodekit.link import ByeError, Link
from nodekit.listener import HANDSHAKE_TIMEOUT
from nodekit.sockets import dial
from protocol.addresses import Address
from protocol.connection import Connection, Side, State
from protocol.errors import ViolationError
from protocol.identity import JOIN_SERVICE, Network, certified_key, key_id, signing_request
from protocol.invites import Invite
from protocol.messages import Admitted, Join, Root, RootRequest

_PATIENCE = 3.0  # seconds of retrying, for a supernode that is started at the same moment


async def join(invite: Invite, key: Ed25519PrivateKey, name: str, listening: Address) -> list[bytes]:
    """Return the new member's chain of certificates, up to and including the root."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + _PATIENCE
    while True:
        problems = []
        for address in map(Address.parse, invite.addresses):
            try:
                network = await _fetch_root(address, listening, invite)
                return await _ask_admission(address, listening, network, invite, key, name)
            except ByeError as error:
                raise UserError(f"cannot join: {error}") from error
            except (OSError, ViolationError) as error:
                problems.append(f"{address}: {reason(error)}")
        if loop.time() > deadline:
            raise UserError(f"cannot reach the invite's supernode ({'; '.join(problems)})")
        await asyncio.sleep(0.3)


async def _call(address: Address, listening: Address, context: ssl.SSLContext) -> Link:
    sock = await dial(address, listening)
    return await Link.open(sock, context, Connection(Side.MEMBER, State.JOINING), JOIN_SERVICE)


async def _fetch_root(address: Address, listening: Address, invite: Invite) -> Network:
    """Nothing secret crosses this link, so it needs no trust: the fingerprint vouches for the answer."""
    async with await _call(address, listening, client_context(None)) as link:
        link.send(RootRequest())
        root = (await link.receive(HANDSHAKE_TIMEOUT)).message
    if not isinstance(root, Root) or (network := Network(root.certificate)).id != invite.network:
        raise ViolationError("another network answers there")
    return network


async def _ask_admission(
    address: Address, listening: Address, network: Network, invite: Invite, key: Ed25519PrivateKey, name: str
) -> list[bytes]:
    async with await _call(address, listening, client_context(network.root)) as link:
        network.supernode_key(link.certificate)  # before the secret leaves
        link.send(Join(secret=invite.secret, name=name, request=signing_request(key)))
        answer = (await link.receive(HANDSHAKE_TIMEOUT)).message
    if not isinstance(answer, Admitted) or key_id(certified_key(answer.chain[0])) != key_id(key.public_key()):
        raise ViolationError("the supernode certified another key")
    network.supernode_key(answer.chain[1])
    return [*answer.chain, network.root]
