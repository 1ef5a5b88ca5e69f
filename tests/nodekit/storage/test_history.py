import sqlite3

import pytest

from nodekit.storage.history import KEPT, SCHEMA, History, Point
from supernode.ledger.traffic import in_periods


class Clock:
    now = 1_800_000_100

    def __call__(self):
        return self.now


@pytest.fixture
def history():
    db, clock = sqlite3.connect(":memory:"), Clock()
    db.execute(SCHEMA)
    yield History(db, clock), clock
    db.close()


def test_only_changes_are_kept_and_the_one_before_the_span_still_counts(history):
    history, clock = history
    for value in (1, 2, 2, 3):
        clock.now += 10
        history.note(value=value)
    assert [point.numbers["value"] for point in history.since(clock.now - 5)] == [2, 3]
    assert len(history.since(0)) == 3


def test_old_points_thin_out_and_go(history):
    history, clock = history
    for value in range(200):  # five a day, within a minute
        clock.now += 10 if value % 5 else 86400 - 40
        history.note(value=value)
    points = history.since(0)
    assert len(points) < 45
    assert sum(point.time < clock.now - KEPT - 60 for point in points) == 1
    assert [point.numbers["value"] for point in points[-5:]] == [195, 196, 197, 198, 199]


def test_totals_become_counts_by_period():
    totals = [(100, 50, 5), (1000, 53, 5), (1005, 54, 7), (1195, 60, 7)]
    points = [Point(time, {"served": served, "refused": refused}) for time, served, refused in totals]
    periods = in_periods(points, now=1199, span=600).periods
    assert [(p.start, p.served, p.refused) for p in periods if p.served] == [(1000, 4, 2), (1190, 6, 0)]
