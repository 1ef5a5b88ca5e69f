import contextlib
import cProfile

from nodekit.storage.home import Remembered
from p2pnode.drives.monitor import Drives
from p2pnode.shares.choosing.selection import Selection
from p2pnode.shares.places import Place
from p2pnode.shares.scanning.hashing import Hasher, Progress
from p2pnode.shares.scanning.scanner import Known, Scanner
from p2pnode.shares.store import ShareStore


async def test_a_look_at_one_folder_does_not_grow_with_the_others(tmp_path):
    (tmp_path / "one").mkdir()

    def calls(others):
        known = Known(["share/one/gone", "share/one two", *(f"share/{number}" for number in range(others))])
        with cProfile.Profile() as profile:
            survey = Scanner(hasher, drives.worker(), 0, Selection()).scan(
                Place("share/one", str(tmp_path / "one")), known
            )
        assert survey.vanished == ["share/one/gone"]
        return sum(entry.callcount for entry in profile.getstats())

    with contextlib.closing(ShareStore(tmp_path)) as store:
        hasher, drives = Hasher(store, Progress(), lambda: None), Drives(tmp_path, Remembered(tmp_path))
        assert calls(10_000) < 2 * calls(10)
