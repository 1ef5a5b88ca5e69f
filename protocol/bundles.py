"""Small files that travel end to end under one ticket, as if they were one file."""

import struct
from collections.abc import Iterable
from itertools import accumulate
from typing import Annotated

from blake3 import blake3
from pydantic import AfterValidator

from protocol.files import PIECE_SIZE
from protocol.limits import MAX_BUNDLE_BYTES, MAX_BUNDLE_FILES

_LINE = struct.Struct("<32sI")  # a file's ID and size


class Bundle:
    """Its ID is the hash of its manifest, so a ticket for that ID names every file."""

    def __init__(self, manifest: bytes) -> None:
        """Raises ValueError with the cause."""
        count, rest = divmod(len(manifest), _LINE.size)
        if rest or not 0 < count <= MAX_BUNDLE_FILES:
            raise ValueError(f"a bundle lists 1 to {MAX_BUNDLE_FILES} files")
        self.manifest = manifest
        self.sizes: dict[str, int] = {f"b3:{file.hex()}": size for file, size in _LINE.iter_unpack(manifest)}
        self.size = sum(self.sizes.values())
        if len(self.sizes) < count or not all(map(fits_bundle, self.sizes.values())):
            raise ValueError("a bundle's files are all different, and of one piece each")
        if self.size > MAX_BUNDLE_BYTES:
            raise ValueError(f"a bundle holds at most {MAX_BUNDLE_BYTES} bytes")
        # Hashed in a context of its own, so that it is never the ID of a file.
        self.id = "b3:" + blake3(manifest, derive_key_context="p2pnode/1 bundle").hexdigest()

    @classmethod
    def of(cls, files: Iterable[tuple[str, int]]) -> "Bundle":
        return cls(b"".join(_LINE.pack(listed_as(file), size) for file, size in files))

    def files_in(self, received: int) -> list[str]:
        """Those that have arrived with the first so many bytes."""
        return [
            file
            for file, end in zip(self.sizes, accumulate(self.sizes.values()), strict=True)
            if end <= received
        ]


def listed_as(file: str) -> bytes:
    """A file's ID as a manifest has it."""
    return bytes.fromhex(file.removeprefix("b3:"))


def fits_bundle(size: int) -> bool:
    return 0 < size <= PIECE_SIZE


Manifest = Annotated[bytes, AfterValidator(lambda manifest: Bundle(manifest).manifest)]
