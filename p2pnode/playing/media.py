"""Lists the types of file that may be played or shown, and puts a folder's tracks in order.

A file's type follows from its extension alone. The list has no type that can hold a script, such as HTML, SVG
or PDF, and no playlist, which could send a player to other addresses.
"""

import re
from collections.abc import Callable, Iterable
from typing import Literal, TypeVar

Kind = Literal["audio", "video", "picture"]
Entry = TypeVar("Entry")

_EXTENSIONS = {
    "audio/aac": "aac",
    "audio/aiff": "aif aiff",
    "audio/flac": "flac",
    "audio/mp4": "m4a m4b",
    "audio/mpeg": "mp2 mp3",
    "audio/ogg": "oga ogg opus",
    "audio/wav": "wav",
    "audio/webm": "weba",
    "audio/x-ape": "ape",
    "audio/x-matroska": "mka",
    "audio/x-ms-wma": "wma",
    "audio/x-wavpack": "wv",
    "video/3gpp": "3gp",
    "video/mp2t": "m2ts mts",
    "video/mp4": "m4v mp4",
    "video/mpeg": "mpeg mpg vob",
    "video/ogg": "ogv",
    "video/quicktime": "mov",
    "video/webm": "webm",
    "video/x-flv": "flv",
    "video/x-matroska": "mkv",
    "video/x-ms-wmv": "wmv",
    "video/x-msvideo": "avi",
    "image/avif": "avif",
    "image/bmp": "bmp",
    "image/gif": "gif",
    "image/jpeg": "jpeg jpg",
    "image/png": "png",
    "image/webp": "webp",
}
_TYPES = {extension: name for name, extensions in _EXTENSIONS.items() for extension in extensions.split()}
_KIND_OF_GROUP: dict[str, Kind] = {"audio": "audio", "video": "video", "image": "picture"}
KINDS = {extension: _KIND_OF_GROUP[name.partition("/")[0]] for extension, name in _TYPES.items()}


def _extension(name: str) -> str:
    return name.rpartition(".")[2].lower() if "." in name else ""


def media_type(name: str) -> str | None:
    return _TYPES.get(_extension(name))


def kind_of(name: str) -> Kind | None:
    return KINDS.get(_extension(name))


def _natural(path: str) -> list[list[str | int]]:
    """Return a key that sorts `Disc 2/9.mp3` before `Disc 2/10.mp3`, and that before `Disc 10/1.mp3`."""
    return [
        [int(run) if place % 2 else run for place, run in enumerate(re.split(r"([0-9]+)", part))]
        for part in path.casefold().rpartition(".")[0].split("/")
    ]


def in_playing_order(entries: Iterable[Entry], path_of: Callable[[Entry], str]) -> list[Entry]:
    """Return a folder's audio and video in order. If it has neither, return its pictures."""
    media = [(kind, entry) for entry in entries if (kind := kind_of(path_of(entry)))]
    chosen = [entry for kind, entry in media if kind != "picture"] or [entry for _, entry in media]
    return sorted(chosen, key=lambda entry: _natural(path_of(entry)))
