"""Defines the messages that any link carries."""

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
    """The answer to a Ping.

    On the mesh, `hosts` names other members to link to, and `lease` asks the receiver to keep relaying for
    that many more seconds.
    """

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
    """Says that the request is done, and that anything it changed is on disk.

    Reports on the tickets in `later` were not booked, and must be sent again.
    """

    type_code = 0x03
    later: list[Token] = Field(default_factory=list)


class Failure(Message):
    """The request was well formed but cannot be done. The link stays open."""

    type_code = 0x04
    code: Word
    reason: Text
