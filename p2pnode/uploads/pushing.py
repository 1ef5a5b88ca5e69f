"""Connects to a downloader that could not reach this peer, and then serves it as usual.

The downloader asks for this with a Push message, which the supernode passes on.
"""

import contextlib
from collections import Counter

from nodekit.net.credentials import Credentials
from nodekit.net.racing import first_of
from nodekit.tasks import Tasks
from p2pnode.transfer.channel import Channel, call_member
from p2pnode.uploads.server import UploadServer
from protocol.addresses import Address
from protocol.errors import ViolationError
from protocol.identity import PUSH_SERVICE
from protocol.messages import Push

MAX_CALLS = 1024
MAX_CALLS_PER_MEMBER = 48  # more than the connections that one downloader uses in parallel


class Pusher:
    def __init__(self, credentials: Credentials, listening: Address, server: UploadServer) -> None:
        self.calls = Tasks()
        self._credentials = credentials
        self._listening = listening
        self._server = server
        self._open: Counter[str] = Counter()

    def push(self, push: Push) -> None:
        if push.member and len(self.calls) < MAX_CALLS and self._open[push.member] < MAX_CALLS_PER_MEMBER:
            self._open[push.member] += 1
            self.calls.spawn(self._call(push.member, list(map(Address.parse, push.addresses))), "push")

    async def _call(self, member: str, addresses: list[Address]) -> None:
        try:
            with contextlib.suppress(OSError, ViolationError):
                _, channel = await first_of(
                    addresses,
                    lambda at: call_member(self._credentials, member, at, self._listening, PUSH_SERVICE),
                    Channel.close,
                )
                await self._server.serve_channel(channel)
        finally:
            self._open -= Counter([member])
