"""The messages that pass between supernodes alone."""

from typing import Annotated

from pydantic import Field

from protocol import limits
from protocol.errors import ViolationError
from protocol.fields import Count, FileSize, MemberId, Seconds, SharePath, Struct, Word
from protocol.messages import MESSAGE_TYPES, Message, Want
from protocol.records import Fact


class Progress(Message):
    """A ledger has every fact of `origin` up to this version. It is also the answer to an errand's Ping."""

    type_code = 0x70
    origin: Word
    version: Count


class Greeting(Message):
    type_code = 0x71
    versions: list[Count]
    now: Seconds  # the network's clock, which runs at the pace of whoever is furthest ahead
    progress: list[Progress]
    capabilities: list[Word] | None = None
    # These tell two copies of one supernode apart. `run` is new at each start.
    run: Word | None = None
    uptime: Seconds | None = None


class Facts(Message):
    """One origin's facts, in order, from where the receiver was known to be up to `through`."""

    type_code = 0x72
    facts: Annotated[list[Fact], Field(max_length=limits.MAX_FACTS)]
    through: Progress
    now: Seconds


class Enclosure(Struct):
    """A message inside another."""

    type: Annotated[int, Field(ge=0, le=255)]
    payload: bytes

    @classmethod
    def of(cls, message: Message) -> "Enclosure":
        return cls(type=message.type_code, payload=message.pack())

    def opened(self) -> Message:
        if self.type not in MESSAGE_TYPES:
            raise ViolationError(f"no message has the type {self.type:#x}")
        return MESSAGE_TYPES[self.type].unpack(self.payload)


class Errand(Message):
    """A request for one supernode, on a member's behalf. Others pass it on."""

    type_code = 0x73
    to: MemberId
    member: MemberId
    request: Enclosure


class Answer(Message):
    """Returns along its errand's path."""

    type_code = 0x74
    reply: Enclosure


class Locate(Message):
    """An errand: who has these files, among the supernode's own members?"""

    type_code = 0x75
    wants: Annotated[list[Want], Field(max_length=limits.MAX_WANTED_FILES)]


class Holding(Struct):
    member: MemberId
    size: FileSize
    previews: bool | None = None  # the member has the capability of that name


class Location(Struct):
    """The best of a file's providers that are online, and the path of the first, which lists the smallest size."""

    holdings: Annotated[list[Holding], Field(max_length=limits.MAX_PROVIDERS)]
    path: SharePath | None = None
    in_folder: bool
    others_away: bool


class Locations(Message):
    type_code = 0x76
    locations: Annotated[list[Location], Field(max_length=limits.MAX_WANTED_FILES)]
