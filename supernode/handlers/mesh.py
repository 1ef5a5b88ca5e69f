"""Answers the requests that concern the mesh.

The supernode suggests neighbours, tells a provider whether a member should be served, and enters transfers
that were made on the mesh into the ledger.
"""

import contextlib
from collections import defaultdict
from random import Random

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from nodekit.errors import UserError
from protocol.errors import ViolationError
from protocol.identity import Network
from protocol.limits import MAX_HOSTS
from protocol.mesh import HostsRequest, Inquiry, Pacts
from protocol.messages import Ack, Contact, Pong
from protocol.permits import Pact, Permit
from protocol.seals import Seals
from supernode.federation.errands import Errands
from supernode.handlers.tickets import may_transfer, serial_of
from supernode.ledger.ledger import Ledger
from supernode.members.roster import Roster

_ANSWER_HOLDS = 2.0  # seconds; long enough that all the providers which one query reaches get the same answer


class MeshHandler:
    def __init__(self, network: Network, ledger: Ledger, roster: Roster, errands: Errands) -> None:
        self._network = network
        self._ledger = ledger
        self._roster = roster
        self._errands = errands
        self._seals = Seals(network)
        self._rng = Random()  # separate from the ledger's generator, which an experiment may have seeded
        self._luck: dict[str, tuple[float, float]] = {}  # by member: a random number, and until when it holds

    async def hosts(self, member: str, _request: HostsRequest) -> Pong:
        """Return a random sample of online members, which the asker can use as neighbours."""
        online = self._roster.online
        sampled = self._rng.sample(list(online), min(len(online), MAX_HOSTS + 1))
        chosen = [other for other in sampled if other != member][:MAX_HOSTS]
        hosts = [Contact(id=other, addresses=online[other].presence.addresses) for other in chosen]
        return Pong(hosts=hosts, now=self._ledger.now)

    async def inquiry(self, _member: str, inquiry: Inquiry) -> Ack:
        """Tell a provider whether to serve a member."""
        self.require_served(inquiry.member)
        return Ack()

    def require_served(self, member: str) -> None:
        """Raise UserError unless a member may look at shares, going by its chance of service and its cooldown.

        No record changes, because anybody can ask about anybody.
        """
        ledger, now = self._ledger, self._ledger.now
        if member not in ledger.members or ledger.is_banned(member):
            raise UserError("the supernode does not serve this member")
        if ledger.community.policy.lends:  # looking is free, and a download needs a ticket
            return
        luck, until = self._luck.get(member, (0.0, 0.0))
        if now >= until:
            luck = self._rng.random()
        in_cooldown = now < ledger.community.records[member].cooldown_until
        served = not in_cooldown and luck < ledger.community.service_probability(member, now)
        if now >= until:
            self._luck[member] = luck, now + (_ANSWER_HOLDS if served else ledger.community.rules.cooldown)
        if not served:
            raise UserError("the supernode refuses this member for low contribution")

    async def pacts(self, member: str, pacts: Pacts) -> Ack:
        """Pass each pact to the supernode that books its downloader's transfers."""
        by_supernode: defaultdict[str, dict[bytes, Pact]] = defaultdict(dict)
        for pact in pacts.pacts:
            permit = Permit.unpack(pact.permit.body)
            by_supernode[self._roster.booking_supernode(permit.downloader)][permit.id] = pact
        later: list[bytes] = []
        for supernode, some in by_supernode.items():
            try:
                later += (
                    await self._errands.ask(supernode, member, Pacts(pacts=[*some.values()]), Ack)
                ).later
            except UserError:
                later += some
        return Ack(later=later)

    async def book_here(self, member: str, pacts: Pacts) -> Ack:
        """Enter pacts into the ledger as transfers.

        Both the downloader and the provider hand a pact in. A forged, stale or already known pact changes
        nothing.
        """
        later = []
        for pact in pacts.pacts:
            with contextlib.suppress(ViolationError):
                permit = Permit.signed_by_downloader(self._seals, self._network, pact.permit)
                if member not in (permit.downloader, permit.provider):
                    continue
                if permit.downloader in self._ledger.members and permit.provider in self._ledger.members:
                    self._open(permit, pact)
                else:  # one of them joined at another supernode, and its entry has not arrived here yet
                    later.append(permit.id)
        await self._ledger.save()
        return Ack(later=later)

    def _open(self, permit: Permit, pact: Pact) -> None:
        ledger, ends = self._ledger, (permit.downloader, permit.provider)
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(ledger.members[permit.provider].key))
        pact.check_consent(key, self._network)
        # With this window, a permit is too old to be handed in again by the time that its transfer is pruned.
        window = ledger.community.rules.retention / 2
        is_fresh = abs(ledger.now - permit.dated) < window and not ledger.transfers.get(permit.id)
        if is_fresh and all(may_transfer(ledger, end) for end in ends):
            transfer = ledger.gate.issue(*ends, permit.file, permit.size, ledger.now, serial_of(permit.id))
            # No supernode was there to refuse the download, so it must not come back as a debt that locks the
            # member out.
            if (
                ledger.community.policy.lends
                and permit.downloader not in ledger.community.members.withholding
            ):
                transfer.loan = permit.file
            ledger.transfers.put(permit.id, transfer)
