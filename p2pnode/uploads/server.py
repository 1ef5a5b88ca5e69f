"""The provider's side of a transfer."""

import contextlib
import os
import socket
from http import HTTPStatus
from io import FileIO

from nodekit.credentials import Credentials
from nodekit.pacing import Pacer
from nodekit.worker import Worker
from p2pnode.blocklist import Blocklist
from p2pnode.channel import Channel
from p2pnode.conduct import Conduct
from p2pnode.reports import Reports
from p2pnode.settings import TransferSettings
from p2pnode.shares.library import Library
from p2pnode.shares.reading import ChangedError, Stamp, open_regular, read_fully
from p2pnode.shares.store import SharedFile
from p2pnode.uploads.contention import Contention
from p2pnode.uploads.slots import Slots
from p2pnode.uploads.tickets import TicketBook, Upload
from protocol.files import HASH_SIZE, PIECE_SIZE, hash_piece, piece_count, piece_length
from protocol.transfers import Denial, Request, Response

IDLE_TIMEOUT = 60.0
_SEND_TIMEOUT = 60.0  # for a downloader that has stopped reading


class UploadServer:
    def __init__(
        self,
        credentials: Credentials,
        settings: TransferSettings,
        pacer: Pacer,
        tickets: TicketBook,
        library: Library,
        reports: Reports,
        contention: Contention,
        blocklist: Blocklist,
        conduct: Conduct,
    ) -> None:
        self._credentials = credentials
        self._settings = settings
        self._tickets = tickets
        self._library = library
        self._reports = reports
        self._contention = contention
        self._blocklist = blocklist
        self._conduct = conduct
        self._slots = Slots(settings.upload_slots, settings.upload_queue)
        self._pacer = pacer
        self._worker = Worker("upload", settings.upload_slots)

    def close(self) -> None:
        self._worker.close()

    async def serve(self, sock: socket.socket) -> None:
        await self.serve_channel(await Channel.open(sock, self._credentials.server))

    async def serve_channel(self, channel: Channel) -> None:
        with contextlib.closing(self._blocklist.admit(channel)):
            while True:
                head = await channel.read_head(IDLE_TIMEOUT)
                try:
                    await self._answer(channel, Request.parse(head))
                except Denial as denial:
                    await channel.write(Response(denial.status).head(), _SEND_TIMEOUT)
                    if denial.status != HTTPStatus.SERVICE_UNAVAILABLE:
                        return

    async def _answer(self, channel: Channel, request: Request) -> None:
        upload = self._tickets.check(request, channel.member, channel.key)
        if earlier := self._tickets.supersede(upload):
            self._report(earlier)
        if request.receipt or upload.ended:
            self._report(upload)
        if request.part == "receipt":
            await channel.write(Response(HTTPStatus.OK).head(), _SEND_TIMEOUT)
            return
        if upload.ticket.credibility < self._settings.min_credibility:
            raise Denial(HTTPStatus.FORBIDDEN)
        if status := self._conduct.objection(upload.ticket):
            raise Denial(status)
        if request.part == "pieces":
            hashes = self._copies(upload)[0].hashes
            await channel.write(Response(HTTPStatus.OK, len(hashes)).head() + hashes, _SEND_TIMEOUT)
        else:
            await self._send_content(channel, request, upload)

    def _report(self, upload: Upload) -> None:
        closed = upload.ended and not upload.reserved
        self._reports.delivery(upload.ticket, upload.sent, upload.receipt, closed=closed)

    def _copies(self, upload: Upload) -> list[SharedFile]:
        file, store = upload.ticket.file, self._library.store
        copies = store.copies(file) if self._library.offers(file) else []
        if not copies or copies[0].stamp.size != upload.ticket.size:
            raise Denial(HTTPStatus.GONE)  # there is a ticket, so we did advertise it
        upload.path = copies[0].path
        return copies

    async def _send_content(self, channel: Channel, request: Request, upload: Upload) -> None:
        size, copies = upload.ticket.size, self._copies(upload)
        wanted = request.byte_range(size)
        status, part = (HTTPStatus.PARTIAL_CONTENT, (wanted, size)) if request.span else (HTTPStatus.OK, None)
        head = Response(status, len(wanted)).head(part)
        sending = _Sending(channel, upload, wanted, head, self._pacer, self._conduct)
        upload.reserve(len(wanted))
        if self._slots.serves_others_than(channel.member) and (self._slots.full or self._pacer.rate):
            self._contention.notice(upload.ticket)
        try:
            waiting = Response(HTTPStatus.PROCESSING).head()
            async with self._slots.held_by(channel.member, lambda: channel.write(waiting, _SEND_TIMEOUT)):
                upload.sending += 1
                try:
                    await channel.in_thread(self._worker, _SEND_TIMEOUT, lambda: sending.send_from(copies))
                finally:
                    upload.sending -= 1
        finally:
            upload.reserved -= len(wanted)
            upload.sent += sending.sent
            upload.touched = self._tickets.uptime
            if sending.sent or upload.ended:
                self._report(upload)
            for copy in sending.changed:
                self._library.found_changed(copy)


class _Sending:
    """One response, sent from a thread. Pieces are checked first, so an edit costs no reputation."""

    def __init__(
        self, channel: Channel, upload: Upload, wanted: range, head: bytes, pacer: Pacer, conduct: Conduct
    ) -> None:
        self.sent = 0
        self.changed: list[SharedFile] = []
        self._channel = channel
        self._ticket = upload.ticket
        self._wanted = wanted
        self._head = head
        self._pacer = pacer
        self._conduct = conduct

    def send_from(self, copies: list[SharedFile]) -> None:
        for copy in copies:
            try:
                with _opened(copy) as file:
                    self._send(file, copy)
                return
            except ChangedError as error:
                self.changed.append(copy)
                if not self._head:
                    raise ConnectionError("the file changed while it was sent") from error
        raise Denial(HTTPStatus.GONE)

    def _send(self, file: FileIO, copy: SharedFile) -> None:
        size, wanted = copy.stamp.size, self._wanted
        buffer = memoryview(bytearray(min(size, PIECE_SIZE)))
        for index in range(wanted.start // PIECE_SIZE, piece_count(wanted.stop)):
            start = index * PIECE_SIZE
            try:
                file.seek(start)
                piece = read_fully(file, buffer[: piece_length(size, index)])
            except OSError as error:
                raise ChangedError("unreadable") from error
            if hash_piece(piece) != copy.hashes[index * HASH_SIZE : (index + 1) * HASH_SIZE]:
                raise ChangedError("edited in place")
            part = self._conduct.outgoing(self._ticket, piece)[
                max(wanted.start - start, 0) : wanted.stop - start
            ]
            self._send_head()
            self.sent += len(part)  # first, or hanging up just before a piece's end would make it free
            self._channel.send(part, self._pacer)
        self._send_head()

    def _send_head(self) -> None:
        head, self._head = self._head, b""
        self._channel.send(memoryview(head), _UNPACED)


_UNPACED = Pacer(0, 0)


def _opened(copy: SharedFile) -> FileIO:
    try:
        file = open_regular(copy.local)
    except OSError as error:
        raise ChangedError("gone") from error
    if Stamp.of(os.fstat(file.fileno()))[:2] != copy.stamp[:2]:
        file.close()
        raise ChangedError("edited")
    return file
