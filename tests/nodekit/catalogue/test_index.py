from random import Random

import pytest

from nodekit.catalogue.index import SearchIndex
from nodekit.catalogue.reader import Indexed
from protocol.files import file_id
from protocol.matching import Pattern, Tier, allowed_errors
from protocol.messages import Query
from tests.protocol.test_matching import CASES, RANKINGS


class Shelf:
    """An index of paths. A path's place in the list is its row, and its first four letters are its owner."""

    def __init__(self, paths, *, files=None, tags=None):
        self.paths, self.tags, self.scored = paths, tags or {}, 0
        self.index = SearchIndex()
        for row, path in enumerate(paths):
            content = files[row] if files else row
            entry = Indexed(row, path, file_id(content, b""), 100 * content, self.tags.get(row))
            self.index.add(path[:4] if path[:4].isalpha() else "other", [entry])
        self.index.commit()
        self.index.close()

    def texts(self, rows):
        self.scored += len(rows)
        return {row: (self.paths[row], self.tags.get(row)) for row in rows}

    def find(self, text, hidden=(), offset=0, forgiving=True, **filters):
        return self.index.find(
            Query(text=text, **filters), hidden, self.texts, offset=offset, forgiving=forgiving
        )

    def names(self, text, **options):
        return [self.paths[row] for row in self.find(text, **options).rows]


@pytest.fixture(scope="module")
def shelf():
    return Shelf(
        ["jazz/take five.flac", "jazz/take five (live).mp3", "take five/cover.png", "rock/fiver.mp3"]
    )


@pytest.mark.parametrize(
    ("text", "filters", "rows"),
    [
        ("five take", {}, [0, 1, 2]),
        ("five jazz", {}, [0, 1]),
        ("five", {}, [0, 1, 2, 3]),
        ("fiv jazz", {}, [0, 1]),
        ("five -live -rock", {}, [0, 2]),
        ("five", {"extensions": [".MP3"]}, [1, 3]),
        ("five", {"min_size": 100, "max_size": 200}, [1, 2]),
        ("five", {"limit": 1}, [0]),
        ("name:five OR .*", {}, []),
        ("", {"extensions": ["mp3"]}, [3, 1]),
        ("-live", {"extensions": ["mp3"]}, [3]),
        ("", {"max_size": 0}, [0]),
    ],
)
def test_matching_and_ranking(shelf, text, filters, rows):
    assert shelf.find(text, **filters).rows == rows


def test_the_index_alone_answers_a_caller_that_keeps_no_paths(shelf):
    assert shelf.index.search(Query(text="takefive jaz"), []) == [0, 1]
    assert shelf.index.search(Query(text="fvie"), []) == []


def test_hidden_owners(shelf):
    assert shelf.find("five", ["jazz", "take"]).rows == [3]


@pytest.mark.parametrize(("query", "path", "tier"), CASES)
def test_the_index_finds_what_the_rules_match(query, path, tier):
    found = Shelf([path]).find(query)
    assert (found.rows, found.forgiven) == ([0] if tier else [], tier is Tier.FORGIVEN)


@pytest.mark.parametrize(("query", "paths"), RANKINGS)
def test_the_index_ranks_by_the_score(query, paths):
    found = Shelf(paths[::-1]).names(query)
    assert list(map(Pattern.parse(query).score, found)) == list(map(Pattern.parse(query).score, paths))


def test_tags_are_searched():
    shelf = Shelf(["rips/01.mp3", "rips/02.mp3"], tags={1: 'AC/DC "Hells" Bells \\'})
    for query in ("hells bells", "acdc rips", "hellsbel", "hlels", '"hells bells"'):
        assert shelf.find(query).rows == [1]
    assert shelf.find("rips -bells").rows == [0]


def test_an_error_is_forgiven_only_when_results_are_few():
    paths = ["Brubeck.mp3", "brubek 1.mp3", "brubek 2.mp3", "brubek 3.mp3"]
    assert Shelf(paths).find("brubek").forgiven is False
    few = Shelf(paths[:3])
    assert few.names("brubek")[2:] == ["Brubeck.mp3"]
    assert [few.find("brubek", limit=2, offset=offset)[1:3] for offset in (0, 2)] == [
        (True, False),
        (False, True),
    ]
    assert "Brubeck.mp3" not in few.names("brubek", forgiving=False)


@pytest.mark.parametrize("query", ["big song", "bigsong", "bgi song"])
def test_copies_of_one_file_do_not_crowd_out_the_others(query):
    paths = ["Big Song.mp3"] * 3000 + [f"Big Song {number}.mp3" for number in range(5)]
    found = Shelf(paths, files=[0] * 3000 + [1, 2, 3, 4, 5]).find(query, limit=6)
    assert found.rows[0] < 3000
    assert sorted(found.rows[1:]) == list(range(3000, 3005))
    assert not found.more


WORDS = [
    "spider",
    "man",
    "blue",
    "train",
    "trains",
    "the",
    "kart",
    "super",
    "tux",
    "c++",
    "r",
    "01",
    "2",
    "&",
]


def _random_name(rng):
    words = [rng.choice([str, str.title])(word) for word in rng.choices(WORDS, k=rng.randint(1, 4))]
    return rng.choice(["", "", " ", " ", "-"]).join(words)


def _random_query(rng):
    words = [word[: rng.choice([3, 9, 9])] for word in rng.choices(WORDS[:-1], k=rng.randint(1, 4))]
    text = "".join(word + rng.choice(["", " ", " "]) for word in words)
    return rng.choice(["{}", "{}", "{}", '"{}"', "{} -blue", "{} -spiderman"]).format(text)


def test_pages_hold_what_scoring_every_path_would_give():
    rng = Random(1)
    paths = [f"{_random_name(rng)}/{_random_name(rng)}.ogg" for _ in range(600)]
    files = [rng.randrange(500) for _ in paths]
    shelf = Shelf(paths, files=files)
    for text in [*(_random_query(rng) for _ in range(80)), "spidre", "trian bleu", "supre man", "kartt 2"]:
        scores = list(map(Pattern.parse(text).score, paths))
        best = {
            file: score for score, file in sorted(each for each in zip(scores, files, strict=True) if each[0])
        }
        allowed = allowed_errors(best.values())
        expected = sorted((score for score in best.values() if score.errors <= allowed), reverse=True)
        whole = shelf.find(text, limit=500)
        assert [scores[row] for row in whole.rows] == expected, text
        pages = [shelf.find(text, limit=40, offset=offset) for offset in range(0, len(expected) + 1, 40)]
        assert [files[row] for page in pages for row in page.rows] == [files[row] for row in whole.rows], text
        assert [page.more for page in pages] == [40 * n < len(expected) for n in range(1, len(pages) + 1)]


def test_a_search_that_scores_too_many_paths_in_vain_stops_and_says_so():
    shelf = Shelf([f"wu x tang wu t {number} tang.mp3" for number in range(9000)])
    found = shelf.find('"wu tang"')
    assert (found.rows, found.incomplete) == ([], True)
    assert shelf.scored < 6000


@pytest.mark.parametrize(
    "query", ["a" * 500, "a " * 64, "aaaaaab " * 60, "aaa1 " * 64, '"' + "aa " * 64 + '"']
)
def test_repetitive_names_and_queries_are_answered(query):
    paths = [("a" * size + gap) * (3000 // (size + 1)) for size in range(1, 64) for gap in " 1"]
    shelf = Shelf([*paths, "ﷺ" * 1000, query.strip('"')])
    found = shelf.find(query)
    assert len(paths) + 1 in found.rows
