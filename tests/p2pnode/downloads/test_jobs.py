import contextlib

from p2pnode.downloads.jobs import Item, JobStore
from p2pnode.state import open_state


def test_a_jobs_totals_follow_its_files_and_outlive_a_restart(tmp_path):
    def totals(job):
        return job.known_size, job.saved_files, job.saved_size

    items = [Item(0, "a", 10, "a"), Item(1, "b", None, None), Item(2, "c", 300, "c")]
    with contextlib.closing(open_state(tmp_path)) as db:
        store = JobStore(db)
        job = store.create("three", tmp_path, None, True, items)
        assert totals(job) == (310, 0, 0)
        job.note_saved(items[0], tmp_path / "a", 10)
        job.note_saved(items[1], tmp_path / "b", 25)
        store.save(job, items)
        assert totals(job) == totals(store.load()[job.id]) == (335, 2, 35)
