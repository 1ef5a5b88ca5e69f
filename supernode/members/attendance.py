"""Measures how much of the time each member is online, to suggest one that could run a second supernode."""

import asyncio
import contextlib
import time
from pathlib import Path

from pydantic import BaseModel, ValidationError

from nodekit.storage.home import write_private
from supernode.members.roster import Roster

_TICK, _SAVE_INTERVAL = 10.0, 900.0
_HALF_LIFE = 7 * 86400.0


class _Totals(BaseModel):
    """Fading totals of seconds: for which the supernode has run, and for which each member was connected."""

    format: int = 1
    watched: float = 0.0
    online: dict[str, float] = {}


class Attendance:
    def __init__(self, home: Path, roster: Roster) -> None:
        self._path = home / "attendance.json"
        self._roster = roster
        self._counted = time.monotonic()
        try:
            self._totals = _Totals.model_validate_json(self._path.read_bytes())
        except (OSError, ValidationError):  # it only feeds a suggestion, so it may begin anew
            self._totals = _Totals()

    def share_of(self, member: str) -> float:
        """Return the fraction of the supernode's recent running time for which a member was connected."""
        totals, (passed, present) = self._totals, self._since_counted(member)
        return min((totals.online.get(member, 0.0) + present) / max(totals.watched + passed, 1e-9), 1.0)

    def _since_counted(self, member: str) -> tuple[float, float]:
        now, session = time.monotonic(), self._roster.sessions.get(member)
        return now - self._counted, now - max(self._counted, session.began) if session else 0.0

    def _count(self) -> None:
        totals, passed = self._totals, time.monotonic() - self._counted
        kept = 0.5 ** (passed / _HALF_LIFE)
        online = {member: seconds * kept for member, seconds in totals.online.items() if seconds >= 1}
        for member in self._roster.sessions:
            online[member] = online.get(member, 0.0) + self._since_counted(member)[1]
        totals.watched, totals.online, self._counted = (
            totals.watched * kept + passed,
            online,
            time.monotonic(),
        )

    def _save(self) -> None:
        with contextlib.suppress(OSError):
            write_private(self._path, self._totals.model_dump_json().encode())

    async def run(self) -> None:
        saved = time.monotonic()
        try:
            while True:
                await asyncio.sleep(_TICK)
                self._count()
                if time.monotonic() - saved > _SAVE_INTERVAL:
                    saved = time.monotonic()
                    await asyncio.to_thread(self._save)
        finally:
            self._count()
            self._save()
