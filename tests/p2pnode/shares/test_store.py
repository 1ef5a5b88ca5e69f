import contextlib
import tracemalloc
from random import Random

from p2pnode.shares.reading import Stamp
from p2pnode.shares.store import SharedFile, ShareStore
from protocol.files import HASH_SIZE, file_id, piece_count


def test_a_huge_files_piece_list_is_not_read_again_for_each_request(tmp_path):
    size = 100 << 30
    hashes = bytes(piece_count(size) * HASH_SIZE)
    huge = SharedFile("share/huge", "/share/huge", Stamp(size, 1, 1), 1, file_id(size, hashes), hashes)
    with contextlib.closing(ShareStore(tmp_path)) as store:
        store.apply([huge], [])
        assert store.copies(huge.file) == [huge]
        tracemalloc.start()
        try:
            assert store.copies(huge.file) == [huge]
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert peak < len(hashes) / 10
        store.withdraw("share")
        assert store.copies(huge.file) == []


def test_running_totals_agree_with_a_new_count(tmp_path):
    rng, labels = Random(1), ("", "a", "ab", "é")
    paths = [f"{label}/{name}" for label in labels[1:] for name in ("x", "y", "deep/z", '"ü"')]
    with contextlib.closing(ShareStore(tmp_path)) as store:
        present = {}
        for _ in range(200):
            gone, sizes = (
                rng.choices(paths, k=2),
                [(path, rng.randrange(4)) for path in rng.choices(paths, k=3)],
            )
            store.apply([SharedFile(p, f"/{p}", Stamp(n, 1, 1), 1, f"id{n}", b"") for p, n in sizes], gone)
            present = {path: size for path, size in present.items() if path not in gone} | dict(sizes)
            if rng.random() < 0.05:
                store.withdraw("a")
                present = {path: size for path, size in present.items() if not path.startswith("a/")}
            label = rng.choice(labels)
            counted = [n for path, n in present.items() if n != 3 and label in ("", path.split("/")[0])]
            assert store.totals(label, without=["id3"]) == (len(counted), sum(counted))
