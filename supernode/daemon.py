"""A supernode, put together from its parts."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from random import Random
from typing import NamedTuple

from fairness import Policy, make_policy
from nodekit.credentials import Credentials
from nodekit.errors import UserError
from nodekit.home import make_private_folder
from nodekit.listener import Listener
from nodekit.sockets import reachable_addresses
from nodekit.tasks import Tasks
from protocol import messages as m
from protocol.addresses import Address
from protocol.identity import JOIN_SERVICE, SUPERNODE_SERVICE
from protocol.invites import Invite
from supernode.accounts import Accounts
from supernode.catalogue import Catalogue
from supernode.directory import Directory
from supernode.ledger import LEDGER_FILE, Ledger, LedgerError
from supernode.membership import KEY_NAME, Membership, found_network
from supernode.roster import Roster, Session
from supernode.sessions import Handler, Sessions
from supernode.settings import NetworkSettings
from supernode.statements import Statements
from supernode.tickets import TicketDesk

log = logging.getLogger(__name__)

INVITE_LIFETIME = 7 * 86400.0
_SAVE_INTERVAL = 1.0  # for what nobody waits on: availability and cooldowns
_SAVES_BETWEEN_PRUNES = 60


class Seams(NamedTuple):
    """What a study of incentives may put in place of the daemon's own choices."""

    policy: Policy | None = None
    rng: Random | None = None
    clock: Callable[[], float] | None = None
    sees: Callable[[str, str], bool] | None = None  # whether a member's request may find a provider


class Supernode:
    """Serves on a listener that its caller owns. An empty home founds a new network."""

    def __init__(
        self,
        home: Path,
        settings: NetworkSettings,
        listener: Listener,
        seams: Seams | None = None,
    ) -> None:
        make_private_folder(home)
        self.settings = settings
        self.is_new = not Credentials.exist(home, KEY_NAME)
        if self.is_new and (home / LEDGER_FILE).exists():
            raise UserError(f"{home} has a ledger but no certificate; restore its keys folder from a backup")
        self.credentials = found_network(home) if self.is_new else Credentials(home, KEY_NAME)
        self._listener = listener

        seams = seams or Seams()
        rng = seams.rng or Random()
        self.ledger = ledger = Ledger(home, seams.policy or make_policy(settings.fairness), rng, seams.clock)
        self.catalogue = Catalogue(home)
        for member in ledger.members:
            self._note_sharing(member)
        self.roster = Roster(ledger.community, seams.sees)
        self.membership = Membership(self.credentials, ledger, is_open=settings.admission == "open")
        self.statements = Statements(self.credentials, ledger, self.roster)
        directory = Directory(ledger, self.catalogue, self.roster, self.statements, rng)
        desk = TicketDesk(self.credentials, ledger, self.catalogue, self.roster, self.statements, rng)
        accounts = Accounts(self.credentials.network, ledger, self.statements)
        handlers: dict[type[m.Message], Handler] = {
            m.ShareUpdate: self._share_update,
            m.Query: directory.query,
            m.Browse: directory.browse,
            m.PeersRequest: directory.peers,
            m.RecordRequest: lambda session, _: self.statements.update(session.member),
            m.TicketRequest: desk.request,
            m.Release: desk.release,
            m.Receipts: accounts.receipts,
            m.Feedback: accounts.feedback,
            m.Notify: accounts.notify,
            m.Contended: accounts.contended,
        }
        self._sessions = Sessions(
            self.credentials, ledger, self.catalogue, self.roster, self.statements, handlers
        )

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        tasks = Tasks()
        tasks.spawn(self.statements.run(), "statements")
        tasks.spawn(self._keep_books(), "bookkeeping")
        services = {JOIN_SERVICE: self.membership.serve, SUPERNODE_SERVICE: self._sessions.serve}
        try:
            async with self._listener.offering(services):
                yield
        finally:
            await tasks.close()
            try:
                await self.ledger.save()
            finally:
                self.catalogue.close()
                self.ledger.close()

    @property
    def addresses(self) -> list[Address]:
        listening = self._listener.address
        advertised = [Address(host, port or listening.port) for host, port in self.settings.advertise]
        return advertised or reachable_addresses(listening)

    async def invite(self, lifetime: float = INVITE_LIFETIME, uses: int | None = None) -> Invite:
        return await self.membership.invite(self.addresses, lifetime, uses)

    async def set_banned(self, member: str, banned: bool) -> None:
        entry = self.ledger.members[member]
        entry.banned = banned
        self.ledger.put_member(member, entry)
        if banned:
            self.roster.dismiss(member, "banned", "this member is banned from the network")
        await self.ledger.save()

    async def set_exempt(self, member: str, exempt: bool) -> None:
        entry = self.ledger.members[member]
        entry.exempt = exempt
        self.ledger.put_member(member, entry)
        await self.ledger.save()
        self.statements.send_soon(member)

    async def _share_update(self, session: Session, update: m.ShareUpdate) -> m.Ack:
        await self.catalogue.update(session.member, update)
        self._note_sharing(session.member)
        return m.Ack()

    def _note_sharing(self, member: str) -> None:
        self.ledger.community.members.set_sharing(member, self.catalogue.summary(member).own_size > 0)

    async def _keep_books(self) -> None:
        while True:
            try:
                self.ledger.community.collect(self.ledger.now)
                await self.ledger.prune()
                for _ in range(_SAVES_BETWEEN_PRUNES):
                    await asyncio.sleep(_SAVE_INTERVAL)
                    await self.ledger.save()
            except LedgerError as error:
                log.error("%s", error)
                await asyncio.sleep(10 * _SAVE_INTERVAL)
