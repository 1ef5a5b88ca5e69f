"""Messages that any link carries."""

from typing import Annotated

from pydantic import Field

from protocol import limits
from protocol.fields import (
    Seconds,
    Text,
    Token,
    Word,
)
from protocol.messages.base import Contact, Message


class Ping(Message):
    type_code = 0x00


class Pong(Message):
    """In the mesh it names further members, and asks for `lease` seconds more of the receiver's relaying."""

    type_code = 0x01
    hosts: Annotated[list[Contact], Field(max_length=limits.MAX_HOSTS)] | None = None
    lease: Seconds | None = None
    now: Seconds | None = None  # from a supernode: the network's clock


class Bye(Message):
    """The last message of a link."""

    type_code = 0x02
    code: Word
    reason: Text


class Ack(Message):
    """The request is done, and on disk if it changed anything. Reports on the `later` tickets must be resent."""

    type_code = 0x03
    later: list[Token] = Field(default_factory=list)


class Failure(Message):
    """The request was well formed but cannot be done. The link stays open."""

    type_code = 0x04
    code: Word
    reason: Text
