"""Finds what this peer has of a ticket's file: a whole shared copy, or some pieces of a running download."""

import time
from http import HTTPStatus

from nodekit.tasks import wait_for_event
from p2pnode.shares.library import Library
from p2pnode.shares.reading import Stamp
from p2pnode.shares.store import SharedFile
from p2pnode.transfer.trading import Trading
from p2pnode.uploads.tickets import Upload
from protocol.bundles import Bundle
from protocol.files import piece_count
from protocol.limits import MAP_WAIT, MAX_PARTNERS
from protocol.piecemaps import map_of_run
from protocol.trading import Stock
from protocol.transfers import Denial

MAX_FILES_REMEMBERED = 256  # the most files for which the peer remembers which pieces it has sent
_CROWD_OVER = 60.0  # seconds without a request, after which what was sent of a file is forgotten


class Content:
    def __init__(self, library: Library, trading: Trading) -> None:
        self._library = library
        self._trading = trading
        self._sent: dict[str, tuple[int, float]] = {}  # by file: a piece map, and when it last grew

    def shared(self, upload: Upload) -> list[SharedFile]:
        file = upload.ticket.file
        copies = self._library.store.copies(file) if self._library.offers(file) else []
        if not copies or copies[0].stamp.size != upload.ticket.size:
            return []
        upload.path = copies[0].path
        return copies

    def bundled(self, upload: Upload, bundle: Bundle) -> list[SharedFile]:
        """Return a shared copy of each of a bundle's files, in order. Raises Denial if any is missing."""
        copies = self._library.store.small_copies(filter(self._library.offers, bundle.sizes))
        sizes = {file: copy.stamp.size for file, copy in copies.items()}
        if sizes != bundle.sizes or bundle.size != upload.ticket.size:
            raise Denial(HTTPStatus.GONE)
        ordered = [copies[file] for file in bundle.sizes]
        upload.path = f"{ordered[0].path} and {len(ordered) - 1} more"
        return ordered

    def unfinished(self, upload: Upload, pieces: range) -> SharedFile:
        """Return the partial file of a running download. Raises Denial unless it has these pieces."""
        if (traded_file := self._trading.traded_file(upload.ticket.file)) is None:
            raise Denial(HTTPStatus.GONE)  # the ticket shows that this peer did offer the file
        assembly, size = traded_file.assembly, upload.ticket.size
        if (
            not assembly
            or not assembly.pieces
            or assembly.size != size
            or map_of_run(pieces) & ~assembly.held(size)
        ):
            raise Denial(HTTPStatus.CONFLICT)
        upload.path = upload.path or assembly.file
        local = str(assembly.partial.path)
        return SharedFile("", local, Stamp(size, 0, 0), 0, assembly.file, assembly.pieces.hashes)

    def stock(self, upload: Upload) -> Stock:
        """Return the pieces that this peer has, those that it has not sent lately, and its partners.

        Raises Denial if the peer neither shares nor trades the file.
        """
        ticket, traded_file = upload.ticket, self._trading.traded_file(upload.ticket.file)
        if self.shared(upload):
            held = map_of_run(range(piece_count(ticket.size)))
        elif traded_file:
            held = traded_file.assembly.held(ticket.size) if traded_file.assembly else 0
        else:
            raise Denial(HTTPStatus.GONE)
        leads = sorted(traded_file.partners - {ticket.downloader})[:MAX_PARTNERS] if traded_file else []
        return Stock(held, held & ~self._lately_sent(ticket.file), leads)

    async def stock_after(self, upload: Upload, told: int | None) -> Stock:
        """Return the stock, after waiting for a new piece if the asker already knows the current ones.

        `told` is the piece map that the asker was last sent, or None for its first request. The wait applies
        only to an unfinished file, and lasts at most `MAP_WAIT` seconds.
        """
        if traded_file := self._trading.traded_file(upload.ticket.file):
            if told is None:
                traded_file.note_caller(upload.ticket.downloader)
            assembly = traded_file.assembly
            if assembly and not assembly.complete and assembly.held(upload.ticket.size) == told:
                await wait_for_event(assembly.next_piece, MAP_WAIT)
        return self.stock(upload)

    def note_sending(self, file: str, size: int, pieces: range) -> None:
        """Note that pieces are being sent, so that other downloaders can be steered to the unsent ones.

        Once every piece has been sent, the count starts again, because some pieces went to members that pass
        nothing on.
        """
        sent = self._lately_sent(file) | map_of_run(pieces)
        if sent.bit_count() == piece_count(size):
            sent = map_of_run(pieces)
        self._sent.pop(file, None)
        self._sent[file] = sent, time.monotonic()
        if len(self._sent) > MAX_FILES_REMEMBERED:
            del self._sent[next(iter(self._sent))]

    def _lately_sent(self, file: str) -> int:
        sent, at = self._sent.get(file, (0, 0.0))
        return sent if time.monotonic() - at < _CROWD_OVER else 0
