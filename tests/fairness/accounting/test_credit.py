"""The default policy's credit."""

import copy
import dataclasses
import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fairness import Decision, Record
from fairness.model.fading import FADING, LATEST, age
from fairness.model.record import Opinion, Pair
from tests.harness.community import DAY, LIFETIME, GateHarness

approx = pytest.approx


def test_a_byte_given_earns_a_byte_and_an_overdraft_earns_only_once_it_is_paid():
    books = GateHarness(["ann", "bob"], half_life=1e15)
    books.take("bob", "ann", 300)
    assert (books.balance("ann"), books.balance("bob")) == (1300, 700)
    books.take("bob", "ann", 1200)
    assert (books.balance("ann"), books.balance("bob")) == (2000, -500)
    assert books.take("bob", "ann", 1) is None
    books.take("cid", "bob", 800)
    books.wait(0)
    assert (books.balance("ann"), books.balance("bob")) == (2500, 300)


@pytest.mark.parametrize("size", [1100, 3000, 50_000])
@pytest.mark.parametrize("providers", [["ann"], ["ann", "cid"]])
def test_the_stated_wait_is_the_real_one(size, providers):
    books = GateHarness(["bob", *map(str, range(999))])  # so many that its share of the commons is nothing
    tickets = [books.ticket("bob", provider, size) for provider in providers]
    for ticket in tickets:
        books.gate.receipt(ticket, size // len(providers), 0, 0)
        books.gate.close(ticket, 0)
    wait = books.community.retry_after("bob", Decision(False, "draw"), 0)
    assert wait <= (size - 1000) / 500 * DAY  # half an allowance a day, at least
    books.wait(0.98 * wait, steps=2000)
    assert books.standing("bob").service_probability == 0
    books.wait(0.04 * wait, steps=100)
    assert books.standing("bob").service_probability == 1


def test_with_no_allowance_waiting_is_not_advised():
    assert "Waiting alone will not be enough." in GateHarness(allowance=0).standing("bob").advice


def test_the_allowance_does_not_pile_up_and_credit_fades():
    books = GateHarness()
    books.take("bob", "ann", 800)
    books.wait(30 * DAY)
    assert (books.balance("bob"), books.balance("ann")) == (approx(1000), approx(1400))


def test_a_fakes_pay_is_shared_out_and_its_downloader_still_pays():
    books = GateHarness(["ann", "bob", "cid", "eve"])
    books.take("bob", "eve", 400, "bad")
    books.wait(0)
    assert [books.balance(member) for member in ("ann", "bob", "eve")] == [1100, 700, 1100]


def test_a_rating_takes_back_no_more_than_was_paid():
    books = GateHarness(["ann"])
    books.rate(books.take("eve", "ann", 1_000_000), "bad")
    assert books.balance("ann") == 1000


def test_a_draw_pays_for_nothing_once_the_credit_is_gone():
    books, folder = GateHarness(), ("ann", "")
    books.gate.browse("bob", folder, 0)
    assert [books.gate.admit("bob", file, 600, 0, folder).served for file in "abca"] == [1, 1, 0, 1]
    books.gate.search("eve", 0)
    books.gate.found("eve", ["found"], [])
    books.take("eve", "ann", 2000)
    assert not books.gate.admit("eve", "found", 1, 0).served


def test_a_household_has_one_allowance_and_keeps_its_debts():
    books = GateHarness()
    for member in ("first", "second", "third"):
        books.community.enrol(member, "one address")
    books.take("first", "ann", 1500)
    books.take("ann", "third", 2000)
    assert (books.balance("second"), books.balance("third")) == (-500, 1500)


def test_unsigned_bytes_are_charged_pay_no_provider_and_are_outlived():
    books = GateHarness(["ann", "bob"])
    books.gate.receipt(books.ticket("bob", "ann", 1500), 0, 1500, 0)
    books.gate.release("bob", "file", 1500, 0)
    books.wait(LIFETIME)
    assert books.community.records["ann"].credit == 0
    assert books.community.records["bob"].unsigned == approx(0, abs=1e-6)
    books.wait(DAY, steps=100)
    assert books.balance("bob") > 0


RING = ["one", "two", "three"]
members = st.sampled_from(RING)
moves = st.one_of(
    st.tuples(
        st.just("ask"), members, st.sampled_from([*RING, "honest"]), st.sampled_from([300, 999, 10**6])
    ),
    st.tuples(
        st.sampled_from(["again", "use", "unsigned", "good", "bad", "release"]), st.integers(0, 9), members
    ),
)


@settings(max_examples=300)
@given(st.lists(moves, max_size=40))
@example([("ask", "one", "honest", 999), ("ask", "one", "two", 10**6), ("use", 1, "one"), ("use", 0, "one")])
@example([("ask", "one", "honest", 999), ("again", 0, "two"), ("use", 1, "one")])
def test_whatever_a_ring_does_it_gets_its_allowances_and_one_file_each(moves):
    books, tickets, latest = GateHarness([*RING, "honest"]), [], {}
    for number, (move, *details) in enumerate(moves):
        if move == "ask":
            downloader, provider, size = details
            if downloader != provider and (ticket := books.ticket(downloader, provider, size, str(number))):
                tickets.append(ticket)
                latest[downloader] = size if provider == "honest" else latest.get(downloader, 0)
        elif tickets:
            ticket, other = tickets[details[0] % len(tickets)], details[1]
            if move == "again" and other != ticket.downloader and ticket.key in books.gate.admissions:
                tickets.append(books.gate.issue(ticket.downloader, other, ticket.file, ticket.size, 0))
            elif move in ("use", "unsigned"):
                books.gate.receipt(ticket, ticket.size if move == "use" else 0, ticket.size, 0)
            elif move == "release":
                books.gate.release(*ticket.key, 0)
            elif move != "again":
                books.rate(ticket, move)
        books.wait(0)
    real = sum(ticket.size for ticket in tickets if ticket.provider == "honest")
    unspent = sum(max(books.balance(member), 0) for member in RING)
    overdrafts = sum(size for member, size in latest.items() if books.balance(member) <= 0)
    shares = len(RING) / 4 * books.community.records["(commons)"].credit  # their own bad ratings, shared out
    assert real + unspent <= 3000 + overdrafts + shares + 1e-6


def played():
    books = GateHarness(["ann", "bob", "cid"])
    for number, (downloader, provider) in enumerate(["ab", "bc", "ca", "ac", "ab"] * 3):
        names = {name[0]: name for name in ("ann", "bob", "cid")}
        books.take(names[downloader], names[provider], 700, "bad" if number % 4 else "good", str(number % 2))
        books.wait(DAY)
    return books


def lasting(books):
    community, state = books.community, {}
    for table in copy.deepcopy((community.records, community.pairs, community.opinions)):
        for key, entry in table.items():
            age(entry, books.now, community.rules)
            state |= {(key, name): value for name, value in dataclasses.asdict(entry).items()}
    return state


def test_a_changed_rating_is_undone_exactly():
    books = played()
    transfer = books.take("bob", "ann", 100)
    books.wait(10 * DAY)
    before = lasting(books)
    for revision, verdict in enumerate(["bad", "neutral", "good"], 2):
        books.community.feedback(transfer, verdict, 100, books.now, revision, fake=True)
        assert (
            verdict == "good" or lasting(books)[("bob", "ann"), "praise"] < before[("bob", "ann"), "praise"]
        )
    after = lasting(books)
    fading = {name for paces in FADING.values() for names in paces.values() for name in names}
    assert all(after[key] == approx(before.get(key, 0), abs=1e-9) for key in after if key[1] in fading)


def test_caches_follow_from_the_books_however_they_are_aged():
    books = played()

    def verdicts():
        community, now = books.community, books.now
        return [
            figure
            for member in ("ann", "bob", "cid")
            for figure in (
                books.balance(member),
                community.policy.score(community, member, now),
                community.votes.credibility(member),
                community.votes.accused_at(member),
                community.marks.accusers("1", now),
            )
        ]

    before = verdicts()
    for table in (books.community.records, books.community.pairs, books.community.opinions):
        for entry in table.values():
            age(entry, books.now, books.community.rules)
    books.community.rebuild()
    assert verdicts() == approx(before)


@pytest.mark.parametrize("kind", [Record, Pair, Opinion])
def test_ageing_a_sum_is_summing_the_aged(kind):
    """What lets the books of several supernodes be combined in any order."""
    names = [field.name for field in dataclasses.fields(kind)]
    assert {name for name in names if name.endswith(("_at", "_until", "as_of", "first_download"))} == set(
        LATEST[kind]
    )
    sums = [name for name in names if name not in LATEST[kind]]
    one, other, both = (kind(**dict.fromkeys(sums, value)) for value in (3, -5, -2))
    age(one, DAY, GateHarness().community.rules)
    for entry in (one, other, both):
        age(entry, 3 * DAY, GateHarness().community.rules)
    assert all(math.isclose(getattr(one, name) + getattr(other, name), getattr(both, name)) for name in sums)


@pytest.mark.parametrize("closed_first", [True, False])
def test_a_released_file_ends_and_is_paid_for_with_its_last_ticket(closed_first):
    books = GateHarness(["alice", "bob"])
    transfer = books.ticket("bob", "alice", 100)
    books.gate.receipt(transfer, 90, 90, books.now)

    def release():
        books.gate.release(*transfer.key, books.now + 600)
        books.gate.end_if_released(transfer.key, books.now)

    steps = [release, lambda: books.gate.close(transfer, books.now)]
    steps.pop(closed_first)()
    assert (books.balance("bob"), books.balance("alice")) == (900, 1000)
    steps.pop()()
    assert (books.balance("bob"), books.balance("alice"), books.gate.admissions) == (910, 1090, {})
