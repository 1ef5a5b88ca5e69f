"""Remembers members' names, so that the user is shown a name and not an ID."""

import asyncio
import contextlib
import time
from collections.abc import Iterable

from nodekit.errors import UserError
from p2pnode.search.listing import Lister

_PAUSE = 15.0  # seconds before the same member is asked about again; on the mesh, asking is a flood
_PATIENCE = 3.0


class MemberNames:
    def __init__(self, lister: Lister) -> None:
        self._lister = lister
        self._names: dict[str, str] = {}
        self._asked: dict[str, float] = {}  # the members whose names are not known, with the time of asking
        self._asking = asyncio.Lock()

    def of(self, member: str) -> str:
        """Return a member's name, or the start of its ID if the name is not known."""
        return self._names.get(member, member[:8])

    async def learn(self, members: Iterable[str]) -> None:
        async with self._asking:
            now = time.monotonic()
            self._asked = {member: when for member, when in self._asked.items() if now - when < _PAUSE}
            if not (unknown := set(members) - self._names.keys() - self._asked.keys()):
                return
            self._asked |= dict.fromkeys(unknown, now)
            with contextlib.suppress(UserError, TimeoutError):
                async with asyncio.timeout(_PATIENCE):
                    self._names |= await self._lister.names() or {}
                    if unknown - self._names.keys():
                        self._names |= await self._lister.names(away=True) or {}
