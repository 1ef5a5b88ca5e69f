"""Scores a file's path and tags against a query."""

import re
from functools import lru_cache

from protocol.matching.scores import ALL_ELSEWHERE, MANY_ELSEWHERE, MAX_ERRORS, Score, Tier
from protocol.matching.syntax import Span, read_query, spans
from protocol.matching.text import NO_FIT, NUMBER_END, WHOLE, Text
from protocol.matching.words import name_lengths, words
from protocol.names import fold

# An error is forgiven in a word of this many letters, if the whole query has one more.
_SHORTEST_FORGIVEN = 3
_MAX_FORGIVEN_SPAN = 3  # words
# If the name also splits the mistyped word, it must have one of these lengths.
FORGIVEN_SPLIT_LENGTHS = range(5, 33)
_VERSION = re.compile(r"[0-9]+(?:\.[0-9]+)+")


class _Place:
    """A file's name, or its folders and tags, with the fit of each word of one query."""

    __slots__ = ("_fits", "_names", "_pattern", "_text", "words")

    def __init__(self, pattern: "Pattern", names: list[str]) -> None:
        self._pattern, self._names = pattern, names
        self._text: Text | None = None
        self._fits: list[int] | None = None
        self.words = set(words(" ".join(names)))

    @property
    def text(self) -> Text:
        if self._text is None:
            self._text = Text(self._names, self._pattern.has_numbers)
        return self._text

    @property
    def fits(self) -> list[int]:
        if self._fits is None:
            fits, fit_of = [NO_FIT] * len(self._pattern.words), self.text.fit
            for letters, covered, must_be_whole in self._pattern.spans:
                if (fit := fit_of(letters)) and (fit == WHOLE or not must_be_whole):
                    for word in covered:
                        fits[word] = max(fits[word], fit)
            self._fits = fits
        return self._fits


def _has(spellings: tuple[str, ...], *places: _Place) -> bool:
    return any(place.text.fit(each) == WHOLE for place in places for each in spellings)


