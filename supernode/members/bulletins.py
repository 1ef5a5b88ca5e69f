"""Tells members which supernodes exist, which are revoked and which members are banned.

This module also enforces bans and revocations here, whichever supernode made them.
"""

import asyncio
import logging

from nodekit.net.credentials import Credentials
from protocol.errors import ViolationError
from protocol.limits import MAX_BATCH
from protocol.messages import Bulletin
from protocol.records import Revocation, Signed
from supernode.federation.topology import Topology
from supernode.ledger.charter import Charters
from supernode.ledger.ledger import Ledger
from supernode.members.roster import Roster

log = logging.getLogger(__name__)

BANNED = "banned", "this member is banned from the network"
REVOKED = "revoked", "this supernode has been revoked"
_MOST_REVOCATIONS = 256


class Bulletins:
    def __init__(
        self, credentials: Credentials, ledger: Ledger, charters: Charters, topology: Topology, roster: Roster
    ) -> None:
        self._credentials = credentials
        self._ledger = ledger
        self._charters = charters
        self._topology = topology
        self._roster = roster
        self._signed: dict[str, Signed] = {}
        self._current: Bulletin | None = None
        self._outdated = asyncio.Event()
        for supernode in ledger.revocations:
            self._revoked(supernode)
        ledger.revocations.watchers.append(self._revoked)
        ledger.bans.watchers.append(self._banned)
        for register in (ledger.supernodes, ledger.charter):
            register.watchers.append(lambda _: self._changed())

    @property
    def is_revoked(self) -> bool:
        return self._credentials.id in self._signed

    def current(self) -> Bulletin:
        """Return the current bulletin.

        If there are more bans than fit, it lists the latest. Members that were banned earlier have no ticket
        left to use.
        """
        if self._current is None:
            bans = self._ledger.bans
            self._current = Bulletin(
                supernode=self._credentials.id,
                network_name=self._charters.current.name,
                supernodes=self._topology.contacts,
                revocations=list(self._signed.values())[-_MOST_REVOCATIONS:],
                banned=sorted(filter(bans.get, bans), key=bans.stamp)[-MAX_BATCH:],
            )
        return self._current

    def take_revocations(self, bulletin: Bulletin) -> None:
        for signed in bulletin.revocations:
            self._ledger.revocations.set(self._verified(signed), signed.pack().hex())
        self._ledger.save_soon()

    def _verified(self, signed: Signed) -> str:
        network = self._credentials.network
        return Revocation.signed_by(network.key, network, signed).supernode

    def _revoked(self, supernode: str) -> None:
        signed = Signed.unpack(bytes.fromhex(self._ledger.revocations[supernode]))
        if self._verified(signed) != supernode:
            raise ViolationError("the revocation is of another supernode")
        self._signed[supernode] = signed
        self._credentials.network.revoked.add(supernode)
        self._changed()
        if supernode == self._credentials.id:
            log.warning("this supernode has been revoked, and serves nobody")
            for member, session in list(self._roster.sessions.items()):
                session.link.send(self.current())
                self._roster.dismiss(member, *REVOKED)

    def _banned(self, member: str) -> None:
        self._changed()
        if self._ledger.is_banned(member):
            self._roster.dismiss(member, *BANNED)

    def _changed(self) -> None:
        self._current = None
        self._outdated.set()

    async def run(self) -> None:
        sent = self.current()
        while True:
            await self._outdated.wait()
            self._outdated.clear()
            if self.current() != sent:
                sent = self.current()
                for session in self._roster.sessions.values():
                    session.link.send(sent)
