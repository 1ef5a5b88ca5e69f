"""Defines the search messages: Gnutella's Query and QueryHit, and Notify."""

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
    file: FileId | None = None  # on the mesh: look for this file ID, and ignore the text
    # Between supernodes, these name the member that asks and the supernodes that were already sent the query.
    asker: MemberId | None = None
    covered: Annotated[list[MemberId], Field(max_length=limits.MAX_SUPERNODES)] | None = None


class Provider(Struct):
    id: MemberId
    name: Name
    authenticity: Real


class Result(Entry):
    providers: Annotated[list[Provider], Field(min_length=1, max_length=limits.MAX_PROVIDERS)]
    rated_fake: Count = 0  # how many credible members rated the file a fake, whichever provider they used


class QueryHit(Sealed):
    """The answer to a Query. The results, and the providers of each result, are listed best first."""

    type_code = 0x81
    results: Annotated[list[Result], Field(max_length=limits.MAX_RESULTS)]
    partial: bool = False  # some supernode did not answer in time
    supernode: MemberId | None = None  # between supernodes: the one that answers
    addresses: Endpoints | None = None  # on the mesh: the provider's addresses


class PackedHit(QueryHit):
    """An outgoing QueryHit that is packed directly from plain values, which must already be valid.

    Building a model for each result would take longer than the search itself.
    """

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
    """Says that this ticket's provider would not send a file that it lists, or that it stayed `busy`."""

    type_code = 0x82
    ticket: Token
    busy: bool = False
    if_listed: bool | None = None  # the report counts only if the provider still lists the file
    # Set only on the mesh. There `ticket` is the GUID of the query that the provider answered.
    provider: MemberId | None = None
