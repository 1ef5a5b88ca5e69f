"""Looks for typed letters in a name, whatever its spaces and punctuation.

A name's parts are written without gaps, as in `supertuxkart`. Typed letters fit if they occur there and start
where a part starts. They fit as a whole if they also end where a part ends.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate

from protocol.matching.words import spellings, unpadded, words

NO_FIT, BEGINNING, WHOLE = range(3)

# Letters that run from one part into the middle of another must be this many, or `then` would find `The Night`.
SHORTEST_JOINED_BEGINNING = 5
# A word with a typing error must have this many letters to fit as a beginning.
SHORTEST_FORGIVEN_BEGINNING = 5
# Ends each number in a spelling without leading zeros, so that `e02` finds `E2` and does not find `E20`.
NUMBER_END = "."

_MAX_OCCURRENCES = 24  # bounds the work on a name that repeats the same few letters
_BARRIER = "/"  # no typed letters fit across it


class Text:
    """One or more names, ready to be searched. With `numbers`, they are also spelt without leading zeros."""

    __slots__ = ("_edges", "_letters", "_names", "_parts", "_spaced", "first_spelling")

    def __init__(self, names: Sequence[str], numbers: bool) -> None:
        self._names = names
        self._parts: list[str] = []
        self._edges: set[int] = set()
        found = [spelling for name in names for spelling in spellings(name)]
        self.first_spelling = found[0] if found else []
        for spelling in found:
            self._parts += spelling
            self._parts.append(_BARRIER)
        if numbers:
            self._parts += unpadded(self._parts, NUMBER_END)
        self._letters = "".join(self._parts)
        self._spaced = " " + " ".join(self._parts)

    def fit(self, typed: str) -> int:
        if typed not in self._letters:
            return NO_FIT
        if f" {typed} " in self._spaced:
            return WHOLE
        best, edges = BEGINNING if f" {typed}" in self._spaced else NO_FIT, self._part_edges()
        for start in self._occurrences(typed):
            if start in edges:
                if start + len(typed) in edges:
                    return WHOLE
                if may_end_inside_a_part(typed):
                    best = BEGINNING
        return best

    def forgiving_fits(self, typed: str) -> Iterator[tuple[int, bool]]:
        """Yield each fit that needs one typing error, and whether it lies within one word of the name."""
        # One error leaves either the letters before the middle one, or those after it, as they should be.
        middle = len(typed) // 2
        starts = set(self._occurrences(typed[:middle]))
        for place in self._occurrences(typed[middle + 1 :]):
            starts.update(range(place - middle - 2, place - middle + 1))
        if not starts:
            return
        edges = self._part_edges()
        for start in starts & edges:
            for meant in _corrections(typed, self._letters[start : start + len(typed) + 1]):
                if start + len(meant) in edges:
                    yield WHOLE, self._has_word(meant, " ")
                elif len(typed) >= SHORTEST_FORGIVEN_BEGINNING:
                    yield BEGINNING, self._has_word(meant, "")

    def _has_word(self, letters: str, end: str) -> bool:
        wanted = f" {letters}{end}"
        return wanted in self._spaced or wanted in f" {' '.join(words(' '.join(self._names)))} "

    def _part_edges(self) -> set[int]:
        if not self._edges:
            self._edges = set(accumulate(map(len, self._parts), initial=0))
        return self._edges

    def _occurrences(self, letters: str) -> list[int]:
        places: list[int] = []
        place = self._letters.find(letters)
        while place >= 0 and len(places) < _MAX_OCCURRENCES:
            places.append(place)
            place = self._letters.find(letters, place + 1)
        return places


def may_end_inside_a_part(typed: str) -> bool:
    """Say whether `typed` is a beginning even if it runs over several parts."""
    return len(typed) - typed.count(NUMBER_END) >= SHORTEST_JOINED_BEGINNING


def _corrections(typed: str, letters: str) -> Iterator[str]:
    """Yield the beginnings of `letters` that differ from `typed` by one error.

    A wrong, missing or extra digit is not an error, because it makes another number: `S01E03` is not `S01E02`.
    """
    same = 0
    while same < len(typed) and typed[same] == letters[same : same + 1]:
        same += 1
    if same == len(typed):
        return
    wrong, right = typed[same], letters[same : same + 1]
    before, after = typed[:same], typed[same + 1 :]
    guesses = []
    if not wrong.isdecimal():
        guesses.append(before + after)
    if right and right not in f"0123456789{_BARRIER}{NUMBER_END}":
        guesses.append(before + right + wrong + after)
        guesses.append(before + right + after)
    if after and not (wrong + after[0]).isdecimal():
        guesses.append(before + after[0] + wrong + after[1:])
    yield from filter(letters.startswith, guesses)
