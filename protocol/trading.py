"""Defines the messages with which members trade the pieces of a file while they download it."""

from typing import Annotated, NamedTuple

from pydantic import Field

from protocol.errors import ViolationError
from protocol.fields import FileId, FileSize, MemberId, Real, Struct
from protocol.limits import MAX_AVOIDED, MAX_LEADS_BYTES, MAX_PARTNERS, MAX_STANDINGS
from protocol.messages import Message, Source
from protocol.piecemaps import map_length, pack_map, unpack_map

Partners = Annotated[list[MemberId], Field(max_length=MAX_PARTNERS)]


class PartnerRequest(Message):
    """Asks for tickets to other members that are downloading a file for which the sender has an admission.

    The sender wants the members in `named`, and up to `further` more that the supernode picks at random.
    """

    type_code = 0x66
    file: FileId
    size: FileSize
    offering: bool  # the sender serves the pieces that it has
    further: Annotated[int, Field(ge=0, le=MAX_PARTNERS)] = 0
    named: Partners = Field(default_factory=list)
    avoid: list[MemberId] = Field(default_factory=list, max_length=MAX_AVOIDED)


class PartnerGrant(Message):
    type_code = 0x67
    sources: Annotated[list[Source], Field(max_length=MAX_PARTNERS)]


class PartnerList(Message):
    """One supernode's answer to a PartnerRequest from another: those of its own members that fit."""

    type_code = 0x77
    members: Annotated[list[MemberId], Field(max_length=2 * MAX_PARTNERS)]


class StandingsRequest(Message):
    """A provider's request for the standings of the members that are waiting for its upload slots."""

    type_code = 0x68
    members: Annotated[list[MemberId], Field(max_length=MAX_STANDINGS)]


class Standings(Message):
    """For each member in the request, in order, the bytes that it has given for each byte taken."""

    type_code = 0x69
    standings: Annotated[list[Real], Field(max_length=MAX_STANDINGS)]


class _Leads(Struct):
    members: Partners


class Stock(NamedTuple):
    """A provider's answer to a `map` or `turn` request. `held` and `unsent` are piece maps."""

    held: int
    unsent: int  # the pieces that the provider has, and has not sent to anybody lately
    leads: list[str]  # other members with pieces of the file; the supernode issues the tickets for them

    def pack(self, pieces: int) -> bytes:
        return pack_map(self.held, pieces) + pack_map(self.unsent, pieces) + _Leads(members=self.leads).pack()

    @staticmethod
    def longest(pieces: int) -> int:
        return 2 * map_length(pieces) + MAX_LEADS_BYTES

    @classmethod
    def unpack(cls, body: bytes, pieces: int) -> "Stock":
        if len(body) > cls.longest(pieces):
            raise ViolationError("the piece map is too long")
        length = map_length(pieces)
        held, unsent = (unpack_map(body[start : start + length], pieces) for start in (0, length))
        return cls(held, unsent, _Leads.unpack(body[2 * length :]).members)
