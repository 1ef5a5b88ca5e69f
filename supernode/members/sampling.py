"""Makes one try of a spot check: fetches a piece of a file from a member, as any downloader would."""

import asyncio
from dataclasses import dataclass
from enum import Enum, auto
from http import HTTPStatus

from blake3 import blake3

from nodekit.net.credentials import Credentials
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from nodekit.net.racing import first_of
from nodekit.net.sockets import dial
from nodekit.net.tls import TlsStream
from protocol.addresses import Address
from protocol.errors import ViolationError
from protocol.files import HASH_SIZE, PIECE_SIZE, piece_count, piece_length
from protocol.identity import FILES_SERVICE, certified_key, key_id
from protocol.limits import MAX_HTTP_HEAD, TICKET_LIFETIME
from protocol.records import Signed
from protocol.transfers import Denial, Request, Response, span

SILENCE = 30.0  # seconds for which a member may send nothing
LONGEST_TRY = TICKET_LIFETIME  # seconds; enough for a piece at an upload limit of 2 KiB/s
HANDSHAKE_BYTES = 8 << 10  # counted for the TLS handshake and the requests, which take less
# The most bytes of HTTP heads in one try. A queued request is sent about 55 bytes a second, so this is five minutes.
MAX_HEAD_BYTES = 16 << 10


class Result(Enum):
    PASSED = auto()
    UNREACHABLE = auto()  # no connection was made, which an honest firewall also causes
    STALLED = auto()  # the member was busy, fell silent or hung up
    REFUSED = auto()  # the member denied the request, or sent wrong bytes


@dataclass
class Sample:
    """One piece of one file. Its hash is kept once it is verified, so that a further try needs no piece list."""

    file: str
    size: int
    index: int
    piece_hash: bytes = b""

    @property
    def most_bytes(self) -> int:
        """Return the most that the next try can cost."""
        piece_list = 0 if self.piece_hash else piece_count(self.size) * HASH_SIZE
        return HANDSHAKE_BYTES + MAX_HEAD_BYTES + piece_list + piece_length(self.size, self.index)


class Sampling:
    """One try. Bodies are hashed as they arrive and never stored. `cost` counts the bytes that were moved."""

    def __init__(self, credentials: Credentials, listening: Address, sample: Sample, ticket: Signed) -> None:
        self.cost = HANDSHAKE_BYTES
        self._credentials = credentials
        self._listening = listening
        self._sample = sample
        self._ticket = ticket
        self._unread = b""
        self._head_bytes = 0

    async def run(self, member: str, addresses: list[str]) -> Result:
        try:
            ways = list(map(Address.parse, addresses))
            _, stream = await first_of(ways, lambda way: self._call(member, way), TlsStream.abort)
        except OSError:
            return Result.UNREACHABLE
        try:
            async with asyncio.timeout(LONGEST_TRY):
                if not self._sample.piece_hash:
                    await self._fetch_piece_list(stream)
                await self._fetch_piece(stream)
        except Denial as denial:
            return Result.STALLED if denial.status == HTTPStatus.SERVICE_UNAVAILABLE else Result.REFUSED
        except ViolationError:
            return Result.REFUSED
        except OSError:
            return Result.STALLED
        finally:
            stream.abort()
        return Result.PASSED

    async def _call(self, member: str, address: Address) -> TlsStream:
        with await dial(address, self._listening) as sock:
            stream = await TlsStream.open(sock, self._credentials.client, FILES_SERVICE, HANDSHAKE_TIMEOUT)
        try:
            if key_id(certified_key(stream.certificate)) != member:
                raise ViolationError("another member answers there")
        except ViolationError:
            stream.abort()
            raise
        return stream

    async def _fetch_piece_list(self, stream: TlsStream) -> None:
        sample = self._sample
        length, start = piece_count(sample.size) * HASH_SIZE, sample.index * HASH_SIZE
        await self._ask(stream, Request(sample.file, "pieces", self._ticket), Response(HTTPStatus.OK, length))
        # This is `protocol.files.file_id` in steps, because a piece list can be 32 MiB long.
        hasher, wanted, read = blake3(sample.size.to_bytes(8, "little")), b"", 0
        while read < length:
            hasher.update(part := await self._read(stream, length - read))
            wanted += part[max(start - read, 0) : max(start + HASH_SIZE - read, 0)]
            read += len(part)
        if f"b3:{hasher.hexdigest()}" != sample.file:
            raise ViolationError("the piece list does not match the file's ID")
        sample.piece_hash = wanted

    async def _fetch_piece(self, stream: TlsStream) -> None:
        sample, hasher = self._sample, blake3()
        start, left = sample.index * PIECE_SIZE, piece_length(sample.size, sample.index)
        request = Request(sample.file, "content", self._ticket, span=span(range(start, start + left)))
        await self._ask(stream, request, Response(HTTPStatus.PARTIAL_CONTENT, left))
        while left:
            hasher.update(part := await self._read(stream, left))
            left -= len(part)
        if hasher.digest() != sample.piece_hash:
            raise ViolationError("the piece does not match its hash")

    async def _ask(self, stream: TlsStream, request: Request, expected: Response) -> None:
        stream.write(bytes(request))
        while (response := Response.parse(await self._read_head(stream))).status < HTTPStatus.OK:
            pass
        if response.status != expected.status:
            raise Denial(response.status)
        if response.length != expected.length:
            raise ViolationError(f"{response.length} bytes were offered for a request of {expected.length}")

    async def _read_head(self, stream: TlsStream) -> bytes:
        while (end := self._unread.find(b"\r\n\r\n", 0, MAX_HTTP_HEAD)) < 0:
            if len(self._unread) >= MAX_HTTP_HEAD:
                raise ViolationError(f"an HTTP head is longer than {MAX_HTTP_HEAD} bytes")
            await self._receive(stream)
        self._head_bytes += end + 4
        if self._head_bytes > MAX_HEAD_BYTES:
            raise Denial(HTTPStatus.SERVICE_UNAVAILABLE)
        return await self._read(stream, end + 4)

    async def _read(self, stream: TlsStream, most: int) -> bytes:
        if not self._unread:
            await self._receive(stream)
        part, self._unread = self._unread[:most], self._unread[most:]
        return part

    async def _receive(self, stream: TlsStream) -> None:
        async with asyncio.timeout(SILENCE):
            data = await stream.read()
        self.cost += len(data)
        self._unread += data
