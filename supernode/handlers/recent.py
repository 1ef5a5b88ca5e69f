"""Answers what is new (RecentRequest), and tells the catalogues which files members fetch.

A file counts as fetched once a member is given tickets for it. Every supernode is told, because any of them may
have the file's folder, or may later be sent the member's own copy.
"""

import asyncio
import contextlib
import logging
import sqlite3
import time
from functools import cache

from nodekit.catalogue.recent import merged_recent
from nodekit.catalogue.store import Catalogue
from nodekit.errors import UserError
from protocol.bundles import Bundle
from protocol.federation import Fetched
from protocol.limits import MAX_BATCH
from protocol.messages import Ack, Recent, RecentRequest, Want
from supernode.federation.errands import Errands
from supernode.federation.topology import Topology
from supernode.handlers.mesh import MeshHandler
from supernode.handlers.ranking import HitRanker
from supernode.ledger.ledger import Ledger
from supernode.members.roster import Roster

log = logging.getLogger(__name__)

_GATHERING = 0.5  # seconds for which fetches are gathered, so that a folder's files are told of together
_MAX_GATHERED = 20 * MAX_BATCH  # files of one member


class RecentHandler:
    def __init__(
        self,
        ledger: Ledger,
        catalogue: Catalogue,
        topology: Topology,
        roster: Roster,
        errands: Errands,
        ranker: HitRanker,
        mesh: MeshHandler,
    ) -> None:
        self._ledger = ledger
        self._catalogue = catalogue
        self._topology = topology
        self._roster = roster
        self._errands = errands
        self._ranker = ranker
        self._mesh = mesh
        # By member, the fetched files that this catalogue has yet to store, and that the others have yet to hear of.
        self._unstored: dict[str, set[str]] = {}
        self._untold: dict[str, set[str]] = {}
        self._granted = asyncio.Event()

    async def request(self, member: str, request: RecentRequest) -> Recent:
        """Tell a member what is new.

        This needs no decision and changes no record. But a member is turned down as often as its searches are.
        """
        self._mesh.require_served(member)
        replies = await self._errands.ask_all(member, request, Recent)
        answers = [reply for reply in replies if reply]
        return merged_recent(answers, partial=len(answers) <= len(self._topology.others))

    async def list_here(self, asker: str, _request: RecentRequest) -> Recent:
        @cache
        def name_of(member: str) -> str | None:
            score = self._ranker.scores(asker, self._roster.providers_for(asker, [member])).get(member)
            return self._ledger.members[member].name if score and not score.distrusted else None

        return await self._catalogue.recent(name_of, self._ranker.fakes())

    def shared_before(self, member: str) -> float | None:
        """Return when a member last connected elsewhere, if it is only now sending its files here.

        Its files are then not new, although this catalogue may not have seen them.
        """
        where, earlier = self._roster.online.get(member), self._roster.last_seen_elsewhere(member)
        if where is None or earlier is None or not where.presence.publishing:
            return None
        return time.time() - (self._ledger.now - earlier.presence.since)

    def note_grant(self, member: str, want: Want) -> None:
        for gathered in (self._unstored, self._untold):
            if len(files := gathered.setdefault(member, set())) < _MAX_GATHERED:
                files.update(Bundle(want.bundle).sizes if want.bundle else [want.file])
        self._granted.set()

    async def store_fetches(self, member: str) -> None:
        """Store what a member has just fetched. This must precede an update that may list its copies."""
        if files := self._unstored.pop(member, None):
            await self._catalogue.note_fetched(member, files)

    async def fetched_here(self, member: str, fetched: Fetched) -> Ack:
        if member in self._ledger.members:
            await self._catalogue.note_fetched(member, fetched.files)
        return Ack()

    async def run(self) -> None:
        while True:
            await self._granted.wait()
            await asyncio.sleep(_GATHERING)
            self._granted.clear()
            try:
                for member in list(self._unstored):
                    await self.store_fetches(member)
            except sqlite3.OperationalError as error:
                log.warning("cannot count a fetch towards what is fetched most: %s", error)
            untold, self._untold = self._untold, {}
            await asyncio.gather(*(self._tell(supernode, untold) for supernode in self._errands.others))

    async def _tell(self, supernode: str, fetches: dict[str, set[str]]) -> None:
        # A supernode that is away, or of the first release, goes without.
        with contextlib.suppress(UserError):
            for member, fetched in fetches.items():
                files = list(fetched)
                for start in range(0, len(files), MAX_BATCH):
                    await self._errands.ask(
                        supernode, member, Fetched(files=files[start : start + MAX_BATCH]), Ack
                    )
