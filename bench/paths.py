"""Generates realistic shared paths and search queries from a seed.

Names are built from 60,000 made-up words, whose frequencies follow Zipf's law. A tenth of the folders are
copies of an earlier folder.
"""

from collections.abc import Iterator
from itertools import accumulate, islice
from random import Random

from protocol.files import file_id
from protocol.names import name_terms

Row = tuple[str, str, int]  # path, file ID, size

_COMMON = "the of and a in to love live new my night best final part one time life remix original world"
_SYLLABLES = [
    first + second for first in (*"bcdfghjklmnprstvwz", "st", "ch", "tr") for second in (*"aeiou", "er", "an")
]


class Library:
    def __init__(self, seed: int = 1) -> None:
        self._rng = rng = Random(seed)
        made_up = ("".join(rng.choices(_SYLLABLES, k=rng.randint(2, 4))) for _ in range(60_000))
        self._words = [*_COMMON.split(), *(word + "é" * (rng.random() < 0.02) for word in made_up)]
        self._weights = list(accumulate(1 / (rank + 3) for rank in range(len(self._words))))
        self._folders: list[list[Row]] = []

    def _title(self, most: int) -> str:
        return " ".join(
            self._rng.choices(self._words, cum_weights=self._weights, k=self._rng.randint(1, most))
        ).title()

    def _folder(self) -> list[str]:
        rng, title, year = self._rng, self._title, self._rng.randint(1965, 2025)
        kind, above, count = rng.random(), title(3), range(1, rng.randint(6, 30))
        if kind < 0.45:
            album, suffix = f"Music/{above}/{year} - {title(4)}", rng.choice(["mp3", "mp3", "flac"])
            return [f"{album}/{n:02} - {title(5)}.{suffix}" for n in count]
        if kind < 0.6:
            start = rng.randrange(9000)
            return [f"Photos/{year}/{above}/IMG_{start + n:04}.JPG" for n in count]
        if kind < 0.7:
            return [
                f"Series/{above}/{above.replace(' ', '.')}.S0{year % 9 + 1}E{n:02}.1080p.mkv" for n in count
            ]
        if kind < 0.85:
            return [
                f"Documents/{above}/{title(6)}.{rng.choice(['pdf', 'pdf', 'docx', 'epub'])}" for _ in count
            ]
        package = f"src/{above}/{title(1)}/{title(1)}".lower().replace(" ", "-")
        return [
            f"{package}/{title(2).lower().replace(' ', '_')}.{rng.choice(['py', 'c', 'h', 'js'])}"
            for _ in count
        ]

    def _rows(self) -> Iterator[Row]:
        rng = self._rng
        while True:
            if self._folders and rng.random() < 0.1:
                yield from self._folders[int(len(self._folders) * rng.random() ** 3)]
                continue
            sized = [(path, int(rng.lognormvariate(14, 2)) + 1) for path in self._folder()]
            self._folders.append([(path, file_id(size, rng.randbytes(32)), size) for path, size in sized])
            yield from self._folders[-1]

    def share(self, count: int) -> list[Row]:
        rows, source = dict[str, Row](), self._rows()
        while len(rows) < count:
            rows |= {row[0]: row for row in islice(source, count - len(rows))}
        return list(rows.values())

    def query(self) -> str:
        """Return a query of one to three consecutive words from a random file's path.

        In a quarter of the queries, the last word is shortened to a prefix.
        """
        rng = self._rng
        terms = name_terms(rng.choice(rng.choice(self._folders))[0].partition("/")[2].rpartition(".")[0])
        start = rng.randrange(len(terms))
        *words, last = terms[start : start + rng.choice([1, 2, 2, 3])]
        return " ".join([*words, last[: max(3, len(last) - 2)] if rng.random() < 0.25 else last])
