"""A member is charged for bytes that moved: not for a size that is only listed, nor twice, nor after giving up."""

import pytest

from fairness import Transfer
from fairness.previews import BARRED_FOR, MAX_UNENFORCED, is_worth_checking
from tests.harness.community import LIFETIME, GateHarness

MIB, GIB, TIB = 1 << 20, 1 << 30, 1 << 40

both_policies = pytest.mark.parametrize("policy", ["default", "paper"])


def books_of(policy="default", **rules):
    return GateHarness(
        ["alice", "bob", "carol"], policy=policy, **{"allowance": 8 * GIB, "cooldown": 60} | rules
    )


def taken(books):
    record = books.community.records["bob"]
    return record.charged + record.promised


def give_up(books, size, file="file"):
    books.gate.release("bob", file, size, books.now + LIFETIME)
    books.gate.end_if_released(("bob", file, size), books.now)


def preview(books, provider, *, enforced, size=TIB, run="run"):
    transfer = Transfer("bob", provider, "file", size)
    books.gate.issue_preview(transfer, books.now, enforced=enforced, run=run)
    return transfer


@both_policies
def test_unsigned_bytes_count_once(policy):
    books = books_of(policy)
    ticket = books.ticket("bob", "alice", 40 * MIB)
    for received, sent in (0, 32), (16, 32), (16, 40), (40, 40):
        books.gate.receipt(ticket, received * MIB, sent * MIB, books.now)
        assert taken(books) == 40 * MIB
        assert books.standing("bob").balance == pytest.approx(8 * GIB - 40 * MIB)
    assert books.community.records["bob"].promised == 0


@both_policies
def test_bytes_that_are_taken_twice_and_never_signed_for_count_twice(policy):
    books = books_of(policy)
    for provider in "alice", "carol":
        books.gate.receipt(books.ticket("bob", provider, 40 * MIB), 0, 32 * MIB, books.now)
    assert taken(books) == 64 * MIB


@both_policies
def test_a_cancelled_download_counts_in_full_only_until_its_last_ticket_is_closed(policy):
    books = books_of(policy)
    first, second = (books.ticket("bob", provider, 9 * GIB) for provider in ("alice", "carol"))
    books.gate.receipt(first, 20 * MIB, 30 * MIB, books.now)
    give_up(books, 9 * GIB)
    books.gate.close(first, books.now)
    assert taken(books) == 9 * GIB
    assert not books.gate.search("bob", books.now).served

    books.gate.close(second, books.now)
    assert taken(books) == 30 * MIB
    assert books.gate.search("bob", books.now).served, "the refusal must not have started a cooldown"


@both_policies
def test_a_member_whose_provider_never_closes_the_ticket_is_served_when_it_was_told(policy):
    books = books_of(policy)
    books.ticket("bob", "alice", 9 * GIB)
    give_up(books, 9 * GIB)
    books.now += 3
    wait = books.community.retry_after("bob", books.gate.search("bob", books.now), books.now)
    assert wait == LIFETIME - 3
    standing = books.standing("bob")
    assert any("9.0 GiB of downloads that were given up" in line for line in standing.explanation)
    assert "cancel" not in " ".join(standing.advice).lower()
    assert not books.gate.search("bob", books.now + wait - 1).served
    assert books.gate.search("bob", books.now + wait).served


def test_a_running_download_still_brings_a_cooldown_and_the_advice_to_cancel():
    books = books_of()
    books.ticket("bob", "alice", 9 * GIB)
    assert books.gate.search("bob", books.now).retry_after == 60
    assert any(line.startswith("Cancel unfinished") for line in books.standing("bob").advice)


def test_a_provider_cannot_claim_more_after_closing_a_ticket():
    books = books_of()
    ticket = books.ticket("bob", "alice", GIB)
    books.gate.receipt(ticket, 0, MIB, books.now)
    books.gate.close(ticket, books.now)
    give_up(books, GIB)
    books.gate.receipt(ticket, 0, 32 * MIB, books.now)
    assert taken(books) == MIB


