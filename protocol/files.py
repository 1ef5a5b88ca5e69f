"""Computes file IDs and piece hashes.

A file's ID is the hash of its size and of its list of piece hashes. The ID therefore verifies the size and
the list, and the list verifies each piece.
"""

import re

from blake3 import blake3

from protocol.errors import ViolationError

PIECE_SIZE = 1 << 20
HASH_SIZE = 32
FILE_ID_PATTERN = r"^b3:[0-9a-f]{64}$"


def piece_count(size: int) -> int:
    return -(-size // PIECE_SIZE)


def piece_length(size: int, index: int) -> int:
    return min(PIECE_SIZE, size - index * PIECE_SIZE)


def pieces_in(span: range) -> range:
    """Return the indices of the pieces that overlap the byte range `span`."""
    return range(span.start // PIECE_SIZE, piece_count(span.stop))


def hash_piece(piece: bytes | bytearray | memoryview) -> bytes:
    return blake3(piece).digest()


def file_id(size: int, hashes: bytes) -> str:
    """Return the ID of a file, given its size and its concatenated piece hashes."""
    return "b3:" + blake3(size.to_bytes(8, "little") + hashes).hexdigest()


EMPTY_FILE_ID = file_id(0, b"")


def is_file_id(text: str) -> bool:
    return re.fullmatch(FILE_ID_PATTERN, text) is not None


class PieceList:
    """A file's piece hashes, which have been checked against the file's ID."""

    def __init__(self, file: str, size: int, hashes: bytes) -> None:
        if len(hashes) != piece_count(size) * HASH_SIZE or file_id(size, hashes) != file:
            raise ViolationError("the piece list does not match the file's ID")
        self.size = size
        self.hashes = hashes

    def matches(self, index: int, piece: bytes | bytearray | memoryview) -> bool:
        return hash_piece(piece) == self.hashes[index * HASH_SIZE : (index + 1) * HASH_SIZE]
