"""Defines the messages that only supernodes send to each other."""

from typing import Annotated

from pydantic import Field

from protocol import limits
from protocol.errors import ViolationError
from protocol.fields import Count, Date, FileId, FileSize, MemberId, Seconds, SharePath, Struct, Word
from protocol.messages import MESSAGE_TYPES, Message, Want
from protocol.records import Fact


class Progress(Message):
    """Says that a ledger has every fact that `origin` wrote, up to `version`.

    It is also the answer to a Ping that was sent as an errand.
    """

    type_code = 0x70
    origin: Word
    version: Count


class Greeting(Message):
    """The first message from each side of a link between supernodes."""

    type_code = 0x71
    versions: list[Count]
    now: Seconds  # the network's clock; each supernode moves up to the highest value that it hears
    progress: list[Progress]
    capabilities: list[Word] | None = None
    # These two fields tell copies of one supernode apart. `run` is new at each start.
    run: Word | None = None
    uptime: Seconds | None = None


class Facts(Message):
    """Carries one origin's facts in order, from the receiver's last known progress up to `through`."""

    type_code = 0x72
    facts: Annotated[list[Fact], Field(max_length=limits.MAX_FACTS)]
    through: Progress
    now: Seconds


class Enclosure(Struct):
    """A message that is carried inside another message."""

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
    """A request to the supernode `to`, made on behalf of `member`. Other supernodes pass it on."""

    type_code = 0x73
    to: MemberId
    member: MemberId
    request: Enclosure


class Answer(Message):
    """The reply to an Errand. It travels back along the path that the Errand took."""

    type_code = 0x74
    reply: Enclosure


class Locate(Message):
    """An errand that asks a supernode which of its own members provide these files."""

    type_code = 0x75
    wants: Annotated[list[Want], Field(max_length=limits.MAX_WANTED_FILES)]


class Holding(Struct):
    """One provider of a file, and the size that it lists for the file."""

    member: MemberId
    size: FileSize
    previews: bool | None = None  # whether the member has the `previews` capability


class Location(Struct):
    """The best providers of one file among those that are online.

    The first provider lists the smallest size, and `path`, `modified` and `executable` describe its copy.
    """

    holdings: Annotated[list[Holding], Field(max_length=limits.MAX_PROVIDERS)]
    path: SharePath | None = None
    in_folder: bool
    others_away: bool
    modified: Date | None = None
    executable: bool | None = None


class Locations(Message):
    type_code = 0x76
    locations: Annotated[list[Location], Field(max_length=limits.MAX_WANTED_FILES)]


class Fetched(Message):
    """An errand that says which files its member was given tickets for, so that a supernode can tell what is new."""

    type_code = 0x78
    files: list[FileId]
