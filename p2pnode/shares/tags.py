"""Reads the artist, album and title of an audio file, so that searches find it by them.

A downloaded file comes from a stranger, so reading is limited in bytes and in processor time. A file whose
tags are damaged or exceed the limits is shared without tags.
"""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from io import BufferedReader, FileIO

from nodekit.text import is_hazard
from protocol.limits import MAX_TAG_CHARS

_AUDIO = (
    *(".mp1", ".mp2", ".mp3", ".flac", ".ogg", ".oga", ".opus", ".spx", ".wav", ".wma"),
    *(".m4a", ".m4b", ".m4r", ".aax", ".aaxc", ".aif", ".aiff", ".aifc", ".afc"),
)
_LONGEST_FIELD = 128 << 10  # bytes; the rest of a longer field is passed over
_MOST_BYTES = 4 << 20  # Ogg files keep their cover among the tags, where it cannot be passed over
_MOST_SECONDS = 0.25  # of processor time; an ordinary file takes under a thousandth of a second


class _OverLimit(Exception):
    pass


class _LimitedReader(BufferedReader):
    _left = _MOST_BYTES

    def read(self, size: int | None = -1, /) -> bytes:
        wanted = _LONGEST_FIELD if size is None or size < 0 else size
        data = super().read(min(wanted, _LONGEST_FIELD))
        if wanted > _LONGEST_FIELD:
            self.seek(wanted - _LONGEST_FIELD, os.SEEK_CUR)
        self._left -= len(data)
        if self._left < 0:
            raise _OverLimit
        return data


@contextlib.contextmanager
def _limited_time() -> Iterator[None]:
    """Raise _OverLimit in this thread once it has used up its time.

    The parser can loop for long over bytes that it has already read. Only a profiling hook, which Python calls
    at every function call, can stop it there.
    """
    deadline, earlier = time.thread_time() + _MOST_SECONDS, sys.getprofile()
    calls = 0

    def check(*_: object) -> None:
        nonlocal calls
        calls += 1
        if calls % 64 == 0 and time.thread_time() > deadline:
            raise _OverLimit

    sys.setprofile(check)
    try:
        yield
    finally:
        sys.setprofile(earlier)


def is_audio(name: str) -> bool:
    return name.lower().endswith(_AUDIO)


def read_tags(file: FileIO, name: str) -> str:
    """Return the tags of an open file on one line, or "" if it has none. The name tells its format."""
    if not is_audio(name):
        return ""
    from tinytag import TinyTag  # imported late, since many peers share no music

    try:
        with _LimitedReader(FileIO(file.fileno(), closefd=False)) as reader, _limited_time():
            tag = TinyTag.get(name, file_obj=reader, duration=False, image=False)
    except Exception:  # the parser raises errors of many kinds for a damaged file
        return ""
    return _one_line([tag.artist or tag.albumartist, tag.album, tag.title])


def _one_line(fields: list[str | None]) -> str:
    """Join the fields, shortening the longest until all fit."""
    texts = [text for field in fields if isinstance(field, str) and (text := _plain(field[:MAX_TAG_CHARS]))]
    longest = MAX_TAG_CHARS
    while len(line := " - ".join(text[:longest] for text in texts)) > MAX_TAG_CHARS:
        longest -= 1
    return line


def _plain(text: str) -> str:
    harmless = (" " if is_hazard(each) or "\ud800" <= each <= "\udfff" else each for each in text)
    return " ".join("".join(harmless).split())
