"""Puts a supernode together from its parts, and runs their background tasks."""

import contextlib
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from random import Random, SystemRandom
from typing import NamedTuple

from fairness import Policy, make_policy
from nodekit.catalogue.store import Catalogue
from nodekit.errors import UserError
from nodekit.net.discovery import Announcement, Discovery
from nodekit.net.listener import Listener
from nodekit.net.sockets import reachable_addresses
from nodekit.tasks import Tasks
from protocol import messages as m
from protocol.addresses import Address
from protocol.identity import FEDERATION_SERVICE, JOIN_SERVICE, SUPERNODE_SERVICE
from protocol.invites import Invite
from protocol.limits import MAX_ADDRESSES
from supernode.federation.errands import Errands
from supernode.federation.links import Links
from supernode.federation.topology import Topology
from supernode.handlers.mesh import MeshHandler
from supernode.handlers.partners import PartnerHandler
from supernode.handlers.push import PushHandler
from supernode.handlers.ranking import HitRanker
from supernode.handlers.recent import RecentHandler
from supernode.handlers.reports import ReportHandler
from supernode.handlers.search import SearchHandler
from supernode.handlers.table import handler_table
from supernode.handlers.tickets import TicketHandler
from supernode.joining.enrolment import Enrolment
from supernode.joining.invites import Invites
from supernode.joining.requests import JoinRequests
from supernode.joining.root_key import RootKey
from supernode.ledger.charter import Charters
from supernode.ledger.ledger import Ledger
from supernode.ledger.traffic import Traffic
from supernode.maintenance import maintain_ledger, maintain_scores
from supernode.members.attendance import Attendance
from supernode.members.borrowers import Borrowers
from supernode.members.bulletins import Bulletins
from supernode.members.checks import Checks
from supernode.members.roster import Roster, Session
from supernode.members.sessions import Sessions
from supernode.members.standing import StandingSender
from supernode.settings import NetworkSettings

INVITE_LIFETIME = 7 * 86400.0


class Overrides(NamedTuple):
    """Replacements for the daemon's own policy, randomness, clock and visibility, for use in experiments."""

    policy: Policy | None = None
    rng: Random | None = None
    clock: Callable[[], float] | None = None
    sees: Callable[[str, str], bool] | None = None  # whether a member's request may find a provider


