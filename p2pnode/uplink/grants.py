"""Asks the supernode for tickets, for several files in one request."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterable

from nodekit.errors import UserError
from p2pnode.uplink.link import Disconnected, Uplink
from p2pnode.uplink.standing import Refused
from protocol.limits import MAX_WANTED_FILES
from protocol.messages import (
    Grant,
    RecordRequest,
    RecordUpdate,
    Source,
    TicketRequest,
    Tickets,
    Want,
    Welcome,
)
from protocol.messages.tickets import PREVIEWS

_RELEASE_WAIT, _RELEASE_POLL = 2.0, 0.1


class Grants:
    """Sends one ticket request at a time. Files that are wanted meanwhile go together in the next request.

    `close_unused` is called to close tickets that arrive after their download was cancelled.
    """

    def __init__(self, uplink: Uplink, close_unused: Callable[[Iterable[Source]], None]) -> None:
        self._close_unused = close_unused
        # This is false while the supernode does not offer previews. Such a supernode charges for a file's
        # listed size before the downloader has confirmed that size.
        self.has_previews = True
        self._uplink = uplink
        self._wanted: asyncio.Queue[tuple[Want, asyncio.Future[Grant | UserError]]] = asyncio.Queue()
        uplink.while_connected.append(self._note_capabilities)

    async def _note_capabilities(self, welcome: Welcome) -> None:
        self.has_previews = PREVIEWS in welcome.capabilities

    async def ask(self, want: Want) -> Grant:
        """Return the supernode's answer for one wanted file. Raises the same errors as `Uplink.request`."""
        answer: asyncio.Future[Grant | UserError] = asyncio.get_running_loop().create_future()
        self._wanted.put_nowait((want, answer))
        try:
            outcome = await answer
        except asyncio.CancelledError:
            if answer.done() and not answer.cancelled():
                self._give_back(answer.result())
            raise
        if isinstance(outcome, UserError):
            raise outcome
        return outcome

    def _give_back(self, outcome: Grant | UserError) -> None:
        if isinstance(outcome, Grant):
            self._close_unused(outcome.sources)

    async def wait_to_be_served(self) -> None:
        """Wait briefly until the member's standing shows that its next request will be served.

        A file that was just released may count against the member for a moment longer. A request in that
        moment could be refused, which would start a cooldown.
        """
        deadline = time.monotonic() + _RELEASE_WAIT
        with contextlib.suppress(UserError):
            while time.monotonic() < deadline:
                update = await self._uplink.request(RecordRequest(), RecordUpdate)
                if update.standing.service_probability == 1:
                    return
                await asyncio.sleep(_RELEASE_POLL)

    async def run(self) -> None:
        while True:
            batch = [await self._wanted.get()]
            while len(batch) < MAX_WANTED_FILES and not self._wanted.empty():
                batch.append(self._wanted.get_nowait())
            batch = [(want, answer) for want, answer in batch if not answer.cancelled()]
            outcomes = await self._request([want for want, _ in batch]) if batch else []
            for (_, answer), outcome in zip(batch, outcomes, strict=True):
                if answer.cancelled():
                    self._give_back(outcome)
                else:
                    answer.set_result(outcome)

    async def _request(self, wants: list[Want]) -> list[Grant | UserError]:
        try:
            tickets = await self._uplink.request(TicketRequest(wants=wants), Tickets)
            if len(tickets.grants) != len(wants):
                raise Disconnected("the supernode's answer does not fit the request")
        except UserError as error:
            return [error] * len(wants)
        return [
            Refused(tickets.refusal) if tickets.refusal and grant.outcome == "refused" else grant
            for grant in tickets.grants
        ]
