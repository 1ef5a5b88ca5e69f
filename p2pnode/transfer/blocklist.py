"""Remembers which members the network has banned, and cuts off connections to them."""

from collections.abc import Iterable
from weakref import WeakSet

from nodekit.storage.home import Remembered
from p2pnode.transfer.channel import Channel


class Blocklist:
    def __init__(self, remembered: Remembered) -> None:
        self._remembered = remembered
        self._banned = frozenset[str](remembered.get("banned", ()))
        self._channels: WeakSet[Channel] = WeakSet()

    def __contains__(self, member: object) -> bool:
        return member in self._banned

    def admit(self, channel: Channel) -> Channel:
        """Return the channel, and track it so that a later ban of its member aborts it.

        If the member is banned already, close the channel and raise ConnectionError.
        """
        if channel.member in self._banned:
            channel.close()
            raise ConnectionError("that member is banned")
        self._channels.add(channel)
        return channel

    def replace(self, banned: Iterable[str]) -> None:
        self._banned = frozenset(banned)
        for channel in self._channels:
            if channel.member in self._banned:
                channel.abort()
        if self._banned or self._remembered.get("banned"):
            self._remembered.note(banned=sorted(self._banned))
