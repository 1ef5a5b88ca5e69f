"""Answers downloaders' requests: the provider's side of a transfer.

A downloader sends HTTP requests over a TLS connection, each with its ticket. It can ask for the file's piece
list, for content, or for the map of the pieces that this peer has. It can also ask for a turn, which is an
upload slot held for its next request, so that it can choose a piece after the wait. A request that carries
only the final receipt closes the ticket.

A supernode's spot check is answered in the same way, but it waits for no slot and is not reported.
"""

import contextlib
import os
import socket
import time
from dataclasses import dataclass
from http import HTTPStatus

from nodekit.net.credentials import Credentials
from nodekit.pacing import Pacer
from p2pnode.conduct import Conduct
from p2pnode.drives.monitor import DriveAway, Drives
from p2pnode.settings import TransferSettings
from p2pnode.shares.library import Library
from p2pnode.shares.store import SharedFile
from p2pnode.transfer.blocklist import Blocklist
from p2pnode.transfer.channel import Channel
from p2pnode.transfer.trading import Trading
from p2pnode.uplink.reports import Reports
from p2pnode.uploads.content import Content
from p2pnode.uploads.contention import Contention
from p2pnode.uploads.sending import Sending
from p2pnode.uploads.slots import Slot, Slots
from p2pnode.uploads.standings import follow_standings
from p2pnode.uploads.tickets import TicketChecker, Upload
from protocol.files import PIECE_SIZE, file_id, piece_count, pieces_in
from protocol.limits import MAP_WAIT, TURN_LIFETIME
from protocol.records import Signed
from protocol.transfers import Denial, Request, Response

IDLE_TIMEOUT = 60.0
_SEND_TIMEOUT = 60.0  # for a downloader that has stopped reading
_KEEPALIVE = 0.5  # seconds; well within the shortest stall timeout that a downloader can set


@dataclass
class _Visit:
    """The state that a connection keeps from one request to the next."""

    channel: Channel
    turn: Slot | None = None
    turn_began: float = 0.0
    ticket: bytes = b""  # the ticket under which the downloader was last sent a piece map, which is `told`
    told: int = 0
    receipt: Signed | None = None  # the latest receipt that was reported to the supernode


