"""Defines what the downloader and the provider tell the supernode about a transfer."""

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
    """Says that the downloader wants no more of this file.

    Either it gave up, or it has finished with some pieces for which it never signed a receipt.
    """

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
    """A provider's report of the bytes that it sent under each ticket, with the downloader's latest receipt."""

    type_code = 0x63
    deliveries: list[Delivery]


class Rating(Struct):
    ticket: Token
    verdict: Verdict
    received: FileSize
    revision: Annotated[int, Field(ge=1, lt=1 << 31)]
    # If true, the bytes failed their hashes. Otherwise a bad rating means that the file is a fake.
    corrupt: bool = False
    # If the user has rated single files of a bundle, these hold the bundle's manifest and those files.
    bundle: Manifest | None = None
    fakes: Annotated[list[FileId], Field(max_length=limits.MAX_BUNDLE_RATED)] | None = None
    genuine: Annotated[list[FileId], Field(max_length=limits.MAX_BUNDLE_RATED)] | None = None


class Feedback(Message):
    """Carries a downloader's ratings. For each ticket, the rating with the highest revision counts."""

    type_code = 0x64
    ratings: list[Rating]


class Contended(Message):
    """A provider's notice that the transfer under this ticket is competing with another member's."""

    type_code = 0x65
    ticket: Token
