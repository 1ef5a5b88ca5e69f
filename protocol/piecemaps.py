"""Encodes piece maps. A piece map is a set of pieces, held as an integer in which bit n stands for piece n."""

from collections.abc import Iterable

from protocol.errors import ViolationError


def map_length(pieces: int) -> int:
    return -(-pieces // 8)


def map_of(indices: Iterable[int], pieces: int) -> int:
    data = bytearray(map_length(pieces))
    for index in indices:
        data[index // 8] |= 1 << index % 8
    return int.from_bytes(data, "little")


def map_of_run(run: range) -> int:
    return (1 << len(run)) - 1 << run.start


def pack_map(piece_map: int, pieces: int) -> bytes:
    return piece_map.to_bytes(map_length(pieces), "little")


def unpack_map(data: bytes, pieces: int) -> int:
    piece_map = int.from_bytes(data, "little")
    if len(data) != map_length(pieces) or piece_map >> pieces:
        raise ViolationError("the piece map does not fit the file")
    return piece_map
