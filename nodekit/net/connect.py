"""Opens a link to a supernode, at whichever of several addresses answers first."""

from nodekit.net.credentials import Credentials
from nodekit.net.link import Link
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from nodekit.net.racing import first_of
from nodekit.net.sockets import dial
from protocol.addresses import Address
from protocol.connection import Connection, Side, State
from protocol.errors import ViolationError
from protocol.identity import FEDERATION_SERVICE, SUPERNODE_SERVICE, key_id
from protocol.messages import Bulletin, BulletinRequest


async def call_supernode(
    credentials: Credentials,
    addresses: list[Address],
    listening: Address,
    *,
    service: str = SUPERNODE_SERVICE,
    expected: str | None = None,
) -> tuple[Address, Link]:
    """Return the address that answered, and a link to it on which no message has been sent yet.

    The supernode must be `expected` if that is given, and otherwise any but this node. Raises
    UnreachableError, which says why each address failed.
    """

    async def attempt(address: Address) -> Link:
        connection = Connection(Side.MEMBER, State.MEETING if service == FEDERATION_SERVICE else State.NEW)
        link = await Link.open(await dial(address, listening), credentials.client, connection, service)
        try:
            supernode = key_id(credentials.network.supernode_key(link.certificate))
            is_wanted = supernode == expected if expected else supernode != credentials.id
            if not is_wanted:
                raise ViolationError("another supernode answers there")
        except ViolationError:
            link.abort()
            raise
        return link

    return await first_of(addresses, attempt, Link.abort)


async def fetch_bulletin(
    credentials: Credentials, addresses: list[Address], listening: Address, expected: str | None = None
) -> Bulletin:
    """Ask a supernode for its bulletin, without starting a session. Raises OSError or ViolationError."""
    _, link = await call_supernode(credentials, addresses, listening, expected=expected)
    async with link:
        link.send(BulletinRequest())
        bulletin = (await link.receive(HANDSHAKE_TIMEOUT)).message
    if not isinstance(bulletin, Bulletin):
        raise ViolationError("the supernode sent no bulletin")
    return bulletin
