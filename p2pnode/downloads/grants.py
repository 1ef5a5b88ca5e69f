"""Asking the supernode for tickets, several files to a request."""

import asyncio

from nodekit.errors import UserError
from p2pnode.standing import Refused
from p2pnode.uplink import Disconnected, Uplink
from protocol.limits import MAX_WANTED_FILES
from protocol.messages import Grant, TicketRequest, Tickets, Want


class Grants:
    """Wants that come up while a request is out go together in the next."""

    def __init__(self, uplink: Uplink) -> None:
        self._uplink = uplink
        self._wanted: asyncio.Queue[tuple[Want, asyncio.Future[Grant | UserError]]] = asyncio.Queue()

    async def ask(self, want: Want) -> Grant:
        """Raises what `Uplink.request` does."""
        answer: asyncio.Future[Grant | UserError] = asyncio.get_running_loop().create_future()
        self._wanted.put_nowait((want, answer))
        if isinstance(outcome := await answer, UserError):
            raise outcome
        return outcome

    async def run(self) -> None:
        while True:
            batch = [await self._wanted.get()]
            while len(batch) < MAX_WANTED_FILES and not self._wanted.empty():
                batch.append(self._wanted.get_nowait())
            outcomes = await self._request([want for want, _ in batch])
            for (_, answer), outcome in zip(batch, outcomes, strict=True):
                if not answer.done():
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
