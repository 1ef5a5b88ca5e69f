"""Chooses the pieces to request when many members are downloading the same file.

The downloader first waits for its turn, which is an upload slot at the provider, and only then chooses a
piece. A piece chosen before the wait might no longer be rare after it, and no other source could fetch it
meanwhile.
"""

import time
from collections.abc import Awaitable, Callable
from http import HTTPStatus

from p2pnode.transfer.assembly import Assembly
from p2pnode.transfer.picker import Focus
from protocol.files import piece_count
from protocol.trading import Stock
from protocol.transfers import Denial

PARTNER_PATIENCE = 30.0  # seconds after which a partner that has no piece for us is replaced
_LEAST_BETWEEN_MAPS = 0.25  # seconds; prevents a busy loop if a provider answers at once and has nothing


class Turns:
    """Takes turns on one connection.

    `ask` sends a `map` or a `turn` request, and returns the provider's Stock, which says what pieces it has.
    """

    def __init__(
        self, assembly: Assembly, source: bytes, ask: Callable[[str], Awaitable[Stock]], *, partner: bool
    ) -> None:
        self._assembly = assembly
        self._source = source
        self._ask = ask
        self._partner = partner
        self._has_map = self._has_all = not partner

    async def next_run(self, most: int, focus: Callable[[], Focus]) -> range:
        """Return pieces that the provider is ready to send now, or none once the file is complete.

        Raises Denial if the provider lacks the pieces that are needed.
        """
        assembly, picker, began = self._assembly, self._assembly.picker, time.monotonic()
        assert picker is not None
        while not picker.complete:
            if self._has_map and picker.has_work_for(self._source, time.monotonic()):
                stock = await self._stock("turn")
                if run := picker.claim(self._source, most, time.monotonic(), stock.unsent, focus()):
                    return run
                began = time.monotonic()
                await self._stock("map")  # asking for the map gives the turn back
            elif self._has_all:
                await assembly.wait_for_change()
            elif time.monotonic() - began > PARTNER_PATIENCE:
                raise Denial(HTTPStatus.CONFLICT)
            else:
                asked = time.monotonic()
                await self._stock("map")
                if not picker.has_work_for(self._source, now := time.monotonic()):
                    await assembly.wait_for_change(_LEAST_BETWEEN_MAPS - (now - asked))
        return range(0)

    async def _stock(self, part: str) -> Stock:
        stock, picker = await self._ask(part), self._assembly.picker
        self._has_all = stock.held.bit_count() == piece_count(self._assembly.size)
        if not self._partner and not self._has_all:
            raise Denial(HTTPStatus.GONE)  # the provider had listed the whole file
        assert picker is not None
        picker.holds(self._source, stock.held)
        self._has_map = True
        return stock
