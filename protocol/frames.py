"""Splits a byte stream into frames, each of which starts with Gnutella's 23-byte descriptor header."""

import struct
from typing import NamedTuple

from protocol.errors import ViolationError

GUID_SIZE = 16
_HEADER = struct.Struct("<16sBBBI")


class Frame(NamedTuple):
    guid: bytes
    type_code: int
    ttl: int
    hops: int
    payload: bytes

    def __bytes__(self) -> bytes:
        return _HEADER.pack(self.guid, self.type_code, self.ttl, self.hops, len(self.payload)) + self.payload


class FrameBuffer:
    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def next_frame(self, max_payload: int) -> Frame | None:
        """Return the next frame, or None if it has not fully arrived.

        A length above `max_payload` raises ViolationError as soon as the header is in, before the payload.
        """
        if len(self._buffer) < _HEADER.size:
            return None
        guid, type_code, ttl, hops, length = _HEADER.unpack_from(self._buffer)
        if length > max_payload:
            raise ViolationError(f"a frame of {length} bytes is over the limit of {max_payload}")
        end = _HEADER.size + length
        if len(self._buffer) < end:
            return None
        payload = bytes(self._buffer[_HEADER.size : end])
        del self._buffer[:end]
        return Frame(guid, type_code, ttl, hops, payload)
