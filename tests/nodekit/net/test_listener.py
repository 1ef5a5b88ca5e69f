import asyncio
import socket
import sys

import pytest

from nodekit.net import listener
from nodekit.net.sockets import ready


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says how long a caller has waited")
async def test_a_caller_that_has_waited_too_long_is_dropped_unheard(monkeypatch):
    monkeypatch.setattr(listener, "_LONGEST_IN_BACKLOG", 0.05)
    monkeypatch.setattr(listener, "HANDSHAKE_TIMEOUT", 3600)
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()) as caller,
    ):
        server.setblocking(False)
        await asyncio.sleep(0.1)
        (listening := listener.Listener(server)).start()
        await ready(caller)
        assert caller.recv(1) == b""
        await listening.close()
