"""Turns file names and queries into search terms, by the same rules for both.

Terms must be the same on every Python version, but only some versions know the characters that are newer than
Unicode 14. Such a character is therefore never folded, and is indexed in the same way as an emoji.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

from protocol.limits import MAX_QUERY_TERMS, MAX_TERM_CHARS
from protocol.paths import base_name
from protocol.unicode14 import is_newer

# Marks that people leave out when they type: Latin, Greek and Cyrillic accents, Hebrew points, Arabic
# vowels and emoji variation selectors. Marks that make another letter, as in kana or Devanagari, stay.
_OPTIONAL_MARKS = re.compile("[\u0300-\u036f\u0591-\u05bd\u05c1\u05c2\u064b-\u065f\u0670\ufe00-\ufe0f]")
# Letters whose stroke or ligature Unicode does not decompose, and the typographer's apostrophe.
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th", "’": "'"}
)
# Scripts in which spaces do not mark words: Thai, Lao, Myanmar, Khmer, kana, Han and Hangul.
_UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005\u3040-\u30ff\u3400-\u9fff\uac00-\ud7a3\U00020000-\U0003ffff]"
)
# For ASCII, one table lowers the letters and turns all else but digits into spaces.
_ASCII_WORDS = bytes(byte if chr(byte).isalnum() else 32 for byte in range(256)).lower()


def fold(text: str) -> str:
    """Return `text` without differences of case, width, composition and accents."""
    if text.isascii():
        return text.lower()
    if not any(map(is_newer, text)):
        return _folded(text)
    runs = groupby(text, is_newer)
    return "".join("".join(run) if newer else _folded("".join(run)) for newer, run in runs)


def _folded(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    return unicodedata.normalize("NFC", _OPTIONAL_MARKS.sub("", decomposed).translate(_PLAIN_LETTERS))


@lru_cache(4096)
def character_kind(character: str) -> str:
    """Return "word" for a letter or digit, "unspaced" for a character that stands alone, or "gap"."""
    if is_newer(character):
        return "unspaced"
    category = unicodedata.category(character)
    if category == "So":
        return "unspaced"  # emoji and other symbols
    if category[0] not in "LMN":
        return "gap"
    return "unspaced" if _UNSPACED.match(character) else "word"


def _ascii_terms(text: str) -> list[str]:
    words = text.encode().translate(_ASCII_WORDS).decode().split()
    return [word[:MAX_TERM_CHARS] for word in words] if len(text) > MAX_TERM_CHARS else words


def _terms(folded: str, *, for_index: bool) -> Iterator[str]:
    """Yield each word, and each pair of adjacent characters in text that is written without spaces.

    Such text also yields its single characters if it is being indexed, or if it is one character long.
    """
    if folded.isascii():
        yield from _ascii_terms(folded)
        return
    for kind, characters in groupby(folded, character_kind):
        run = "".join(characters)
        if kind == "word":
            yield run[:MAX_TERM_CHARS]
        elif kind == "unspaced":
            if for_index or len(run) == 1:
                yield from run
            yield from (run[start : start + 2] for start in range(len(run) - 1))


def name_terms(name: str) -> list[str]:
    """Return the terms by which a name or path can be found. `don't` is also found by `dont`."""
    if name.isascii() and "'" not in name:
        return list(dict.fromkeys(_ascii_terms(name)))
    folded = fold(name)
    terms = list(_terms(folded, for_index=True))
    if "'" in folded:
        terms += _terms(folded.replace("'", ""), for_index=True)
    return list(dict.fromkeys(terms))


def query_terms(folded: str) -> list[str]:
    """Return the terms that a name must have to contain the words of a folded query."""
    return list(_terms(folded, for_index=False))


def extension(path: str) -> str:
    stem, _, suffix = base_name(path).rpartition(".")
    return fold(suffix)[:MAX_TERM_CHARS] if stem else ""


@dataclass(frozen=True, slots=True)
class Terms:
    """A parsed query.

    A path matches if it has every term in `whole` and a term that starts with `prefix`, and does not have all
    the terms of any group in `excluded`.
    """

    whole: tuple[str, ...]
    prefix: str
    excluded: tuple[tuple[str, ...], ...]

    @classmethod
    def parse(cls, query: str) -> "Terms":
        """Parse a query, or raise a ValueError that says what is wrong with it."""
        wanted: list[str] = []
        excluded: list[tuple[str, ...]] = []
        for word in fold(query).split():
            terms = tuple(_terms(word, for_index=False))
            if not word.startswith("-"):
                wanted += terms
            elif terms:
                excluded.append(terms)
        if not wanted:
            raise ValueError("a search needs at least one word or number to look for")
        if len(wanted) + sum(map(len, excluded)) > MAX_QUERY_TERMS:
            raise ValueError(f"a search takes at most {MAX_QUERY_TERMS} words")
        return cls(tuple(wanted[:-1]), wanted[-1], tuple(excluded))

    def relevance(self, path: str) -> float:
        """Score how well the name of a matching file fits the query, ignoring its folders.

        Every node computes the same score, so results from several nodes can be merged.
        """
        terms = name_terms(base_name(path))
        fitting = (self.prefix in terms) + (f" {self.prefix}" in " " + " ".join(terms))
        for term in self.whole:
            fitting += term in terms
        return fitting and fitting + 1 / (1 + len(terms))
