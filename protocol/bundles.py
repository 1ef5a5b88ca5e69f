"""Defines bundles: small files that are sent one after another under one ticket, as if they were one file."""

import struct
from collections.abc import Iterable
from itertools import accumulate
from typing import Annotated

from blake3 import blake3
from pydantic import AfterValidator

from protocol.files import PIECE_SIZE
from protocol.limits import MAX_BUNDLE_BYTES, MAX_BUNDLE_FILES

_MANIFEST_ENTRY = struct.Struct("<32sI")  # a file's ID and size


class Bundle:
    """A list of small files, read from a manifest that has each file's ID and size.

    The bundle's ID is the hash of the manifest, so a ticket for that ID identifies every file in the bundle.
    """

    def __init__(self, manifest: bytes) -> None:
        """Parse `manifest`, or raise a ValueError that says what is wrong with it."""
        count, rest = divmod(len(manifest), _MANIFEST_ENTRY.size)
        if rest or not 0 < count <= MAX_BUNDLE_FILES:
            raise ValueError(f"a bundle lists 1 to {MAX_BUNDLE_FILES} files")
        self.manifest = manifest
        self.sizes: dict[str, int] = {
            f"b3:{file.hex()}": size for file, size in _MANIFEST_ENTRY.iter_unpack(manifest)
        }
        self.size = sum(self.sizes.values())
        if len(self.sizes) < count or not all(map(fits_bundle, self.sizes.values())):
            raise ValueError("a bundle's files are all different, and of one piece each")
        if self.size > MAX_BUNDLE_BYTES:
            raise ValueError(f"a bundle holds at most {MAX_BUNDLE_BYTES} bytes")
        # The hash uses a BLAKE3 context of its own, so a bundle's ID is never the ID of a file.
        self.id = "b3:" + blake3(manifest, derive_key_context="p2pnode/1 bundle").hexdigest()

    @classmethod
    def of(cls, files: Iterable[tuple[str, int]]) -> "Bundle":
        return cls(b"".join(_MANIFEST_ENTRY.pack(listed_as(file), size) for file, size in files))

    def files_in(self, received: int) -> list[str]:
        """Return the files that are complete once the first `received` bytes of the bundle have arrived."""
        return [
            file
            for file, end in zip(self.sizes, accumulate(self.sizes.values()), strict=True)
            if end <= received
        ]


def listed_as(file: str) -> bytes:
    """Return a file's ID as the raw bytes that a manifest holds."""
    return bytes.fromhex(file.removeprefix("b3:"))


def fits_bundle(size: int) -> bool:
    return 0 < size <= PIECE_SIZE


Manifest = Annotated[bytes, AfterValidator(lambda manifest: Bundle(manifest).manifest)]
