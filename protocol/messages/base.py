"""What every message has in common."""

from typing import ClassVar

from protocol.fields import (
    Endpoints,
    MemberId,
    Struct,
)
from protocol.seals import Seal

VERSIONS = (1,)
# A capability: the sender accepts every valid name in any spelling, and outlasts a fact that it cannot read.
TOLERANT = "tolerant"

MESSAGE_TYPES: dict[int, type["Message"]] = {}


class Message(Struct):
    type_code: ClassVar[int]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "type_code" in vars(cls):
            MESSAGE_TYPES[cls.type_code] = cls


class Sealed(Message):
    """A message that others pass on in the mesh, where its author seals it."""

    seal: Seal | None = None

    def content(self, guid: bytes) -> bytes:
        """What the seal covers."""
        return guid + bytes([self.type_code]) + self.model_copy(update={"seal": None}).pack()


class Contact(Struct):
    id: MemberId
    addresses: Endpoints