class UploadServer:
    def __init__(
        self,
        credentials: Credentials,
        settings: TransferSettings,
        pacer: Pacer,
        tickets: TicketChecker,
        library: Library,
        reports: Reports,
        contention: Contention,
        blocklist: Blocklist,
        conduct: Conduct,
        trading: Trading,
        drives: Drives,
    ) -> None:
        self._credentials = credentials
        self._settings = settings
        self._tickets = tickets
        self._library = library
        self._reports = reports
        self._contention = contention
        self._blocklist = blocklist
        self._conduct = conduct
        self._content = Content(library, trading)
        self._pacer = pacer
        self._slots = Slots(settings.upload_slots, settings.upload_queue, trading.scheduler, self._pacer)
        follow_standings(trading, self._slots)
        self._drives = drives

    async def serve(self, sock: socket.socket) -> None:
        await self.serve_channel(await Channel.open(sock, self._credentials.server))

    async def serve_channel(self, channel: Channel) -> None:
        visit = _Visit(channel)
        with contextlib.closing(self._blocklist.admit(channel)), contextlib.ExitStack() as stack:
            stack.callback(self._give_back_turn, visit)
            while True:
                head = await channel.read_head(TURN_LIFETIME if visit.turn else IDLE_TIMEOUT)
                try:
                    await self._answer(visit, Request.parse(head))
                except Denial as denial:
                    await channel.write(Response(denial.status).head(), _SEND_TIMEOUT)
                    if denial.status != HTTPStatus.SERVICE_UNAVAILABLE:
                        return

    async def _answer(self, visit: _Visit, request: Request) -> None:
        channel = visit.channel
        if request.part != "content":
            self._give_back_turn(visit)
        upload = self._tickets.check(request, channel.member, channel.key)
        if earlier := self._tickets.supersede(upload):
            self._report(earlier)
        if request.receipt not in (None, visit.receipt) or upload.ended:
            visit.receipt = request.receipt
            self._report(upload)
        if request.part == "receipt":
            await channel.write(Response(HTTPStatus.OK).head(), _SEND_TIMEOUT)
            return
        if upload.ticket.credibility < self._settings.min_credibility:
            raise Denial(HTTPStatus.FORBIDDEN)
        if status := self._conduct.objection(upload.ticket):
            raise Denial(status)
        if request.part == "pieces":
            await self._send_piece_list(channel, upload)
        elif request.part == "content":
            await self._send_content(visit, request, upload)
        else:
            await self._send_stock(visit, upload, with_turn=request.part == "turn")

    def _report(self, upload: Upload) -> None:
        if upload.is_check:
            return
        closed = upload.ended and not upload.reserved
        self._reports.delivery(upload.ticket, upload.sent, upload.receipt, closed=closed)

    def _copies(self, upload: Upload, pieces: range) -> list[SharedFile]:
        return self._content.shared(upload) or [self._content.unfinished(upload, pieces)]

    async def _send_piece_list(self, channel: Channel, upload: Upload) -> None:
        copy = self._copies(upload, range(0))[0]
        # Check the cached hashes, because a downloader would take a damaged list for a lie.
        if file_id(copy.stamp.size, copy.hashes) != copy.file:
            self._library.found_changed(copy)
            raise Denial(HTTPStatus.GONE)
        await channel.write(Response(HTTPStatus.OK, len(copy.hashes)).head() + copy.hashes, _SEND_TIMEOUT)

    async def _send_stock(self, visit: _Visit, upload: Upload, *, with_turn: bool) -> None:
        ticket = upload.ticket
        if with_turn:
            size = min(PIECE_SIZE, ticket.size)
            upload.reserve(0)  # a ticket that has ended gets no place in the queue
            visit.turn = await self._slot(visit.channel, upload, size, MAP_WAIT)
            visit.turn_began, stock = time.monotonic(), self._content.stock(upload)
        else:
            told = visit.told if visit.ticket == ticket.id else None
            stock = await self._content.stock_after(upload, told)
        # After a turn, -1 makes the next request for the map return at once. A downloader sends that request
        # to give the turn back, and may have other work to do.
        visit.ticket, visit.told = ticket.id, -1 if with_turn else stock.held
        body = stock.pack(piece_count(ticket.size))
        await visit.channel.write(Response(HTTPStatus.OK, len(body)).head() + body, _SEND_TIMEOUT)

    async def _slot(self, channel: Channel, upload: Upload, size: int, keep_alive: float) -> Slot:
        if self._slots.serves_others_than(channel.member) and (self._slots.full or self._pacer.rate):
            self._contention.notice(upload.ticket)
        waiting = Response(HTTPStatus.PROCESSING).head()
        return await self._slots.take(
            channel.member, size, lambda: channel.write(waiting, _SEND_TIMEOUT), keep_alive
        )

    def _give_back_turn(self, visit: _Visit) -> None:
        """Release an unused turn. Its bytes count as sent in proportion to the time for which it was held."""
        if turn := visit.turn:
            visit.turn, wasted = None, min((time.monotonic() - visit.turn_began) / TURN_LIFETIME, 1)
            self._slots.give_back(turn, int(turn.size * wasted))

    async def _send_content(self, visit: _Visit, request: Request, upload: Upload) -> None:
        channel, size = visit.channel, upload.ticket.size
        wanted = request.byte_range(size)
        bundle = request.bundle
        copies = self._content.bundled(upload, bundle) if bundle else self._copies(upload, pieces_in(wanted))
        status, part = (HTTPStatus.PARTIAL_CONTENT, (wanted, size)) if request.span else (HTTPStatus.OK, None)
        head = Response(status, len(wanted)).head(part)
        sending = Sending(channel, upload, wanted, head, self._pacer, self._conduct)
        upload.reserve(len(wanted))
        try:
            slot, visit.turn = visit.turn, None
            if not (slot or upload.is_check):
                slot = await self._slot(channel, upload, len(wanted), _KEEPALIVE)
            upload.sending += 1
            blocked = channel.blocked
            try:
                if slot:
                    slot.lag = lambda: channel.blocked - blocked + sending.disk_wait
                    self._slots.resize(slot, len(wanted))
                if size > PIECE_SIZE and not (bundle or upload.is_check):
                    self._content.note_sending(upload.ticket.file, size, pieces_in(wanted))
                send = sending.send_all if bundle else sending.send_from
                worker = self._drives.worker(*{os.path.dirname(copy.local) for copy in copies})
                await channel.in_thread(worker, _SEND_TIMEOUT, lambda: send(copies))
            except DriveAway as away:
                sending.changed += [(copy, False) for copy in copies if self._drives.is_hung(copy.local)]
                raise ConnectionError(str(away)) from away
            finally:
                upload.sending -= 1
                if slot:
                    self._slots.give_back(slot, sending.sent)
        finally:
            upload.reserved -= len(wanted)
            upload.sent += sending.sent
            upload.touched = self._tickets.uptime
            if sending.sent or upload.ended:
                self._report(upload)
            for copy, has_other_bytes in sending.changed:
                if copy.path:
                    self._library.found_changed(copy, has_other_bytes=has_other_bytes)
