"""What both ends tell the supernode of a transfer."""

from typing import Annotated

from pydantic import Field

from protocol import limits
from protocol.bundles import Manifest
from protocol.fields import (
    FileId,
    FileSize,
    Struct,
    Token,
    Verdict,
)
from protocol.messages.base import Message
from protocol.records import Signed


class Release(Message):
    """The downloader wants no more of this file: it gave up, or has pieces that it never signed for."""

    type_code = 0x62
    file: FileId
    size: FileSize
    every_size: bool | None = None  # also release the file under any other size that it was admitted with


class Delivery(Struct):
    ticket: Token
    sent: FileSize
    receipt: Signed | None = None
    closed: bool = False  # nothing more will be sent under this ticket


class Receipts(Message):
    """From a provider: what it sent, and the downloader's latest receipt for it."""

    type_code = 0x63
    deliveries: list[Delivery]


class Rating(Struct):
    ticket: Token
    verdict: Verdict
    received: FileSize
    revision: Annotated[int, Field(ge=1, lt=1 << 31)]
    corrupt: bool = False  # the bytes failed their hashes; otherwise a bad verdict calls the file a fake
    # Of a bundle in which the user has rated files: its manifest, and those files.
    bundle: Manifest | None = None
    fakes: Annotated[list[FileId], Field(max_length=limits.MAX_BUNDLE_RATED)] | None = None
    genuine: Annotated[list[FileId], Field(max_length=limits.MAX_BUNDLE_RATED)] | None = None


class Feedback(Message):
    """From a downloader. For each ticket, the rating with the highest revision is the one that counts."""

    type_code = 0x64
    ratings: list[Rating]


class Contended(Message):
    """From a provider: the transfer under this ticket is competing with another member's."""

    type_code = 0x65
    ticket: Token
