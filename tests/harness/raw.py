"""Lets a test send a daemon arbitrary bytes, including those that no honest client would send."""

import asyncio
import contextlib
import struct

from nodekit.net.credentials import Credentials, client_context
from protocol import messages as m
from protocol.connection import Envelope, encode
from protocol.identity import certify
from supernode.joining.invites import found_network
from tests.harness.processes import PATIENCE

HELLO = m.Hello(versions=[1], name="raw", port=1, epoch=bytes(16), uptime=0.0)


def frame(type_code, payload, length=None):
    return (
        bytes(16)
        + struct.pack("<BBBI", type_code, 1, 0, len(payload) if length is None else length)
        + payload
    )


def wire(*messages):
    return b"".join(encode(Envelope(bytes(16), message)) for message in messages)


class Caller:
    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    async def next_message(self):
        """Return the next message, or None once the link has ended."""
        try:
            async with asyncio.timeout(PATIENCE):
                header = await self.reader.readexactly(23)
                payload = await self.reader.readexactly(int.from_bytes(header[19:], "little"))
        except TimeoutError:
            raise
        except (OSError, asyncio.IncompleteReadError):
            return None
        return m.MESSAGE_TYPES[header[16]].unpack(payload)

    async def next_of(self, *kinds):
        while (message := await self.next_message()) and not isinstance(message, kinds):
            pass
        return message


@contextlib.asynccontextmanager
async def calling(address, context, service, source=None):
    reader, writer = await asyncio.open_connection(
        *address, ssl=context, server_hostname=service, local_addr=source and (source, 0)
    )
    try:
        yield Caller(reader, writer)
    finally:
        writer.transport.abort()


def strangers(folder, member):
    """Yield three TLS client contexts that a daemon should not accept as members. None verifies the server.

    The first has no certificate, the second has one from another network, and the third has one that an
    ordinary member issued.
    """
    yield client_context(None)
    key = Credentials.key_for(folder, "stranger").public_key()
    for issuer in (found_network(folder), member):
        Credentials.save(
            folder, "stranger", [certify(key, "member", issuer.key), issuer.certificate, issuer.network.root]
        )
        context = client_context(None)
        context.load_cert_chain(folder / "keys/stranger.crt", folder / "keys/stranger.key")
        yield context
