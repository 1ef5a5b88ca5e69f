"""Splits a name into words, and words into parts.

Words are what spaces and punctuation separate, so `HalfLife2.iso` has `halflife2` and `iso`. A word splits into
parts where a capital starts and where letters meet digits, which gives `half`, `life`, `2` and `iso`. In a
script without spaces, each character is a part. Words and parts are folded.
"""

import re
import unicodedata
from functools import lru_cache

from protocol.limits import MAX_TERM_CHARS
from protocol.names import character_kind, fold, name_terms
from protocol.unicode14 import is_newer

# These bound a name's length to ten bits. Longer names count as equally long.
_MOST_LETTERS, _MOST_WORDS, _MOST_SPLITS = 1023, 63, 15

_ASCII_PARTS = re.compile("[a-z]+|[0-9]+|[A-Z](?:[a-z]+|[A-Z]*(?![a-z]))")
# These two read a text's shape, in which each character is replaced by a letter for its class.
_BEFORE_CAPITAL = re.compile("am*(?=A)|Am*(?=Am*a)")
_SHAPED_PARTS = re.compile("w+|0+|u")
# A sign belongs to the word before it, as in `C++`, `C#` and `Disney+`. In `one+two`, the plus is punctuation.
_SIGNS = re.compile(r"(?<=[a-z])(?:\+\+|[+#](?![a-z0-9]))|(?<=(?<![a-z])[a-z])#")


@lru_cache(4096)
def _case_shape(character: str) -> str:
    category = "Cn" if is_newer(character) else unicodedata.category(character)
    if category in ("Lu", "Lt"):
        return "A"
    return {"L": "a", "M": "m"}.get(category[0], " ")


@lru_cache(4096)
def _kind_shape(character: str) -> str:
    return "0" if "0" <= character <= "9" else character_kind(character)[0]


def parts(text: str) -> list[str]:
    if text.isascii():
        return " ".join(_ASCII_PARTS.findall(text)).lower().split()
    cuts = [found.end() for found in _BEFORE_CAPITAL.finditer("".join(map(_case_shape, text)))]
    folded = fold(" ".join(text[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)))
    if folded.isascii():
        return _ASCII_PARTS.findall(folded)
    shape = "".join(map(_kind_shape, folded))
    return [folded[found.start() : found.end()] for found in _SHAPED_PARTS.finditer(shape)]


def spellings(text: str) -> list[list[str]]:
    """Return the parts of `text`. If it has an ampersand, also return them with `and` in its place."""
    if "&" in text or "\uff06" in text:
        return [parts(text), parts(text.replace("&", " and ").replace("\uff06", " and "))]
    return [parts(text)]


def is_number(part: str) -> bool:
    return "0" <= part[0] <= "9"


def unpadded(spelling: list[str], mark: str = "") -> list[str]:
    """Return the parts with each number stripped of its leading zeros, and followed by `mark`."""
    return [(part.lstrip("0") or "0") + mark if "0" <= part[0] <= "9" else part for part in spelling]


def signed_pieces(folded: str) -> list[tuple[str, str]]:
    """Cut folded text after each sign. Return each piece's text and its sign, which the last piece lacks."""
    pieces, start = [], 0
    for sign in _SIGNS.finditer(folded):
        pieces.append((folded[start : sign.start()], sign[0]))
        start = sign.end()
    return [*pieces, (folded[start:], "")]


def words(text: str) -> list[str]:
    """Return the different words of `text`, each with its sign. `don't` gives `don`, `t` and `dont`."""
    if text.isascii() and "+" not in text and "#" not in text:
        return name_terms(text)
    found = []
    for piece, sign in signed_pieces(fold(text)):
        if sign:
            found += _signed_words(piece, sign)
        else:
            found += name_terms(piece)
    return list(dict.fromkeys(found))


def _signed_words(piece: str, sign: str) -> list[str]:
    start = len(piece)
    while start and character_kind(piece[start - 1]) == "word":
        start -= 1
    return [*name_terms(piece[:start]), piece[start:][:MAX_TERM_CHARS] + sign]


def name_lengths(name: str, name_parts: list[str], word_count: int) -> tuple[int, int]:
    """Return the length of a file's name for an exact match, and for any other. The extension does not count.

    An exact match is the better the fewer other words the name has, and then the fewer parts. In any other
    match, words may be split or unfinished, so letters count.
    """
    stem, _, suffix = name.rpartition(".")
    kept = name_parts[: len(name_parts) - (_count_parts(suffix) if stem else 0)]
    splits = min(max(len(kept) - word_count + 1, 0), _MOST_SPLITS)
    return min(word_count, _MOST_WORDS) * (_MOST_SPLITS + 1) + splits, min(sum(map(len, kept)), _MOST_LETTERS)


@lru_cache(256)
def _count_parts(suffix: str) -> int:
    return len(parts(suffix))
