"""Reads and writes invites. An invite is one string with a network's ID, its addresses and a secret."""

import base64
import re
from typing import Annotated

from blake3 import blake3
from pydantic import Field

from protocol.errors import ViolationError
from protocol.fields import Endpoints, MemberId, Struct, Token

_PREFIX = "p2pnode1-"
_CHECK_SIZE = 4
_MAX_LENGTH = 16 << 10
# Characters that chat programs, mail readers and editors put into or around a pasted string.
_PASTE_NOISE = re.compile("[\\s'\"`<>‘’“”\u00ad\u200b\ufeff]")


class Invite(Struct):
    network: MemberId
    secret: Token
    addresses: Annotated[Endpoints, Field(min_length=1)]
    for_supernode: bool | None = None

    @staticmethod
    def looks_like_one(text: str) -> bool:
        return _PASTE_NOISE.sub("", text[:_MAX_LENGTH]).lower().startswith(_PREFIX)

    @classmethod
    def parse(cls, text: str) -> "Invite":
        """Read a pasted invite, or raise a ValueError that says what is wrong with it."""
        cleaned = _PASTE_NOISE.sub("", text[:_MAX_LENGTH]).lower().rstrip(".,")
        if not cleaned.startswith(_PREFIX):
            raise ValueError(f"this is not an invite: one starts with {_PREFIX}")
        letters = cleaned.removeprefix(_PREFIX)
        try:
            raw = base64.b32decode(letters + "=" * (-len(letters) % 8), casefold=True)
            body, check = raw[:-_CHECK_SIZE], raw[-_CHECK_SIZE:]
            if blake3(body).digest(_CHECK_SIZE) == check:
                return cls.unpack(body)
        except (ValueError, ViolationError):
            pass
        raise ValueError("the invite is cut short or mistyped; copy the whole of it again")

    def __str__(self) -> str:
        body = self.pack()
        return (
            _PREFIX + base64.b32encode(body + blake3(body).digest(_CHECK_SIZE)).decode().rstrip("=").lower()
        )
