"""Gnutella's Query and QueryHit, and Notify."""

from typing import Annotated, Any

import msgpack
from pydantic import Field

from protocol import limits
from protocol.fields import (
    Count,
    Endpoints,
    FileId,
    FileSize,
    MemberId,
    Name,
    Real,
    Struct,
    Token,
    Word,
)
from protocol.messages.base import Sealed
from protocol.messages.shares import Entry


class Query(Sealed):
    type_code = 0x80
    text: Annotated[str, Field(max_length=limits.MAX_QUERY_CHARS)]
    min_size: FileSize | None = None
    max_size: FileSize | None = None
    extensions: list[Word] = Field(default_factory=list, max_length=limits.MAX_EXTENSIONS)
    limit: Annotated[int, Field(ge=1, le=limits.MAX_RESULTS)] = 100
    file: FileId | None = None  # in the mesh: this file, in place of any that match
    # Between supernodes: who asks, and which supernodes the query has been sent to already.
    asker: MemberId | None = None
    covered: Annotated[list[MemberId], Field(max_length=limits.MAX_SUPERNODES)] | None = None


class Provider(Struct):
    id: MemberId
    name: Name
    authenticity: Real


class Result(Entry):
    providers: Annotated[list[Provider], Field(min_length=1, max_length=limits.MAX_PROVIDERS)]
    rated_fake: Count = 0  # by this many credible members, whoever provided it to them


class QueryHit(Sealed):
    """Results, and each one's providers, stand best first."""

    type_code = 0x81
    results: Annotated[list[Result], Field(max_length=limits.MAX_RESULTS)]
    partial: bool = False  # some supernode did not answer in time
    supernode: MemberId | None = None  # between supernodes: the one that answers
    addresses: Endpoints | None = None  # in the mesh: the provider's


class PackedHit(QueryHit):
    """A QueryHit to send, from plain values that are known to be valid. Its models cost more than the search."""

    payload: bytes

    @classmethod
    def of(
        cls, results: list[dict[str, Any]], *, partial: bool = False, supernode: str | None = None
    ) -> "PackedHit":
        fields = {"results": results, "partial": partial} | ({"supernode": supernode} if supernode else {})
        return cls(results=[], payload=msgpack.packb(fields))

    def pack(self) -> bytes:
        return self.payload


class Notify(Sealed):
    """The provider named in this ticket would not serve the file that it advertised, or stayed `busy`."""

    type_code = 0x82
    ticket: Token
    busy: bool = False
    provider: MemberId | None = None  # in the mesh, where `ticket` is the GUID of the query that it answered
