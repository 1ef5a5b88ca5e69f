"""The published formulas, against values worked out by hand from the papers' equations."""

from dataclasses import astuple
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairness import Community, Gate, Record, Rules, Transfer, make_policy
from fairness.gate import ADMISSION_LIFETIME, FOLDER_BYTES_PER_DRAW
from fairness.paper.contribution import contribution


def community(**rules):
    return Community(make_policy(Rules(policy="paper", **rules)))


def rate(books, downloader, provider, size, verdict):
    transfer = Transfer(downloader, provider, "file", size)
    books.feedback(transfer, verdict, size, 0)
    return transfer


def table_one(**rules):
    books = community(**rules)
    for provider, size, verdict in (("one", 40, "good"), ("one", 20, "bad"), ("two", 20, "good")):
        rate(books, "rater", provider, size, verdict)
    return [books.policy.score(books, provider, 0) for provider in ("one", "two")]


def test_table_one_of_the_reputation_paper():
    assert table_one(selection="db") == [20, 20]
    assert table_one(selection="ida") == [pytest.approx(1 / 3), 1]
    assert table_one(selection="ida", counting="transfers") == [0, 1]


def test_mda_weighs_by_credibility_and_divides_by_the_unweighted_total():
    books = community()
    rate(books, "honest", "provider", 100, "good")
    rate(books, "liar", "other", 10, "good")
    rate(books, "liar", "provider", 60, "bad")  # suspicious: N = 2, N* = 1
    assert books.standing("liar", 0).credibility == 0.5
    assert books.standing("provider", 0).authenticity == (100 - 0.5 * 60) / 160


def test_the_weighted_variant_gives_a_newcomer_half_a_voice():
    books = community(selection="weighted")
    rate(books, "x", "reputable", 10, "good")
    rate(books, "reputable", "provider", 100, "good")
    rate(books, "newcomer", "provider", 100, "bad")
    assert books.standing("provider", 0).authenticity == pytest.approx((100 - 50) / 150)


def test_kazaa_counts_fakes_and_random_prefers_nobody():
    books = community(selection="kazaa")
    rate(books, "a", "faker", 300, "bad")
    rate(books, "faker", "a", 100, "good")
    assert books.policy.score(books, "faker", 0) == 300
    books, rng = community(selection="random"), Random(1)
    rate(books, "x", "a", 1, "good")
    assert 400 < sum(books.rank(["a", "b"], 0, rng)[0] == "a" for _ in range(1000)) < 600


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (Record(), 0),
        (Record(available=5), 0.5),
        (Record(available=50), 1),
        (Record(available=2, good_uploads=50, good_downloads=60, bad_downloads=40), 0.2 + 0.25),
        (Record(good_uploads=9), 0.5),
        (Record(available=50, good_uploads=1, bad_uploads=2, good_downloads=1000), 0.5),
        (Record(available=3, bad_uploads=1), 0),
    ],
)
def test_contribution(record, expected):
    assert contribution(record, 10, Rules()) == pytest.approx(expected)


def test_availability_is_measured_against_attached_members():
    books = community()
    for member in "abc":
        books.attach(member)
    for listed in ("ab", "a", "a"):
        books.credit_search(listed)
    assert books.standing("b", 0).availability == pytest.approx(1 / (4 / 3))
    books.detach("a")
    assert books.standing("b", 0).availability == 2


def test_allowance_then_cooldown():
    books, rng = community(allowance=100, cooldown=30), Random(1)
    rate(books, "rider", "provider", 100, "good")
    assert books.draw("rider", 0, rng).served
    rate(books, "rider", "provider", 1, "bad")
    assert [astuple(books.draw("rider", now, rng)) for now in (0, 20, 30)] == [
        (False, "draw", 30),
        (False, "cooldown", 10),
        (False, "draw", 30),
    ]


def test_notify_delists_past_the_ratio_and_for_a_time():
    books, rng = community(delisting=100), Random(1)
    for _ in range(10):
        books.credit_search(["tease"])
    for count in range(1, 10):
        transfer = Transfer("bob", "tease", "file", 5)
        books.notify(transfer, 0)
        books.notify(transfer, 0)
        assert books.rank(["tease"], 0, rng) == (["tease"] if count <= 8 else [])
    assert books.rank(["tease"], 100, rng) == ["tease"]
    books.credit_search(["tease"])
    assert (books.records["tease"].hits, books.records["tease"].notifies) == (1, 0)


reports = st.tuples(st.sampled_from(["receipt", "good", "bad", "neutral"]), st.integers(0, 150))


@given(st.lists(reports, max_size=6), st.randoms())
def test_reports_count_once_in_any_order(events, rng):
    numbered = list(enumerate(events, 1))

    def books_after(sequence):
        books, transfer = community(), Transfer("bob", "alice", "file", 100)
        books.receipt(transfer, max((size for _, size in events), default=0), 0, 0)
        for revision, (kind, size) in sequence:
            if kind == "receipt":
                books.receipt(transfer, size, size + 10, 0)
            else:
                books.feedback(transfer, kind, size, 0, revision)
        return books.records["bob"], books.records["alice"]

    assert books_after(rng.sample(numbered * 2, 2 * len(numbered))) == books_after(numbered)


def test_what_a_draw_pays_for():
    gate = Gate(community(allowance=1 << 50), Random(1))
    gate.search("bob", 0)
    gate.found("bob", ["a", "b"], ["alice"])
    assert [gate.admit("bob", file, 10, 0).basis for file in "aba"] == ["prepaid", "draw", "prepaid"]
    folder, half = ("alice", "music"), FOLDER_BYTES_PER_DRAW // 2
    assert [gate.browse("bob", folder, 0, later_page=True).basis for _ in range(2)] == ["draw", "prepaid"]
    assert [gate.admit("bob", file, half, 0, folder).basis for file in "cdef"] == [
        "prepaid",
        "prepaid",
        "draw",
        "prepaid",
    ]


def test_an_admitted_file_counts_until_it_arrives_or_lapses():
    gate = Gate(community(), Random(1))
    record = gate.community.records["bob"]
    for file in "abc":
        gate.admit("bob", file, 100, 0)
    gate.receipt(Transfer("bob", "alice", "a", 100), 60, 0, 0)
    assert (record.promised, record.downloaded) == (240, 60)
    gate.release("bob", "b", 100, expires=600)
    for now, promised in ((599, 240), (600, 140), (ADMISSION_LIFETIME, 0)):
        gate.expire(now)
        assert record.promised == promised
