"""Reads pieces from the disk and sends them. This code runs in a thread."""

import contextlib
import math
import os
import time
from collections.abc import Iterator
from http import HTTPStatus
from io import FileIO

from nodekit.pacing import Pacer
from p2pnode.conduct import Conduct
from p2pnode.shares.reading import ChangedError, Stamp, open_regular, read_fully
from p2pnode.shares.store import SharedFile
from p2pnode.transfer.channel import Channel
from p2pnode.uploads.tickets import Upload
from protocol.files import HASH_SIZE, PIECE_SIZE, hash_piece, piece_length, pieces_in
from protocol.transfers import Denial

_UNPACED = Pacer(0, 0)


class _OtherBytes(ChangedError):
    """The file could be read, and does not match its hashes."""


class Sending:
    """Sends one response.

    Each piece is checked against its hash before it is sent. A file that the user has edited is therefore
    never sent as corrupt bytes, which would earn this member a bad rating.
    """

    def __init__(
        self, channel: Channel, upload: Upload, wanted: range, head: bytes, pacer: Pacer, conduct: Conduct
    ) -> None:
        self.sent = 0
        # The copies that could not be sent, each with whether its content differs from its hashes.
        self.changed: list[tuple[SharedFile, bool]] = []
        self._reading_since = math.inf
        self._channel = channel
        self._ticket = upload.ticket
        self._note_written = upload.note_written
        self._wanted = wanted
        self._head = head
        self._pacer = pacer
        self._conduct = conduct

    @property
    def disk_wait(self) -> float:
        """Return how many seconds the current disk read has lasted, or 0 if none is running."""
        return max(time.monotonic() - self._reading_since, 0.0)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        self._reading_since = time.monotonic()
        try:
            yield
        finally:
            self._reading_since = math.inf

    def send_from(self, copies: list[SharedFile]) -> None:
        for copy in copies:
            try:
                with self._reading():
                    file = _opened(copy)
                with file:
                    self._send(file, copy)
                return
            except ChangedError as error:
                self.changed.append((copy, isinstance(error, _OtherBytes)))
                if not self._head:
                    raise ConnectionError("the file changed while it was sent") from error
        raise Denial(HTTPStatus.GONE)

    def send_all(self, copies: list[SharedFile]) -> None:
        """Send a bundle's files end to end. All of them are read and checked before any is sent."""
        buffer, start = memoryview(bytearray(len(self._wanted))), 0
        for copy in copies:
            try:
                with self._reading(), _opened(copy) as file:
                    start += len(_checked_piece(file, copy, 0, buffer[start:]))
            except ChangedError as error:
                self.changed.append((copy, isinstance(error, _OtherBytes)))
        if self.changed:
            raise Denial(HTTPStatus.GONE)
        body = self._conduct.outgoing(self._ticket, buffer)
        for start in range(0, len(body), PIECE_SIZE):
            self._send_part(body[start : start + PIECE_SIZE])

    def _send(self, file: FileIO, copy: SharedFile) -> None:
        wanted, buffer = self._wanted, memoryview(bytearray(min(copy.stamp.size, PIECE_SIZE)))
        for index in pieces_in(wanted):
            with self._reading():
                start, piece = index * PIECE_SIZE, _checked_piece(file, copy, index, buffer)
            self._send_part(
                self._conduct.outgoing(self._ticket, piece)[
                    max(wanted.start - start, 0) : wanted.stop - start
                ]
            )
        self._send_head()

    def _send_part(self, part: memoryview) -> None:
        self._send_head()
        # Count the bytes before sending them. Otherwise a downloader could get almost a whole piece for free
        # by hanging up just before its end.
        self.sent += len(part)
        self._channel.send(part, self._pacer, self._note_written)

    def _send_head(self) -> None:
        head, self._head = self._head, b""
        self._channel.send(memoryview(head), _UNPACED)


def _opened(copy: SharedFile) -> FileIO:
    try:
        file = open_regular(copy.local)
    except OSError as error:
        raise ChangedError("gone") from error
    # The stamp of a partial file is not checked, because the file is still being written. Such a file has no
    # path in the shares.
    if copy.path and Stamp.of(os.fstat(file.fileno()))[:2] != copy.stamp[:2]:
        file.close()
        raise ChangedError("edited")
    return file


def _checked_piece(file: FileIO, copy: SharedFile, index: int, buffer: memoryview) -> memoryview:
    try:
        file.seek(index * PIECE_SIZE)
        piece = read_fully(file, buffer[: piece_length(copy.stamp.size, index)])
    except OSError as error:
        raise ChangedError("unreadable") from error
    if hash_piece(piece) != copy.hashes[index * HASH_SIZE : (index + 1) * HASH_SIZE]:
        raise _OtherBytes("edited in place")
    return piece
