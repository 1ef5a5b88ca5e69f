"""Formats sizes and durations, and makes text from other people safe to display."""

import math
import re
import unicodedata

# Joiners are invisible, but are not escaped: Persian, Indic scripts and emoji need them, and they do not
# reorder text.
_JOINERS = "\u200c\u200d"


def is_hazard(character: str) -> bool:
    """Say whether a character can control a terminal, break a line or reorder the text around it."""
    if "\U00013439" <= character <= "\U0001343f":  # format characters that Python 3.11 does not know
        return True
    return unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zl", "Zp") and character not in _JOINERS


def printable(text: str) -> str:
    """Return `text` with each hazardous character escaped. The invisible tags in a region's flag are kept."""
    if text.isprintable():
        return text
    from protocol.labels import FLAG  # imported late, so that commands start quickly

    return re.sub(f"(?s)({FLAG})|.", lambda found: found[1] or _shown(found[0]), text)


def _shown(character: str) -> str:
    return ascii(character)[1:-1] if is_hazard(character) else character


def size_text(size: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB"):
        if round(size, 1) < 1024:
            return f"{size:.0f} B" if unit == "B" else f"{size:.1f} {unit}"
        size /= 1024
    return f"{size:.1f} TiB"


def duration_text(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{math.ceil(seconds / length)} {unit}"
    return f"{math.ceil(seconds)} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
