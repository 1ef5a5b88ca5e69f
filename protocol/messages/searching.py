"""Defines the search messages: Gnutella's Query and QueryHit, Notify, and those that tell what is new."""

from typing import Annotated, Any

import msgpack
from pydantic import AfterValidator, Field

from protocol import limits
from protocol.fields import (
    Count,
    Endpoints,
    FileId,
    FileSize,
    MemberId,
    Name,
    Real,
    Seconds,
    SharePath,
    Struct,
    Token,
    Word,
)
from protocol.messages.base import Sealed
from protocol.messages.shares import Entry, Tags

# A node names this capability to say that it understands SearchOptions and RecentRequest.
FINDING = "finding"

Offset = Annotated[int, Field(ge=0, le=limits.MAX_OFFSET)]


def _check_length(path: str) -> str:
    if len(path.encode()) > limits.MAX_RESULT_FOLDER_BYTES:
        raise ValueError(f"a folder's path is longer than {limits.MAX_RESULT_FOLDER_BYTES} bytes")
    return path


class Position(Struct):
    """How far a search has come in the list of files, and in that of folders. None leaves a list out."""

    files: Offset | None = None
    folders: Offset | None = None


class SearchOptions(Struct):
    """The part of a Query that the first release does not know, and drops.

    On the mesh it therefore lies outside the seal, and has a signature of its own.
    """

    start: Position = Position(files=0)
    continued: bool = False  # this is not the first page, so the answer must leave nothing out
    forgiving: bool = False  # forgive a typing error if there are few exact results
    grouped: bool = False  # leave out the files that a matching folder stands for
    signature: Annotated[bytes, Field(min_length=64, max_length=64)] | None = None

    def content(self, guid: bytes) -> bytes:
        """Return the bytes that `signature` signs. No message's content begins in this way."""
        return (
            guid + bytes([Query.type_code]) + b"options" + self.model_copy(update={"signature": None}).pack()
        )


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
    options: SearchOptions | None = None

    def content(self, guid: bytes) -> bytes:
        return Sealed.content(self.model_copy(update={"options": None}), guid)


class Provider(Struct):
    id: MemberId
    name: Name
    authenticity: Real


Providers = Annotated[list[Provider], Field(min_length=1, max_length=limits.MAX_PROVIDERS)]


class Result(Entry):
    """A file that was found. It has `tags`, `owner` and `forgiven` only if the Query had options."""

    providers: Providers
    rated_fake: Count = 0  # how many credible members rated the file a fake, whichever provider they used
    owner: MemberId | None = None  # the provider that has the file at `path`
    forgiven: bool | None = None  # it matches only with a typing error


class SharedFolder(Struct):
    """One member's folder, with the number and the size of all the files below it."""

    owner: MemberId
    path: Annotated[SharePath, AfterValidator(_check_length)]
    content: Count  # the same for folders that hold the same files, whatever their names
    files: Count
    size: Count
    tags: Tags | None = None  # the words that most of its tracks have in their tags


class FolderResult(SharedFolder):
    providers: Providers  # the members that have a folder with this content
    rated_fake: Count = 0  # the highest such count of any file in it
    forgiven: bool | None = None


class Outcome(Struct):
    """The part of a QueryHit that answers SearchOptions."""

    folders: Annotated[list[FolderResult], Field(max_length=limits.MAX_FOLDER_RESULTS)]
    more: Position = Position()  # where to start the next page of each list that is cut off
    plenty: bool = False  # so many files match exactly that no typing error is to be forgiven
    too_deep: bool = False  # there are more results beyond MAX_OFFSET
    outdated: bool = False  # some node that was asked does not understand the options


class QueryHit(Sealed):
    """The answer to a Query. The results, and the providers of each result, are listed best first."""

    type_code = 0x81
    results: Annotated[list[Result], Field(max_length=limits.MAX_RESULTS)]
    partial: bool = False  # some supernode did not answer in time
    supernode: MemberId | None = None  # between supernodes: the one that answers
    addresses: Endpoints | None = None  # on the mesh: the provider's addresses
    # Only in answer to a Query with options. Such a Query has passed no node of the first release, so its
    # answer, which goes back the same way, passes none either.
    outcome: Outcome | None = None


class PackedHit(QueryHit):
    """An outgoing QueryHit that is packed directly from plain values, which must already be valid.

    Building a model for each result would take longer than the search itself.
    """

    payload: bytes

    @classmethod
    def of(
        cls,
        results: list[dict[str, Any]],
        *,
        partial: bool = False,
        supernode: str | None = None,
        outcome: dict[str, Any] | None = None,
    ) -> "PackedHit":
        fields = {"results": results, "partial": partial} | ({"supernode": supernode} if supernode else {})
        return cls(results=[], payload=msgpack.packb(fields | ({"outcome": outcome} if outcome else {})))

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


class RecentRequest(Sealed):
    """Asks what members have shared lately, and what is fetched most. On the mesh it is flooded."""

    type_code = 0x83


class RecentFolder(SharedFolder):
    """A folder of a member that shared it without having fetched it."""

    name: Name  # that member's
    age: Seconds | None = None  # since the newest file in it was first shared
    latest: SharePath | None = None  # the name of that file
    fetchers: Count = 0  # how many members have fetched from it


class Recent(Sealed):
    type_code = 0x84
    new: Annotated[list[RecentFolder], Field(max_length=limits.MAX_RECENT)]
    popular: Annotated[list[RecentFolder], Field(max_length=limits.MAX_RECENT)]
    partial: bool = False  # some supernode or member could not be asked
