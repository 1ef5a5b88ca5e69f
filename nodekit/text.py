"""Showing other people's text, sizes and times."""

import math
import unicodedata

# Joiners are invisible too, but Persian, Indic scripts and emoji need them, and they reorder nothing.
_JOINERS = "\u200c\u200d"


def is_hazard(character: str) -> bool:
    """Whether a character can drive a terminal, break a line or reorder the text around it."""
    return unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zl", "Zp") and character not in _JOINERS


def harmless(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(ascii(character)[1:-1] if is_hazard(character) else character for character in text)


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
