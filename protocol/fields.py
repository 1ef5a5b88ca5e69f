"""Defines the value types of messages and signed records, and encodes them in msgpack."""

from collections.abc import Sized
from typing import Annotated, Literal, Self

import msgpack
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    SerializationInfo,
    ValidationError,
    ValidationInfo,
)

from protocol import limits
from protocol.addresses import Address
from protocol.errors import ViolationError
from protocol.files import FILE_ID_PATTERN
from protocol.labels import check_name as check_name
from protocol.labels import real_name, wire_name
from protocol.paths import check_folder, check_path

_FOR_THE_WIRE = {"for the wire": True}
_UNDER_A_SEAL = {"under a seal": True}


class SealedName(str):
    """A name from a sealed message, whose author spelt it differently from how this node would.

    The seal is valid only for the author's spelling, so that spelling is kept and used when the name is
    packed.
    """

    spelling: str


def _read_name(spelling: str, info: ValidationInfo) -> str:
    name = real_name(spelling)
    if info.context is _UNDER_A_SEAL and wire_name(name) != spelling:
        name = SealedName(name)
        name.spelling = spelling
    return name


def _write_name(name: str, info: SerializationInfo) -> str:
    if info.context is not _FOR_THE_WIRE:
        return name
    return name.spelling if isinstance(name, SealedName) else wire_name(name)


Count = Annotated[int, Field(ge=0, lt=1 << 63)]
Real = Annotated[float, Field(allow_inf_nan=False)]
Seconds = Annotated[float, Field(ge=0, le=1e12)]
Date = Annotated[int, Field(gt=-(1 << 63), lt=1 << 63)]  # nanoseconds since 1970
Port = Annotated[int, Field(ge=1, le=65535)]
Token = Annotated[bytes, Field(min_length=16, max_length=16)]
Blob = Annotated[bytes, Field(max_length=limits.MAX_SIGNED_BYTES)]
Text = Annotated[str, Field(max_length=limits.MAX_TEXT_CHARS)]
Word = Annotated[str, Field(max_length=limits.MAX_TERM_CHARS)]
# A Name holds the real name, both in memory and in the API. Only `Struct.pack` converts it to its wire
# spelling.
Name = Annotated[str, AfterValidator(_read_name), PlainSerializer(_write_name)]
MemberId = Annotated[str, Field(pattern=r"^[a-z2-7]{32}$")]
FileId = Annotated[str, Field(pattern=FILE_ID_PATTERN)]
FileSize = Annotated[int, Field(ge=0, le=limits.MAX_FILE_SIZE)]
SharePath = Annotated[str, AfterValidator(check_path)]
Folder = Annotated[str, AfterValidator(check_folder)]
Endpoint = Annotated[str, AfterValidator(lambda text: str(Address.parse(text)))]
Endpoints = Annotated[list[Endpoint], Field(max_length=limits.MAX_ADDRESSES)]
Verdict = Literal["good", "bad", "neutral"]


def decode(payload: bytes) -> object:
    """Decode a msgpack payload, and enforce the limits on its nesting, lengths and number of values."""
    # A first pass over the bytes builds no objects. It rejects deep nesting, and declared lengths that go
    # beyond the end of the payload.
    walker = msgpack.Unpacker(max_buffer_size=min(len(payload) + 1, limits.MAX_PAYLOAD))
    walker.feed(payload)
    walker.skip()
    left = limits.MAX_VALUES

    def count(container: Sized) -> Sized:
        """Limit the total number of values, because one byte can encode an empty map that takes 64 in memory."""
        nonlocal left
        if (left := left - len(container)) < 0:
            raise ValueError("too many values")
        return container

    hook = count if len(payload) > left else None
    return msgpack.unpackb(
        payload,
        max_array_len=limits.MAX_BATCH,
        max_map_len=limits.MAX_MAP_KEYS,
        max_ext_len=0,
        list_hook=hook,
        object_hook=hook,
    )


class Struct(BaseModel):
    """The base of all messages and records. An instance is validated when it is built, and is immutable.

    Unknown fields are ignored, so that later versions can add fields.
    """

    model_config = ConfigDict(frozen=True, strict=True, extra="ignore", defer_build=True)

    def pack(self) -> bytes:
        return msgpack.packb(self.model_dump(exclude_none=True, context=_FOR_THE_WIRE))

    @classmethod
    def unpack(cls, payload: bytes) -> Self:
        try:
            fields = decode(payload)
            is_sealed = isinstance(fields, dict) and fields.get("seal") is not None
            return cls.model_validate(fields, context=_UNDER_A_SEAL if is_sealed else None)
        except ValidationError as error:
            first = error.errors(include_url=False)[0]
            where = ".".join([cls.__name__, *map(str, first["loc"])])
            raise ViolationError(f"{where}: {first['msg']}") from error
        except (ValueError, TypeError, msgpack.UnpackException) as error:
            raise ViolationError(f"{cls.__name__} is not valid msgpack within the limits") from error