class Pattern:
    """A parsed query. One without words matches every file that it does not exclude."""

    def __init__(self, text: str) -> None:
        self.words, self.phrases, self.exclusions = read_query(text)
        self.exact_words = [word.exact for word in self.words]
        self.spans = spans(self.words)
        self.has_numbers = any(NUMBER_END in span.letters for span in self.spans)
        self.signs = {word.letters[-1] + word.sign for word in self.words if word.sign}
        wanted = (word for word in fold(text).split() if not word.startswith("-"))
        self.versions = {each for word in wanted for each in _VERSION.findall(word)}
        self.forgivable = [span for span in self.spans if self._is_forgivable(span)]
        self._last_around: tuple[str, str | None, _Place] | None = None

    @staticmethod
    @lru_cache(16)
    def parse(text: str) -> "Pattern":
        """Parse a query, or raise a ValueError that says what is wrong with it."""
        return Pattern(text)

    @property
    def is_empty(self) -> bool:
        """Say whether the query has no word to look for, so that only filters and exclusions apply."""
        return not self.words

    def _is_forgivable(self, span: Span) -> bool:
        covered = [self.words[word] for word in span.words]
        return (
            len(covered) <= _MAX_FORGIVEN_SPAN
            and NUMBER_END not in span.letters
            and sum(not letter.isdecimal() for letter in span.letters) >= _SHORTEST_FORGIVEN
            and (len(span.letters) > _SHORTEST_FORGIVEN or len(self.words) > len(covered))
            and all(word.is_spaced and not word.quoted and not word.sign for word in covered)
        )

    def score(self, path: str, tags: str | None = None, *, errors: int = MAX_ERRORS) -> Score | None:
        """Return how well a file matches, or None if it does not match with at most `errors` typing errors."""
        folder, _, base = path.rpartition("/")
        name, signs = _Place(self, [base]), self._has_signs(path, tags)
        if not self.exclusions and not self.phrases and name.words.issuperset(self.exact_words):
            return Score(Tier.EXACT, signs=signs, brevity=self._brevity(Tier.EXACT, base, name))
        around = self._around(folder, tags)
        if not self._obeys_syntax(name, around):
            return None
        elsewhere = [word for word in self.exact_words if word not in name.words]
        if around.words.issuperset(elsewhere):
            return self._placed(Tier.EXACT, 0, signs, len(elsewhere), True, base, name)
        in_name, anywhere, made = list(name.fits), list(map(max, name.fits, around.fits)), 0
        while NO_FIT in anywhere:
            # The last word goes first. If it is the end of a split word, mending it mends those before it.
            last = len(anywhere) - 1 - anywhere[::-1].index(NO_FIT)
            mended = self._forgive(last, name, around) if made < errors else None
            if mended is None or (made := made + mended[0]) > errors:
                return None
            _, fit, is_in_name, covered = mended
            for word in covered:
                anywhere[word], in_name[word] = max(anywhere[word], fit), in_name[word] or is_in_name
        tier, whole = Tier.FORGIVEN if made else Tier.RESPELT, min(anywhere) == WHOLE
        return self._placed(tier, made, signs, in_name.count(NO_FIT), whole, base, name)

    def score_folder(self, folder: str, *, errors: int = MAX_ERRORS) -> Score | None:
        """Return how well a folder's own path matches. Its last component counts as the name."""
        # The dot gives the name an empty extension, so that nothing after a dot of its own is taken for one.
        return self.score(f"{folder}.", errors=errors)

    def _around(self, folder: str, tags: str | None) -> _Place:
        """Return a file's folders and tags. The last answer is kept, as files often come folder by folder."""
        last = self._last_around
        if last is None or last[0] != folder or last[1] != tags:
            names = folder.split("/") + ([tags] if tags else [])
            last = self._last_around = folder, tags, _Place(self, names)
        return last[2]

    def excludes(self, path: str) -> bool:
        folder, _, base = path.rpartition("/")
        return self._is_excluded(_Place(self, [base]), self._around(folder, None))

    def _is_excluded(self, name: _Place, around: _Place) -> bool:
        return any(
            (exact and all(word in name.words or word in around.words for word in exact))
            or _has(spellings, name, around)
            for exact, spellings in self.exclusions
        )

    def _obeys_syntax(self, name: _Place, around: _Place) -> bool:
        return not self._is_excluded(name, around) and all(_has(each, name, around) for each in self.phrases)

    def _has_signs(self, path: str, tags: str | None) -> bool:
        """Say whether a file has the query's signs, and its dotted numbers with their parts in the same order."""
        if not (self.signs or self.versions):
            return True
        folded = fold(f"{path} {tags or ''}")
        return all(sign in folded for sign in self.signs) and all(
            re.search(rf"(?<![0-9])(?<![0-9]\.){each.replace('.', '[._ -]')}(?![0-9])", folded)
            for each in self.versions
        )

    def _forgive(self, word: int, name: _Place, around: _Place) -> tuple[int, int, bool, range] | None:
        """Find the best way to match a word with a typing error.

        Return the errors that it counts as, the fit, whether it is in the name, and the words that it covers.
        """
        ways = [
            (1 if in_one_word and len(span.words) == 1 else 2, fit, place is name, span.words)
            for span in self.forgivable
            if word in span.words
            for place in (name, around)
            for fit, in_one_word in place.text.forgiving_fits(span.letters)
            if in_one_word or (len(span.words) == 1 and len(span.letters) in FORGIVEN_SPLIT_LENGTHS)
        ]
        return max(ways, key=lambda way: (-way[0], way[2], way[1], -way[3].start), default=None)

    def _placed(
        self, tier: Tier, errors: int, signs: bool, elsewhere: int, whole: bool, base: str, name: _Place
    ) -> Score:
        if elsewhere and elsewhere == len(self.words):
            return Score(tier, -errors, signs, ALL_ELSEWHERE, whole)
        return Score(
            tier, -errors, signs, max(-elsewhere, MANY_ELSEWHERE), whole, self._brevity(tier, base, name)
        )

    def _brevity(self, tier: Tier, base: str, name: _Place) -> int:
        if not self.words:
            return 0
        exact, other = name_lengths(base, name.text.first_spelling, len(name.words))
        return -(exact if tier is Tier.EXACT else other)
