"""Selects the entries that may reach each level of score, so that a search scores only a few of them."""

from collections.abc import Iterator
from itertools import accumulate, product

from nodekit.catalogue.clauses import EVERYTHING, Clause, Fields, Vocabulary, all_of, any_of, at_least
from nodekit.catalogue.terms import AROUND, JOINTS, NAME, PART
from protocol.limits import MAX_TERM_CHARS
from protocol.matching import Pattern, Score, Tier
from protocol.matching.pattern import FORGIVEN_SPLIT_LENGTHS
from protocol.matching.scores import ALL_ELSEWHERE, MANY_ELSEWHERE
from protocol.matching.syntax import Span
from protocol.matching.text import NUMBER_END, SHORTEST_FORGIVEN_BEGINNING

_IN_NAME, _ANYWHERE = (NAME,), (NAME, AROUND)
# Beyond the exact tier, only this many of a query's words select candidates. The longest are taken.
_MAX_SELECTING = 6
_MAX_SPLIT_WORDS = 3  # an error in a word that the name splits is looked for in this many of them
_SHORTEST_TELLING = 3  # fewer letters than this, with an error among them, would select nearly everything


class Candidates:
    def __init__(self, pattern: Pattern, vocabulary: Vocabulary) -> None:
        self._pattern, self._vocabulary = pattern, vocabulary
        places = sorted(range(len(pattern.words)), key=lambda word: -len(pattern.words[word].letters))
        self._selecting = places[:_MAX_SELECTING]
        self._spans: dict[tuple[Span, Fields, bool], Clause] = {}
        self._split: dict[str, Clause] = {}

    def phrases(self) -> Clause:
        return all_of(
            any_of(
                self._vocabulary.run(_ANYWHERE, letters, whole=True)
                if len(letters) <= MAX_TERM_CHARS
                else EVERYTHING
                for letters in spellings
            )
            for spellings in self._pattern.phrases
        )

    def excluded(self) -> Clause:
        """Select entries that are certainly excluded. Scoring removes the others."""
        word, ways = self._vocabulary.word, []
        for words, spellings in self._pattern.exclusions:
            if words:
                ways.append(all_of(word(_ANYWHERE, each) for each in words))
            ways += [word(_ANYWHERE, letters + PART) for letters in spellings if letters.isalpha()]
        return any_of(ways)

    def exact(self) -> Clause:
        return all_of(self._vocabulary.word(_ANYWHERE, word) for word in self._pattern.exact_words)

    def _versions(self) -> Clause:
        """Select the entries that may have the query's dotted numbers as they were typed."""
        numbers = (each.replace(".", "")[:MAX_TERM_CHARS] for each in self._pattern.versions)
        return all_of(self._vocabulary.run(_ANYWHERE, each, whole=False) or EVERYTHING for each in numbers)

    def exact_levels(self, signed: bool = True) -> Iterator[tuple[Score, Clause]]:
        """Yield each exact level, best first, with exactly those entries whose words reach it.

        If the query has dotted numbers, the index cannot tell which of those entries are `signed`.
        """
        in_name = [self._vocabulary.term(NAME, word) for word in self._pattern.exact_words]
        versions = self._versions() if signed else EVERYTHING
        yield Score(Tier.EXACT, signs=signed), all_of([*in_name, versions])
        anywhere = self.exact()
        for value, needed in self._name_counts()[1:]:
            yield Score(Tier.EXACT, 0, signed, value), all_of([anywhere, at_least(needed, in_name), versions])

    def inexact(self, errors: int) -> Clause:
        """Select every entry that may match with `errors` typing errors."""
        return all_of(self._words(_ANYWHERE, False, errors))

    def inexact_levels(self, errors: int) -> Iterator[tuple[Score, Clause]]:
        """Yield each level that has this many errors, best first, with the entries that may reach it."""
        tier, signs = Tier.FORGIVEN if errors else Tier.RESPELT, self._pattern.signs
        has_signs = all_of(self._vocabulary.word(_ANYWHERE, sign[-1] + PART) for sign in signs)
        has_signs = all_of([has_signs, self._versions()])
        in_name = self._words(_IN_NAME, False, errors)
        anywhere = {whole: all_of(self._words(_ANYWHERE, whole, errors)) for whole in (True, False)}
        unchecked = len(self._pattern.words) - len(self._selecting)
        for signed, (value, needed), whole in product(
            (True, False) if signs or self._pattern.versions else (True,), self._name_counts(), (True, False)
        ):
            clauses = [has_signs if signed else EVERYTHING, at_least(needed - unchecked, in_name)]
            if whole or value:  # otherwise, having every word in the name says it all
                clauses.append(anywhere[whole])
            yield Score(tier, -errors, signed, value, whole), all_of(clauses)

    def _name_counts(self) -> list[tuple[int, int]]:
        """Return each value of `Score.in_name`, best first, with the words that a name needs for it."""
        count = len(self._pattern.words)
        counts = [
            (value, 1 if value == MANY_ELSEWHERE else count + value)
            for value in range(0, max(-count, ALL_ELSEWHERE), -1)
        ]
        return [*counts, (ALL_ELSEWHERE, 0)] if count else []

    def _words(self, fields: Fields, whole: bool, errors: int) -> list[Clause]:
        """Return a clause for each selecting word."""
        mistyped = self._suspects(errors)
        return [
            any_of(
                [
                    self._as_typed(word, fields, whole),
                    self._mistyped(word, fields, whole, errors) if word in mistyped else None,
                ]
            )
            for word in self._selecting
        ]

    def _suspects(self, errors: int) -> list[int]:
        """Return the words that may hold an error. A word that no entry has must hold one."""
        if errors != 1:
            return self._selecting if errors else []
        unknown = [word for word in self._selecting if self._as_typed(word, _ANYWHERE, False) is None]
        return unknown[:1] or self._selecting

    def _as_typed(self, word: int, fields: Fields, whole: bool) -> Clause:
        return any_of([self._span(span, fields, whole) for span in self._pattern.spans if word in span.words])

    def _span(self, span: Span, fields: Fields, whole: bool) -> Clause:
        whole = whole or span.must_be_whole or span.letters.endswith(NUMBER_END)
        key = span, fields, whole
        if key not in self._spans:
            # Where a name has a gap between two of the query's words, shorter spans find it.
            gaps = list(accumulate(len(self._pattern.words[word].letters) for word in span.words))
            letters = span.letters.replace(NUMBER_END, "")
            self._spans[key] = self._vocabulary.run(
                fields, letters, whole, gaps if gaps[-1] == len(letters) else ()
            )
        return self._spans[key]

    def _mistyped(self, word: int, fields: Fields, whole: bool, errors: int) -> Clause:
        ways = []
        for letters, words, _ in self._pattern.forgivable:
            if word in words and (errors > 1 or len(words) == 1):
                is_short = len(letters) < SHORTEST_FORGIVEN_BEGINNING
                ways.append(self._vocabulary.mistyped(fields, letters, whole or is_short))
                if errors > 1 and len(words) == 1 and word in self._selecting[:_MAX_SPLIT_WORDS]:
                    ways.append(self._split_and_mistyped(letters))
        return any_of(ways)

    def _split_and_mistyped(self, letters: str) -> Clause:
        """Select several parts in a row that spell `letters` but for one error."""
        if len(letters) not in FORGIVEN_SPLIT_LENGTHS:
            return None
        if letters in self._split:
            return self._split[letters]
        vocabulary, ways, firsts = self._vocabulary, [], list[Clause]()
        for cut in range(1, len(letters)):
            head, tail = letters[:cut], letters[cut:]
            before, after = vocabulary.run(_ANYWHERE, head, True), vocabulary.run(_ANYWHERE, tail, False)
            if len(tail) < _SHORTEST_TELLING:
                ways.append(before)
            elif before is not None:  # the error is in the last part
                is_short = len(tail) == _SHORTEST_TELLING
                ways.append(all_of([before, vocabulary.mistyped(_ANYWHERE, tail, is_short)]))
            if len(head) < _SHORTEST_TELLING:
                ways.append(after)
            elif len(tail) >= _SHORTEST_TELLING and after is not None:  # in the first part, or in the middle
                ways.append(all_of([after, any_of([vocabulary.mistyped(_ANYWHERE, head, True), *firsts])]))
            elif len(tail) < _SHORTEST_TELLING:
                short_end = vocabulary.run(_ANYWHERE, tail, True)
                ways.append(
                    all_of([short_end, any_of([vocabulary.mistyped(_ANYWHERE, head, True), *firsts])])
                )
                ways.append(vocabulary.mistyped((JOINTS,), head + tail[0], True))
            if len(head) > 1:
                firsts.append(vocabulary.part(_ANYWHERE, head, True))
            swapped = head[:-1] + tail[0] + head[-1] + tail[1:]
            ways.append(vocabulary.run(_ANYWHERE, swapped, False))
        self._split[letters] = any_of(ways)
        return self._split[letters]
