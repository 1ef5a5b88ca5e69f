"""Reads a query's words, phrases and exclusions, and lists the ways in which its words may be spelt."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from protocol.limits import MAX_QUERY_TERMS, MAX_TERM_CHARS
from protocol.matching.text import NUMBER_END
from protocol.matching.words import is_number, parts, signed_pieces, spellings, unpadded
from protocol.names import character_kind, fold, query_terms

_MAX_JOINED_WORDS = 8
_QUOTES = '"\u201c\u201d\u201e\u201f\u00ab\u00bb\u300c\u300d\u300e\u300f\u301d\u301e'
# A quote that is never closed is punctuation, as in `12" mix`. Single quotes count only around whole words,
# because they are also apostrophes.
_ITEMS = re.compile(
    f"(?P<minus>(?<![^ ])-)?(?:[{_QUOTES}](?P<phrase>[^{_QUOTES}]*)[{_QUOTES}]"
    f"|\u2018(?P<single>[^\u2018]*?)'(?![^ ])|(?P<plain>[^ {_QUOTES}]+))"
)


class Word(NamedTuple):
    letters: str
    sign: str = ""
    quoted: bool = False
    after_ampersand: bool = False

    @property
    def exact(self) -> str:
        return self.letters + self.sign

    @property
    def is_spaced(self) -> bool:
        return character_kind(self.letters[0]) == "word"


class Span(NamedTuple):
    """Letters that stand for one word of the query, or for several neighbours written together."""

    letters: str
    words: range
    must_be_whole: bool


class Exclusion(NamedTuple):
    """A file is left out if it has all the `words`, or if one of the `spellings` fits it as a whole."""

    words: tuple[str, ...]
    spellings: tuple[str, ...]


class Syntax(NamedTuple):
    words: list[Word]
    phrases: list[tuple[str, ...]]  # the spellings of each
    exclusions: list[Exclusion]


def read_query(text: str) -> Syntax:
    """Split a query, or raise a ValueError that says what is wrong with it."""
    syntax, count, ampersand = Syntax([], [], []), 0, False
    for item in _ITEMS.finditer(" ".join(fold(text).split())):
        quoted, body = item["plain"] is None, item["plain"] or item["phrase"] or item["single"] or ""
        found = list(_words(body, quoted, ampersand))
        count, ampersand = count + len(found), body.endswith("&")
        if found and item["minus"]:
            signed = any(word.sign for word in found)
            exact = tuple(word.exact for word in found) if signed or not quoted else ()
            syntax.exclusions.append(Exclusion(exact, () if signed else _run_together(body)))
        elif found:
            syntax.words.extend(found)
            if quoted and len(found) > 1:
                syntax.phrases.append(_run_together(body))
    if count > MAX_QUERY_TERMS:
        raise ValueError(f"a search takes at most {MAX_QUERY_TERMS} words")
    if not count and text.strip():
        raise ValueError("a search needs at least one word or number to look for")
    return syntax


def _words(folded: str, quoted: bool, ampersand: bool) -> Iterator[Word]:
    for section in folded.split("&"):
        for piece, sign in signed_pieces(section):
            terms = query_terms(piece)
            for place, term in enumerate(terms, 1):
                yield Word(term, sign if place == len(terms) else "", quoted, ampersand)
                ampersand = False
        ampersand = True


def _run_together(folded: str) -> tuple[str, ...]:
    return tuple(map("".join, spellings(folded)))


def spans(words: list[Word]) -> list[Span]:
    """Return the spellings of each word alone, and then those of neighbouring words written together."""
    alone, together = [], []
    for first, word in enumerate(words):
        alone.append(Span(word.letters, range(first, first + 1), word.quoted or bool(word.sign)))
        if not word.letters.isalpha() and any(map(is_number, pieces := parts(word.letters))):
            alone.append(Span("".join(unpadded(pieces, NUMBER_END)), range(first, first + 1), False))
        plain = with_and = word.letters
        for last, other in enumerate(words[first + 1 : first + _MAX_JOINED_WORDS], first + 1):
            plain, with_and = plain + other.letters, with_and + "and" * other.after_ampersand + other.letters
            if len(with_and) > MAX_TERM_CHARS or not (word.is_spaced and other.is_spaced):
                break
            whole = other.quoted or bool(other.sign)
            together += [Span(each, range(first, last + 1), whole) for each in sorted({plain, with_and})]
    return alone + together
