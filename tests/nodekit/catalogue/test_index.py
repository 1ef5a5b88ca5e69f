import pytest

from nodekit.catalogue.index import SearchIndex
from nodekit.catalogue.reader import Indexed
from protocol.files import file_id
from protocol.messages import Query

PATHS = ["jazz/take five.flac", "jazz/take five (live).mp3", "take five/cover.png", "rock/fiver.mp3"]


@pytest.fixture(scope="module")
def index():
    index = SearchIndex()
    for row, path in enumerate(PATHS):
        index.add(path[:4], [Indexed(row, path, file_id(row, b""), 100 * row)])
    index.commit()
    yield index
    index.close()


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        (Query(text="five take"), [0, 1, 2]),
        (Query(text="five jazz"), [0, 1]),
        (Query(text="five"), [0, 1, 3, 2]),
        (Query(text="fiv jazz"), []),
        (Query(text="five -live -rock"), [0, 2]),
        (Query(text="five", extensions=[".MP3"]), [1, 3]),
        (Query(text="five", min_size=100, max_size=200), [1, 2]),
        (Query(text="five", limit=1), [0]),
        (Query(text="name:five OR .*"), []),
    ],
)
def test_matching_and_ranking(index, query, rows):
    assert index.search(query, []) == rows


def test_hidden_owners(index):
    assert index.search(Query(text="five"), ["jazz", "take"]) == [3]
