"""Runs TLS over a plain asyncio stream, one record at a time.

The event loop's own TLS passes whole bursts through buffers that never shrink, so each link would permanently
hold about twice its largest message. Here a link's TLS buffers hold at most one record in each direction.
"""

import asyncio
import contextlib
import socket
import ssl

_RECORD = 16 << 10
_GOODBYE_TIMEOUT = 1.0


class _WholeStream(asyncio.StreamReaderProtocol):
    def eof_received(self) -> bool:
        """Close this side too when the other side closes. Data that has arrived can still be read."""
        super().eof_received()
        return False


class TlsStream:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer, self._transport = reader, writer, writer.transport
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls: ssl.SSLObject
        self._said_goodbye = False

    @classmethod
    async def open(
        cls, sock: socket.socket, context: ssl.SSLContext, service: str | None, timeout: float
    ) -> "TlsStream":
        """Take over `sock` and do the handshake, as a client of `service` or, if that is None, as the server."""
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
        transport, protocol = await loop.create_connection(
            lambda: _WholeStream(reader), sock=socket.socket(fileno=sock.detach())
        )
        stream = cls(reader, asyncio.StreamWriter(transport, protocol, reader, loop))
        try:
            async with asyncio.timeout(timeout):
                await stream._shake_hands(context, service)
        except BaseException:
            stream._fail()
            raise
        return stream

    async def _shake_hands(self, context: ssl.SSLContext, service: str | None) -> None:
        self._tls = context.wrap_bio(self._incoming, self._outgoing, service is None, service)
        while True:
            try:
                self._tls.do_handshake()
                return self._flush()
            except ssl.SSLWantReadError:
                self._flush()
            await self._fill()

    @property
    def certificate(self) -> bytes:
        """Return the other side's certificate in DER, or empty bytes if it showed none."""
        return self._tls.getpeercert(binary_form=True) or b""

    @property
    def is_open(self) -> bool:
        return not (self._said_goodbye or self._transport.is_closing())

    @property
    def unsent(self) -> int:
        return self._transport.get_write_buffer_size() if self.is_open else 0

    async def read(self) -> bytes:
        """Return the data of the next TLS record. Raises OSError once either side has closed."""
        while True:
            if not self._incoming.pending:
                await self._fill()
            try:
                data = b"" if self._said_goodbye else self._tls.read(_RECORD)
            except ssl.SSLWantReadError:
                continue
            except ssl.SSLError:
                self._fail()
                raise
            if not data:
                self.close()
                raise ConnectionError("the link was closed")
            return data

    async def _fill(self) -> None:
        if not (data := await self._reader.read(_RECORD)):
            raise ConnectionError("the link was closed")
        self._incoming.write(data)

    def write(self, data: bytes) -> None:
        """Queue `data`. A closed stream drops it."""
        if self.is_open:
            records, view = [], memoryview(data)
            for start in range(0, len(data), _RECORD):
                self._tls.write(view[start : start + _RECORD])
                records.append(self._outgoing.read())
            self._transport.write(b"".join(records))

    def _fail(self) -> None:
        self._flush()  # send the TLS alert that tells the other side why
        self.abort()

    def _flush(self) -> None:
        if self.is_open and self._outgoing.pending:
            self._transport.write(self._outgoing.read())

    async def drain(self) -> None:
        """Wait while the send buffer is full. Raises OSError once the stream is closed."""
        if not self.is_open:
            raise ConnectionError("the link was closed")
        await self._writer.drain()

    def close(self) -> None:
        """Send what is queued, and give the other side a moment to close first.

        Closing at once could send a TCP reset, which may make the other side lose the last data.
        """
        if self.is_open:
            # The call raises because the other side's close notice has not arrived yet.
            with contextlib.suppress(ssl.SSLError):
                self._tls.unwrap()
            self._flush()
            self._said_goodbye = True
            if not self._transport.is_closing():
                with contextlib.suppress(OSError):
                    self._transport.write_eof()
        asyncio.get_running_loop().call_later(_GOODBYE_TIMEOUT, self.abort)

    async def wait_closed(self) -> None:
        """Wait until the connection is closed. After `close`, that takes at most _GOODBYE_TIMEOUT."""
        try:
            with contextlib.suppress(OSError):
                await self._writer.wait_closed()
        finally:
            self.abort()

    def abort(self) -> None:
        self._transport.abort()
