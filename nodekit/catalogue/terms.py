"""Chooses the terms under which the search index lists a name.

The index holds no positions and no paths. It has three kinds of term:

- Each word, such as `halflife2`.
- Each part that is not also a word, with PART after it: `half~`, `life~`, `2~`. A sign counts as such a part.
- Each joint, which is a part and the first character of the next: `halfl`, `life2`. Joints lead from one part
  to the next, so a typed word can be followed through a name in which it is split.
"""

from collections.abc import Iterable
from operator import add, itemgetter
from typing import NamedTuple

from protocol.limits import MAX_TERM_CHARS
from protocol.matching.words import name_lengths, spellings, unpadded, words

PART = "~"
# The index's fields: the terms of the file's name, those of its folders and tags, and the joints of both.
NAME, AROUND, JOINTS = "name", "around", "joints"

_FIRST = itemgetter(0)


class NameTerms(NamedTuple):
    """The terms of a name, separated by spaces. They need no escaping in JSON."""

    terms: str
    joints: str
    # The name's length as `Score.brevity` counts it, for other matches and for exact ones.
    length: int
    exact_length: int


def terms_of(name: str) -> NameTerms:
    terms, spelt = words(name), spellings(name)
    exact_length, length = name_lengths(name, spelt[0], len(terms))
    parts: set[str] = set()
    joints: list[str] = []
    for spelling in spelt:
        firsts = "".join(map(_FIRST, spelling))
        parts.update(spelling)
        joints += map(add, spelling, firsts[1:])
        if "0" in firsts:
            short = unpadded(spelling)
            parts.update(short)
            joints += map(add, short, map(_FIRST, short[1:]))
    parts.difference_update(terms)
    if len(name) > MAX_TERM_CHARS or not name.isascii():
        parts = {part[:MAX_TERM_CHARS] for part in parts}
        joints = [joint for joint in joints if len(joint) <= MAX_TERM_CHARS]
    spaced = " ".join(terms)
    if "+" in spaced or "#" in spaced:
        parts.update(sign for sign in "+#" if sign in spaced)
    if parts:
        spaced = f"{spaced} {f'{PART} '.join(parts)}{PART}"
    return NameTerms(spaced, " ".join(joints), length, exact_length)


def combined(names: Iterable[NameTerms]) -> tuple[str, str]:
    """Return the terms and the joints of several names."""
    terms, joints, *_ = zip(*names, strict=True)
    return " ".join(terms), " ".join(joints)
