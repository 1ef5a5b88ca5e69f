"""Parses sizes and durations as people write them."""

import re
from typing import Annotated

from pydantic import BeforeValidator, ByteSize, Field, WithJsonSchema

_SECONDS = {
    **dict.fromkeys(["ms"], 0.001),
    **dict.fromkeys(["", "s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hour", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], 86400.0),
    **dict.fromkeys(["w", "week", "weeks"], 7 * 86400.0),
}
_DURATION_PART = re.compile(r"(\d+(?:\.\d+)?)\s*([a-z]*)\s*")
_SIZE = re.compile(r"(\d+(?:\.\d+)?)\s*(?:([kmgtp])(i?))?(?:b|bytes?)?(?:/s)?")
_LARGEST_SIZE = 1 << 62


def parse_duration(value: object) -> object:
    """Convert text such as `30s` or `1h 30m` to seconds. Other types are left for pydantic to validate."""
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    parts = _DURATION_PART.findall(text)
    if not parts or _DURATION_PART.sub("", text) or any(unit not in _SECONDS for _, unit in parts):
        raise ValueError("expected a duration such as 30s, 10m or 7d")
    return sum(float(number) * _SECONDS[unit] for number, unit in parts)


def parse_size(value: object) -> object:
    """Convert text such as `10 MB` or `1MiB` to bytes. Numbers are left for pydantic to validate.

    Pydantic's ByteSize also parses such text, but ignores everything after the first unexpected character, so
    it would read `1,5 GB` as one byte.
    """
    if isinstance(value, bool):
        raise ValueError("expected a size such as 500MB or 2GiB")
    if not isinstance(value, str):
        return value
    match = _SIZE.fullmatch(value.strip().lower())
    if not match:
        raise ValueError("expected a size such as 500MB or 1.5GiB")
    number, prefix, binary = match.groups()
    scale = (1024 if binary else 1000) ** ("kmgtp".index(prefix) + 1) if prefix else 1
    return int(min(float(number) * scale, _LARGEST_SIZE))


def _or_text(number: str, example: str) -> WithJsonSchema:
    choices = [{"type": number, "minimum": 0}, {"type": "string", "examples": [example]}]
    return WithJsonSchema({"anyOf": choices}, mode="validation")


Duration = Annotated[
    float, BeforeValidator(parse_duration), Field(ge=0, allow_inf_nan=False), _or_text("number", "1h 30m")
]
Size = Annotated[
    ByteSize, BeforeValidator(parse_size), Field(ge=0, le=_LARGEST_SIZE), _or_text("integer", "20MiB")
]
