"""Defines the base classes of messages, and the table that finds a message's class by its type code."""

from typing import ClassVar

from protocol.fields import (
    Endpoints,
    MemberId,
    Struct,
)
from protocol.seals import Seal

VERSIONS = (1,)
# A capability. The sender accepts every valid name in any spelling, and keeps its link open when it receives
# a fact that it cannot read.
TOLERANT = "tolerant"

MESSAGE_TYPES: dict[int, type["Message"]] = {}


class Message(Struct):
    type_code: ClassVar[int]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "type_code" in vars(cls):
            MESSAGE_TYPES[cls.type_code] = cls


class Sealed(Message):
    """A message that members may relay on the mesh. There its author adds a seal, which proves who wrote it."""

    seal: Seal | None = None

    def content(self, guid: bytes) -> bytes:
        """Return the bytes that the seal signs."""
        return guid + bytes([self.type_code]) + self.model_copy(update={"seal": None}).pack()


class Contact(Struct):
    id: MemberId
    addresses: Endpoints
