import contextlib
import tracemalloc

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
