"""Builds and parses the heads of the HTTP/1.1 requests and responses that move files between members."""

import base64
import re
from functools import lru_cache
from http import HTTPStatus
from typing import NamedTuple

import h11

from protocol.bundles import Bundle
from protocol.errors import ViolationError
from protocol.identity import FILES_SERVICE
from protocol.records import Signed

_TICKET, _RECEIPT, _BUNDLE = b"p2pnode-ticket", b"p2pnode-receipt", b"p2pnode-bundle"
_TARGET = re.compile(rb"/files/(b3:[0-9a-f]{64})(?:/(pieces|map|turn|receipt))?")
_RANGE = re.compile(rb"bytes=([0-9]{0,15})-([0-9]{0,15})")
_METHODS = {"content": b"GET", "pieces": b"GET", "map": b"GET", "turn": b"POST", "receipt": b"POST"}
# Parsed heads are cached, because most heads repeat an earlier one when many members fetch one file.
_HEADS_KEPT = 128


class Denial(Exception):
    """Raised to answer a request with this HTTP status and no body."""

    def __init__(self, status: int) -> None:
        super().__init__(f"HTTP status {status}")
        self.status = status


class Request(NamedTuple):
    """A downloader's request to a provider.

    `part` is `content`, `pieces`, `map`, `turn` or `receipt`. `span` is the text of a Range header.
    """

    file: str
    part: str
    ticket: Signed
    receipt: Signed | None = None
    span: bytes | None = None
    bundle: Bundle | None = None

    def __bytes__(self) -> bytes:
        headers = [(b"host", FILES_SERVICE.encode()), (_TICKET, base64.b64encode(self.ticket.pack()))]
        if self.receipt:
            headers.append((_RECEIPT, base64.b64encode(self.receipt.pack())))
        if self.span:
            headers.append((b"range", self.span))
        if self.bundle:
            headers.append((_BUNDLE, base64.b64encode(self.bundle.manifest)))
        target = f"/files/{self.file}" + ("" if self.part == "content" else f"/{self.part}")
        return _head(_METHODS[self.part] + f" {target} HTTP/1.1".encode(), headers)

    @classmethod
    @lru_cache(_HEADS_KEPT)
    def parse(cls, head: bytes) -> "Request":
        """Parse a request's head, or raise Denial with the status to answer."""
        parser = h11.Connection(h11.SERVER)
        parser.receive_data(head)
        try:
            request = parser.next_event()
            if not isinstance(request, h11.Request) or not isinstance(parser.next_event(), h11.EndOfMessage):
                raise Denial(HTTPStatus.BAD_REQUEST)  # no request has a body
        except h11.RemoteProtocolError as error:
            raise Denial(HTTPStatus.BAD_REQUEST) from error
        target, headers = _TARGET.fullmatch(request.target), dict(request.headers)
        if not target:
            raise Denial(HTTPStatus.NOT_FOUND)
        part = (target[2] or b"content").decode()
        if request.method != _METHODS[part]:
            raise Denial(HTTPStatus.METHOD_NOT_ALLOWED)
        try:
            ticket = Signed.unpack(base64.b64decode(headers[_TICKET]))
            receipt = Signed.unpack(base64.b64decode(headers[_RECEIPT])) if _RECEIPT in headers else None
        except (KeyError, ValueError, ViolationError) as error:
            raise Denial(HTTPStatus.UNAUTHORIZED) from error
        file, wanted = target[1].decode(), headers.get(b"range")
        try:
            bundle = Bundle(base64.b64decode(headers[_BUNDLE])) if _BUNDLE in headers else None
        except ValueError as error:
            raise Denial(HTTPStatus.BAD_REQUEST) from error
        # A bundle can only be requested whole.
        if bundle and (bundle.id, part, wanted) != (file, "content", None):
            raise Denial(HTTPStatus.BAD_REQUEST)
        return cls(file, part, ticket, receipt, wanted, bundle)

    def byte_range(self, size: int) -> range:
        """Return the requested bytes of a file of this size. A request for several ranges is denied."""
        if self.span is None:
            return range(size)
        match = _RANGE.fullmatch(self.span)
        first, last = match.groups() if match else (b"", b"")
        if first:
            wanted = range(int(first), min(int(last) + 1, size) if last else size)
        else:
            wanted = range(max(size - int(last or 0), 0), size)
        if not wanted:
            raise Denial(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)
        return wanted


def span(wanted: range) -> bytes:
    return f"bytes={wanted.start}-{wanted.stop - 1}".encode()


class Response(NamedTuple):
    status: int
    length: int = 0

    def head(self, part_of: tuple[range, int] | None = None) -> bytes:
        """Return the response's head. For a partial response, `part_of` is its range and the file's size."""
        status = HTTPStatus(self.status)
        headers = [(b"content-length", b"%d" % self.length)] if status >= 200 else []
        if part_of:
            part, size = part_of
            headers.append((b"content-range", f"bytes {part.start}-{part.stop - 1}/{size}".encode()))
        if status == HTTPStatus.UNAUTHORIZED:
            headers.append((b"www-authenticate", _TICKET))
        return _head(f"HTTP/1.1 {status.value} {status.phrase}".encode(), headers)

    @classmethod
    @lru_cache(_HEADS_KEPT)
    def parse(cls, head: bytes) -> "Response":
        parser = h11.Connection(h11.CLIENT)
        parser.send(_ANY_REQUEST)
        parser.receive_data(head)
        try:
            response = parser.next_event()
        except h11.RemoteProtocolError as error:
            raise ViolationError(f"the response is not HTTP: {error}") from error
        if isinstance(response, h11.InformationalResponse):
            return cls(response.status_code)
        headers = dict(response.headers) if isinstance(response, h11.Response) else {}
        if b"content-length" not in headers or b"transfer-encoding" in headers:
            raise ViolationError("the response does not state its length")
        assert isinstance(response, h11.Response)
        return cls(response.status_code, int(headers[b"content-length"]))


_ANY_REQUEST = h11.Request(method="GET", target="/", headers=[("host", FILES_SERVICE)])


def _head(first_line: bytes, headers: list[tuple[bytes, bytes]]) -> bytes:
    return b"\r\n".join([first_line, *(b"%s: %s" % header for header in headers), b"", b""])