@both_policies
def test_a_preview_costs_nothing_whatever_its_provider_reports(policy):
    books = books_of(policy)
    assert books.gate.preview("bob", "file", books.now).served
    ticket = preview(books, "carol", enforced=True)
    books.gate.receipt(ticket, 0, 32 * MIB, books.now)
    books.community.contended(ticket, books.now)
    assert taken(books) == 0
    assert books.community.contended_until == 0


def test_a_member_without_balance_gets_no_preview():
    books = books_of()
    assert books.gate.preview("bob", "file", books.now).served
    books.take("bob", "alice", 9 * GIB, file="other")
    assert not books.gate.preview("bob", "file", books.now).served
    assert not books.gate.admit("bob", "file", GIB, books.now).served


def test_a_preview_and_its_download_cost_one_draw_together():
    books = books_of("paper", allowance=1, cooldown=0)
    books.take("bob", "alice", 100)
    books.community.credit_search(["alice", "carol"])
    books.community.credit_search(["alice", "bob", "carol"])
    assert 0 < books.community.service_probability("bob", books.now) < 1
    previewed = [name for name in map(str, range(12)) if books.gate.preview("bob", name, books.now).served]
    assert 0 < len(previewed) < 12
    assert all(books.gate.admit("bob", name, GIB, books.now).served for name in previewed)
    record = books.community.records["bob"]
    assert record.served + record.refused == 1 + 12


def test_the_true_size_takes_the_place_of_a_false_one_that_was_admitted():
    books = books_of()
    false = books.ticket("bob", "carol", TIB)
    assert books.ticket("bob", "alice", 3 * MIB), "the debt for the false size must not stand in the way"
    books.gate.close(false, books.now)
    assert taken(books) == 3 * MIB


def test_a_small_admitted_size_does_not_pay_for_a_larger_one():
    books = books_of()
    books.ticket("bob", "carol", 1)
    books.take("bob", "alice", 9 * GIB, file="other")
    assert books.ticket("bob", "alice", GIB) is None


def test_previews_that_providers_do_not_enforce_are_few_at_a_time():
    books = books_of()

    def has_room(provider, run="run"):
        return books.gate.previews.has_room(["bob", "bob's other key"], provider, run, books.now)

    first = preview(books, "old0", enforced=False)
    assert (has_room("old0"), has_room("old0", "next run"), has_room("old1")) == (False, True, True)
    for n in range(1, MAX_UNENFORCED):
        preview(books, f"old{n}", enforced=False)
    assert not has_room("alice")
    books.gate.close(first, books.now)
    assert (has_room("alice"), has_room("old1")) == (True, False)
    books.wait(LIFETIME)
    assert has_room("old1")


def test_content_under_an_unenforced_preview_is_charged_once_and_ends_the_pairs_previews_for_a_day():
    books = books_of()
    for ticket in [preview(books, "carol", enforced=False) for _ in range(2)]:
        books.gate.receipt(ticket, 0, 32 * MIB, books.now)
        books.gate.close(ticket, books.now)
    assert taken(books) == 32 * MIB
    assert not books.gate.previews.has_room(["bob"], "carol", "run", BARRED_FOR - 1)
    assert books.gate.previews.has_room(["bob"], "carol", "run", BARRED_FOR)
    assert books.gate.previews.has_room(["bob"], "alice", "run", books.now)


@pytest.mark.parametrize(
    ("size", "balance", "expected"),
    [(32 * MIB, 8 * GIB, False), (32 * MIB + 1, 8 * GIB, True), (2 * MIB, 31 * MIB, True), (TIB, -1, True)],
)
def test_a_size_is_checked_first_if_it_is_large_or_a_large_part_of_the_balance(size, balance, expected):
    assert is_worth_checking(size, balance) is expected
