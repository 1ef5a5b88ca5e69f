import threading

from nodekit import worker
from nodekit.worker import RightOfWay


def test_a_job_stands_back_until_the_last_urgent_work_ends(monkeypatch):
    monkeypatch.setattr(worker, "_LONGEST_WAIT", 60)
    right, done = RightOfWay(), []
    job = threading.Thread(target=lambda: done.extend(right.yielding(range(200))))
    with right:
        with right:
            job.start()
        job.join(0.05)
        assert not done
    job.join()
    assert done == list(range(200))


def test_endless_urgent_work_only_slows_a_job():
    right = RightOfWay()
    with right:
        assert list(right.yielding(range(200))) == list(range(200))