class Supernode:
    """One supernode. The caller owns the listener, so that a peer can share its port with the supernode."""

    def __init__(
        self,
        home: Path,
        enrolment: Enrolment,
        settings: NetworkSettings,
        listener: Listener,
        overrides: Overrides | None = None,
    ) -> None:
        self.home = home
        self.settings = settings
        self.founded = enrolment.founded
        self.credentials = credentials = enrolment.credentials
        self._listener = listener
        self._discovery = Discovery(listener.address, settings.discovery)

        overrides = overrides or Overrides()
        rng = overrides.rng or Random()
        self.ledger = ledger = Ledger(
            home, overrides.policy or make_policy(settings.fairness), rng, overrides.clock
        )
        self.charters = Charters(
            ledger,
            settings,
            enrolment.default_name,
            is_founder=not enrolment.supernodes,
            fixed_policy=bool(overrides.policy),
        )
        self.catalogue = catalogue = Catalogue(home)
        self.traffic = Traffic(home, ledger)
        self.topology = topology = Topology(credentials.id, ledger, lambda: self.addresses)
        for contact in enrolment.supernodes:
            topology.note_address(contact.id, contact.addresses)
        self.roster = roster = Roster(ledger, topology, overrides.sees)
        self.root_key = RootKey(home, credentials.network)
        self.join_requests = JoinRequests(credentials, ledger, self.charters)
        self.invites = Invites(
            credentials, ledger, self.charters, topology, self.root_key, self.join_requests
        )
        self.attendance = Attendance(home, roster)
        self.standing_sender = standing_sender = StandingSender(credentials, ledger, roster)
        self.borrowers = borrowers = Borrowers(ledger, catalogue, roster, standing_sender)
        # No member may predict a check. In a study, the checks follow its seed and leave its other draws unchanged.
        checks_rng = Random(str(rng.getstate())) if overrides.rng else SystemRandom()
        self.checks = Checks(credentials, listener.address, ledger, catalogue, roster, borrowers, checks_rng)
        self.bulletins = Bulletins(credentials, ledger, self.charters, topology, roster)
        self._errands = errands = Errands(topology)
        self._links = Links(
            credentials, listener.address, self._discovery, ledger, topology, self.bulletins, errands.deliver
        )
        self._push = PushHandler(credentials, listener.address, ledger, roster, errands)
        mesh, ranker = MeshHandler(credentials.network, ledger, roster, errands), HitRanker(ledger, rng)
        self._recent = recent = RecentHandler(ledger, catalogue, topology, roster, errands, ranker, mesh)
        tickets = TicketHandler(
            credentials,
            ledger,
            catalogue,
            roster,
            standing_sender,
            borrowers,
            errands,
            rng,
            recent.note_grant,
        )
        handlers = handler_table(
            SearchHandler(
                credentials.id, ledger, catalogue, roster, standing_sender, borrowers, errands, ranker, recent
            ),
            recent,
            tickets,
            PartnerHandler(ledger, roster, errands, tickets, rng),
            ReportHandler(credentials.network, ledger, topology, roster, standing_sender, errands),
            self._push,
            mesh,
            standing_sender,
        )
        book = handlers.from_members[m.Receipts]
        handlers.from_members[m.Receipts] = lambda member, sent: book(
            member, self.checks.without_checks(sent)
        )
        errands.handlers = handlers.from_supernodes
        self._sessions = Sessions(
            credentials,
            ledger,
            catalogue,
            roster,
            standing_sender,
            self.bulletins,
            self.charters,
            handlers.from_members,
        )

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        services = {
            JOIN_SERVICE: self.invites.serve,
            SUPERNODE_SERVICE: self._sessions.serve,
            FEDERATION_SERVICE: self._links.serve,
        }
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self.ledger.close)
            stack.callback(self.catalogue.close)
            stack.callback(self.traffic.close)
            stack.push_async_callback(self.ledger.save)
            stack.callback(self.ledger.count_listings, self.ledger.community.listed)
            stack.push_async_callback(self._errands.tasks.close)
            tasks = Tasks()
            stack.push_async_callback(tasks.close)
            await stack.enter_async_context(self._listener.offering(services))
            tasks.spawn(maintain_ledger(self.credentials.id, self.ledger, self.roster), "ledger maintenance")
            tasks.spawn(maintain_scores(self.ledger.community), "scoring")
            tasks.spawn(self._sessions.set_aside_the_absent(), "absent members")
            tasks.spawn(self.standing_sender.run(), "standings")
            tasks.spawn(self.borrowers.run(), "borrowers")
            tasks.spawn(self._recent.run(), "fetches")
            tasks.spawn(self.checks.run(), "spot checks")
            tasks.spawn(self.bulletins.run(), "bulletins")
            tasks.spawn(self.traffic.run(), "history")
            tasks.spawn(self.attendance.run(), "attendance")
            tasks.spawn(self._links.run(), "federation")
            tasks.spawn(self._discovery.announce(self._announcement), "mDNS")
            yield

    @property
    def addresses(self) -> list[Address]:
        return self.settings.advertised(self._listener.address) or reachable_addresses(self._listener.address)

    def runs_inside(self, session: Session) -> bool:
        """Say whether a member is the peer in which this supernode runs, and so shares its port."""
        link = session.link
        is_local = link.remote.is_loopback or link.remote.host == link.local.host
        return is_local and session.hello.port == self._listener.address.port

    def _announcement(self) -> Announcement:
        charter = self.charters.current
        return Announcement(
            self.credentials.id,
            self.credentials.network.id,
            charter.name,
            charter.admission == "open",
            charter.join_requests,
        )

    async def invite(self, lifetime: float = INVITE_LIFETIME, uses: int | None = None) -> Invite:
        """Make an invite for members.

        It lists the other supernodes too, so that it works if this one is gone.
        """
        others = [contact.addresses[0] for contact in self.topology.contacts[1:] if contact.addresses]
        addresses = [*map(str, self.addresses), *others][:MAX_ADDRESSES]
        secret = await self.invites.new_secret(lifetime, uses)
        return Invite(network=self.credentials.network.id, secret=secret, addresses=addresses)

    def invite_supernode(self, lifetime: float = 0) -> Invite:
        secret, addresses = self.root_key.new_secret(lifetime), list(map(str, self.addresses))
        return Invite(
            network=self.credentials.network.id, secret=secret, addresses=addresses, for_supernode=True
        )

    async def promote(self, member: str) -> None:
        await self._push.tell(member, m.Promotion(invite=str(self.invite_supernode())))

    async def revoke(self, supernode: str) -> None:
        if supernode == self.credentials.id:
            raise UserError(
                "a supernode cannot revoke itself; bring the root key to another, and revoke it there"
            )
        self.ledger.revocations.set(supernode, self.root_key.revoke(supernode).pack().hex())
        await self.ledger.save()

    async def set_banned(self, member: str, banned: bool) -> None:
        self.ledger.bans.set(member, banned)
        await self.ledger.save()

    async def set_exempt(self, member: str, exempt: bool) -> None:
        self.ledger.exemptions.set(member, exempt)
        await self.ledger.save()
        self.standing_sender.send_soon(member)
