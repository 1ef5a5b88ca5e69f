"""Each scheduler's shares against the ones that its rule implies."""

from collections import Counter
from random import Random

import pytest

from fairness import Record
from fairness.scheduling import SCHEDULERS, dealings
from fairness.scheduling.by_standing import BLOCK, giving_ratio
from fairness.scheduling.first_come import LONG_WAIT, RESCUE_EVERY


def scheduler(name, **gave):
    made = SCHEDULERS[name](Random(1))
    for member, size in gave.items():
        made.dealings.add(member, 0, received=size)
    return made


def served(scheduler, members, blocks, now=0.0, block=1):
    """Everybody keeps waiting."""
    order = []
    for _ in range(blocks):
        order.append(scheduler.next(dict.fromkeys(members, now), now))
        scheduler.dealings.add(order[-1], now, sent=block)
    return "".join(order)


def test_first_come_is_first_served():
    assert scheduler("fifo", a=9).next({"a": 2, "b": 1, "c": 3}, 4) == "b"


def test_standing_shares_in_proportion_within_its_bounds():
    by_standing = scheduler("standing")
    by_standing.standings = {"a": 1e9, "b": 0.5, "c": -1}
    assert Counter(served(by_standing, "abcd", 351, block=BLOCK)) == {"a": 200, "b": 50, "c": 1, "d": 100}
    record = Record(good_uploads=5 << 20, bad_uploads=1 << 20, good_downloads=20 << 20, unreceipted=2 << 20)
    assert (giving_ratio(record), giving_ratio(Record()), giving_ratio(Record(), record)) == (0.25, 1, 0.25)


def test_tit_for_tat_serves_the_best_three_and_one_by_lot():
    tit_for_tat, lucky = scheduler("tft", a=9, b=8, c=7, d=1), set()
    shares = Counter(served(tit_for_tat, "fedcba", 40))
    assert (set(shares.values()), set(shares) > set("abc")) == ({10}, True)
    for now in range(30, 600, 30):
        lucky |= set(served(tit_for_tat, "fedcba", 40, now)) - set("abc")
    assert lucky == set("def")


@pytest.mark.parametrize(("name", "unchoked"), [("tft", "xyz"), ("atft", "abc")])
def test_only_amortised_tit_for_tat_remembers_old_favours(name, unchoked):
    made = scheduler(name, a=1000, b=1000, c=1000)
    for member in "xyz":
        made.dealings.add(member, 3600, received=10)
    chosen = set(served(made, "abcxyz", 8, now=3600))
    assert (len(chosen), chosen > set(unchoked)) == (4, True)


def test_proportional_share():
    # Four fifths go 3 to 1, and the last fifth in quarters.
    shares = Counter(served(scheduler("propshare", a=300, b=100), "abcd", 200))
    assert shares == {"a": 130, "b": 50, "c": 10, "d": 10}


def test_the_next_block_goes_to_whoever_is_owed_most():
    assert served(scheduler("fairtorrent", b=3, c=1), "abc", 7) == "bbbcabc"


@pytest.mark.parametrize("name", SCHEDULERS)
def test_nobody_starves_and_no_capacity_is_left_idle(name):
    made = scheduler(name, a=10**6, b=10**6, c=10**6)
    made.standings = {"r": 0.01}
    made.dealings.add("r", 0, sent=10**9)
    assert served(made, "r", 3) == "rrr"
    assert made.next({"a": LONG_WAIT, "r": 0}, LONG_WAIT) == "r"


def test_long_waits_take_few_turns_from_the_rule():
    made = scheduler("fairtorrent", a=10)
    assert [made.next({"a": 30, "r": 0}, 31) for _ in range(3 * RESCUE_EVERY)].count("r") == 3


def test_dealings_fade_and_are_bounded(monkeypatch):
    monkeypatch.setattr(dealings, "MAX_MEMBERS", 2)
    books = scheduler("fifo", a=8, b=8, c=8).dealings
    assert (books.received("a"), books.received("c"), books.lately_received("c", 40)) == (0, 8, 2)
