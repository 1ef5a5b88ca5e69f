"""Reaches a member at any supernode, for a Push, a promotion or the test call of `p2pnode doctor`."""

from nodekit.errors import UserError, reason
from nodekit.net.credentials import Credentials
from nodekit.net.link import Link
from nodekit.net.racing import first_of
from nodekit.net.sockets import dial
from protocol.addresses import Address
from protocol.connection import Connection, Side, State
from protocol.errors import ViolationError
from protocol.identity import FILES_SERVICE, certified_key, key_id
from protocol.limits import MAX_TEXT_CHARS
from protocol.messages import Ack, Probe, ProbeRequest, Promotion, Push
from supernode.federation.errands import Errands
from supernode.ledger.ledger import Ledger
from supernode.members.roster import Roster


class PushHandler:
    def __init__(
        self, credentials: Credentials, listening: Address, ledger: Ledger, roster: Roster, errands: Errands
    ) -> None:
        self._credentials = credentials
        self._listening = listening
        self._ledger = ledger
        self._roster = roster
        self._errands = errands

    async def tell(self, member: str, message: Push | Promotion) -> Ack:
        if (where := self._roster.online.get(member)) is None:
            raise UserError("that member is not online")
        return await self._errands.ask(where.supernode, member, message, Ack)

    async def tell_here(self, member: str, message: Push | Promotion) -> Ack:
        if member not in self._roster.sessions:
            raise UserError("that member is not online")
        self._roster.sessions[member].link.send(message)
        return Ack()

    async def push(self, member: str, push: Push) -> Ack:
        """Ask a provider to call the downloader.

        Only the ticket's downloader may ask, and the provider is given only that downloader's own addresses.
        """
        transfer, where = self._ledger.transfers.get(push.ticket), self._roster.online.get(member)
        if transfer is None or transfer.downloader != member or where is None:
            raise UserError("that ticket is not yours")
        return await self.tell(
            transfer.provider, Push(ticket=push.ticket, member=member, addresses=where.presence.addresses)
        )

    async def probe(self, member: str, _request: ProbeRequest) -> Probe:
        """Call the member at its own addresses, and tell it whether it could be reached."""
        if (where := self._roster.online.get(member)) is None:
            raise UserError("that member is not online")

        async def attempt(address: Address) -> None:
            sock, connection = await dial(address, self._listening), Connection(Side.MEMBER, State.CLOSED)
            link = await Link.open(sock, self._credentials.client, connection, FILES_SERVICE)
            link.abort()
            if key_id(certified_key(link.certificate)) != member:
                raise ViolationError("another member answers there")

        addresses, problem = where.presence.addresses, None
        try:
            await first_of(list(map(Address.parse, addresses)), attempt, bool)
        except OSError as error:
            problem = reason(error)[:MAX_TEXT_CHARS]
        return Probe(addresses=addresses, problem=problem)
