"""Makes queries from real names by respelling them. It uses none of the product's own rules.

The wanted file is one path, drawn at random from those to which a kind of respelling applies. The query is its name
without the extension, respelt. Many files are called `index` or `README`, and no search could tell which is wanted.
So while more than ten paths have the same name and the same added words, the query gains the name of the folder
that rules out the most. A path that no folders single out in this way is not drawn.
"""

import re
import string
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from random import Random
from typing import NamedTuple

FIRST = 10
_MAX_WORDS = 30

_WORD = re.compile(r"[^\W_]+")
_CAMEL = re.compile("(?<=[a-z])(?=[A-Z])")
_DIGIT_EDGE = re.compile("(?<=[A-Za-z])(?=[0-9])|(?<=[0-9])(?=[A-Za-z])")


class Case(NamedTuple):
    kind: str
    text: str
    row: int


def _stem(path: str) -> str:
    name = path.rpartition("/")[2]
    return name.rpartition(".")[0] or name


def _spaced(text: str) -> str:
    return " ".join(_WORD.findall(text))


def _letters(text: str) -> str:
    return "".join(_WORD.findall(text)).lower()


class Respeller:
    """Each public method respells a name in one way, or returns None if that way does not apply to it."""

    def __init__(self, paths: list[str], rng: Random) -> None:
        self._rng = rng
        counts = Counter(word for path in paths for word in _WORD.findall(_stem(path).lower()))
        self._known = {word for word, count in counts.items() if count >= 5}

    def _replace_one(self, pattern: str, text: str, change: Callable[[str], str]) -> str | None:
        if not (places := list(re.finditer(pattern, text))):
            return None
        place = self._rng.choice(places)
        return text[: place.start()] + change(place[0]) + text[place.end() :]

    def exact(self, stem: str) -> str | None:
        return _spaced(stem)

    def exact_but_one(self, stem: str) -> str | None:
        words = _WORD.findall(stem)
        return " ".join(self._rng.sample(words, len(words) - 1)) if len(words) > 2 else None

    def phrase(self, stem: str) -> str | None:
        return f'"{_spaced(stem)}"' if " " in _spaced(stem) else None

    def two_joined(self, stem: str) -> str | None:
        return self._replace_one(" ", _spaced(stem), lambda _: "")

    def all_joined(self, stem: str) -> str | None:
        return _letters(stem) if " " in _spaced(stem) else None

    def camel_split(self, stem: str) -> str | None:
        return _spaced(_CAMEL.sub(" ", stem)) if _CAMEL.search(stem) else None

    def digits_split(self, stem: str) -> str | None:
        return _spaced(_DIGIT_EDGE.sub(" ", stem)) if _DIGIT_EDGE.search(stem) else None

    def compound_split(self, stem: str) -> str | None:
        """Split a word in small letters into two that other names have, as `spiderman` into `spider man`."""
        text = _spaced(stem)
        cuts = [
            word.start() + cut
            for word in re.finditer("[a-z]{6,}", text)
            for cut in range(3, len(word[0]) - 2)
            if {word[0][:cut], word[0][cut:]} <= self._known
        ]
        return f"{text[: (cut := self._rng.choice(cuts))]} {text[cut:]}" if cuts else None

    def punctuated(self, stem: str) -> str | None:
        text = _spaced(_DIGIT_EDGE.sub(" ", _CAMEL.sub(" ", stem)))
        return text.replace(" ", self._rng.choice("-./_")) if text != _spaced(stem) else None

    def apostrophe(self, stem: str) -> str | None:
        """Leave out a name's apostrophe, or put one before a word's final s."""
        if "'" in stem:
            return _spaced(stem.replace("'", ""))
        return self._replace_one(r"(?<=[a-z]{3})s\b", _spaced(stem), lambda _: "'s")

    def ampersand(self, stem: str) -> str | None:
        if "&" in stem:
            return _spaced(stem.replace("&", " and "))
        return self._replace_one(r"(?<= )[Aa]nd(?= )|(?<=[a-z])And(?=[A-Z])", _spaced(stem), lambda _: " & ")

    def zeros_dropped(self, stem: str) -> str | None:
        return self._replace_one("(?<![0-9])0+(?=[1-9])", _spaced(stem), lambda _: "")

    def inner_parts(self, stem: str) -> str | None:
        """Leave out the first of three or more parts in camel case, as in `tuxkart`."""
        first, *others = _CAMEL.split(stem)
        return _spaced("".join(others)) if len(others) > 1 and first.isalnum() else None

    def beginning(self, stem: str) -> str | None:
        """Cut any word of five letters or more by up to a third."""
        return self._replace_one(
            r"\b[A-Za-z]{5,}\b", _spaced(stem), lambda word: word[: -self._rng.randint(1, len(word) // 3)]
        )

    def signs(self, stem: str) -> str | None:
        return " ".join(re.findall(r"[^\W_]+(?:\+\+)?", stem)) if re.search(r"[A-Za-z]\+\+", stem) else None

    def _mistype(self, text: str, edit: Callable[[str, int], str]) -> str | None:
        """Edit any run of four letters or more, at any place."""
        typed = self._replace_one(
            "[a-z]{4,}", text.lower(), lambda word: edit(word, self._rng.randrange(len(word)))
        )
        return typed if typed != text.lower() else None

    def _letter(self) -> str:
        return self._rng.choice(string.ascii_lowercase)

    def insertion(self, stem: str) -> str | None:
        return self._mistype(_spaced(stem), lambda word, at: word[:at] + self._letter() + word[at:])

    def deletion(self, stem: str) -> str | None:
        return self._mistype(_spaced(stem), lambda word, at: word[:at] + word[at + 1 :])

    def substitution(self, stem: str) -> str | None:
        return self._mistype(_spaced(stem), lambda word, at: word[:at] + self._letter() + word[at + 1 :])

    def transposition(self, stem: str) -> str | None:
        return self._mistype(
            _spaced(stem), lambda word, at: word[:at] + word[at : at + 2][::-1] + word[at + 2 :]
        )

    def respelt_and_mistyped(self, stem: str) -> str | None:
        respell = self._rng.choice([self.two_joined, self.camel_split, self.compound_split])
        mistype = self._rng.choice([self.insertion, self.deletion, self.substitution, self.transposition])
        return (respelt := respell(stem)) and mistype(respelt)


EXACT = ["exact", "exact_but_one"]
RESPELT = [
    *("phrase", "two_joined", "all_joined", "camel_split", "digits_split", "compound_split", "punctuated"),
    *("apostrophe", "ampersand", "zeros_dropped", "inner_parts", "beginning", "signs"),
]
MISTYPED = ["insertion", "deletion", "substitution", "transposition", "respelt_and_mistyped"]


class Generator:
    def __init__(self, paths: list[str], seed: int) -> None:
        self._paths, self._rng = paths, Random(seed)
        self._respeller = Respeller(paths, self._rng)
        self._namesakes = defaultdict[str, list[str]](list)
        for path in paths:
            self._namesakes[_letters(_stem(path))].append(path)
        self.outcomes = Counter[str]()

    def cases(self, kind: str, count: int) -> Iterator[Case]:
        """Yield `count` queries of one kind for different paths, or as many as the paths allow."""
        respell = getattr(self._respeller, kind)
        for row in self._rng.sample(range(len(self._paths)), len(self._paths)):
            if not (text := respell(_stem(self._paths[row]))):
                continue
            folders = self._telling_folders(self._paths[row])
            text = " ".join([text.lower(), *(folders or ())])
            if folders is None or len(_WORD.findall(text)) > _MAX_WORDS:
                self.outcomes["not drawn"] += 1
                continue
            self.outcomes["with folders" if folders else "name alone"] += 1
            yield Case(kind, text, row)
            if not (count := count - 1):
                return

    def _telling_folders(self, path: str) -> list[str] | None:
        rivals = self._namesakes[_letters(_stem(path))]
        if len(rivals) <= FIRST:
            return []
        words = [set(_WORD.findall(rival.lower())) for rival in rivals]
        folders, added = [_WORD.findall(each.lower()) for each in path.split("/")[-2::-1]], []
        while len(words) > FIRST:
            choices = [([each for each in words if each.issuperset(folder)], folder) for folder in folders]
            left, folder = min(choices, key=lambda choice: len(choice[0]), default=(words, []))
            if len(left) == len(words):
                return None
            words, added = left, added + folder
        return added
