import asyncio
import contextlib
import shutil
import sqlite3
import tempfile
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairness import Rules, make_policy
from supernode.ledger import store as store_module
from supernode.ledger.ledger import Ledger, LedgerError

MEMBERS = ["alice", "bob", "carol"]


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def opened(home, clock=None):
    home.mkdir(exist_ok=True)
    return contextlib.closing(Ledger(home, make_policy(Rules()), Random(1), clock))


def issue(ledger, ticket, downloader="bob", provider="alice"):
    ledger.gate.admit(downloader, ticket.hex(), 100, ledger.now)
    ledger.transfers.put(ticket, ledger.gate.issue(downloader, provider, ticket.hex(), 100, ledger.now))


def report(ledger, ticket, verdict, received, revision=1):
    transfer = ledger.transfers.get(ticket)
    if verdict == "receipt":
        ledger.gate.receipt(transfer, received, received, ledger.now)
    else:
        ledger.gate.feedback(transfer, verdict, received, ledger.now, revision, fake=True)
    ledger.transfers.put(ticket, transfer)


def books(ledger):
    community = ledger.community
    records = {member: community.records[member] for member in MEMBERS}
    return records, dict(community.pairs), community.opinions, ledger.gate.admissions, dict(ledger.bans)


async def facts_of(ledger):
    ledger.count_listings(MEMBERS)
    await ledger.save()
    return [fact for origin in ledger.store.durable for fact in ledger.store.after(origin, 0)[0]]


async def exchange(*ledgers):
    everything = [fact for ledger in ledgers for fact in await facts_of(ledger)]
    for ledger in ledgers:
        ledger.merge(everything)


async def test_everything_comes_back_and_the_clock_goes_on(tmp_path):
    with opened(tmp_path) as before:
        issue(before, b"ticket")
        report(before, b"ticket", "good", 60)
        stopped, transfer = before.now, before.transfers.get(b"ticket")
        await before.save()
    with opened(tmp_path) as after:
        assert books(after) == books(before)
        assert (after.community.records["bob"].promised, len(after.community.opinions)) == (40, 1)
        assert after.transfers.get(b"ticket") == transfer
        assert (after.now >= stopped, after.store.origin) == (True, before.store.origin)


async def test_a_copied_ledger_writes_as_a_new_origin(tmp_path):
    with opened(tmp_path / "original") as original:
        issue(original, b"ticket")
        await original.save()
    shutil.copytree(tmp_path / "original", tmp_path / "copy")
    with opened(tmp_path / "original") as original, opened(tmp_path / "copy") as copy:
        for ledger, ticket in ((original, b"one"), (copy, b"two")):
            issue(ledger, ticket)
            report(ledger, ticket, "good", 100)
        await exchange(original, copy)
        assert original.community.records["alice"].uploaded == copy.community.records["alice"].uploaded == 200


async def test_a_failed_save_is_reported_and_loses_nothing(tmp_path, monkeypatch):
    def full(_):
        raise sqlite3.OperationalError("database or disk is full")

    with opened(tmp_path) as ledger:
        issue(ledger, b"ticket")
        report(ledger, b"ticket", "good", 60)
        with monkeypatch.context() as patch:
            patch.setattr(store_module, "transaction", full)
            for _ in range(2):
                with pytest.raises(LedgerError, match="disk is full"):
                    await ledger.save()
        await ledger.save()
    with opened(tmp_path) as ledger:
        assert ledger.community.records["alice"].uploaded == ledger.transfers.get(b"ticket").received == 60


async def test_old_and_surplus_tickets_are_pruned_and_their_bytes_stay(tmp_path, monkeypatch):
    clock, tickets = Clock(), [b"first", b"second", b"third"]
    with opened(tmp_path, clock) as ledger:
        for clock.now, ticket in enumerate(tickets):
            issue(ledger, ticket)
            report(ledger, ticket, "good", 100)
        monkeypatch.setattr("supernode.ledger.ledger.MAX_TICKETS_KEPT", 2)
        for clock.now, kept in ((3, tickets[1:]), (ledger.community.rules.retention + 1.5, tickets[2:])):
            await ledger.prune()
            assert [ticket for ticket in tickets if ledger.transfers.get(ticket)] == kept
        assert ledger.community.pairs["bob", "alice"].good_bytes == 300


members = st.sampled_from(MEMBERS)
steps = st.lists(
    st.tuples(
        st.integers(0, 2),  # at which supernode
        st.sampled_from(["receipt", "good", "bad", "search", "ban", "sync"]),
        st.integers(0, 3),  # on which ticket
        st.integers(0, 100),
        st.sampled_from([0, 1, 86400]),
    ),
    max_size=20,
)


async def play(stack, folder, clock, history):
    """Three supernodes that know four tickets, and then mostly cannot see each other."""
    ledgers = [stack.enter_context(opened(folder / name, clock)) for name in "abc"]
    for number in range(4):
        issue(ledgers[number % 3], bytes([number]), MEMBERS[number % 3], MEMBERS[(number + 1) % 3])
    await exchange(*ledgers)
    for revision, (where, action, number, size, pause) in enumerate(history, 1):
        clock.now += pause
        ledger, member = ledgers[where], MEMBERS[number % 3]
        if action == "search":
            ledger.gate.search(member, clock.now)
            ledger.community.credit_search([member])
        elif action == "ban":
            ledger.bans.set(member, size % 2 == 0)
        elif action == "sync":
            await exchange(ledger, ledgers[where - 1])
        else:
            report(ledger, bytes([number]), action, size, revision)
    return ledgers


def in_memory_folder():
    return tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None)


@settings(max_examples=40)
@given(steps, st.randoms(use_true_random=False))
def test_merging_is_commutative_associative_and_idempotent(history, rng):
    async def check(stack, folder):
        clock, names = Clock(), iter(range(99))
        a, b, c = [await facts_of(ledger) for ledger in await play(stack, folder, clock, history)]

        def merged(*parts):
            ledger = stack.enter_context(opened(folder / str(next(names)), clock))
            for part in parts:
                ledger.merge(part)
            return ledger

        def state(ledger):
            return [fact for kind in {fact.kind for fact in a + b + c} for fact in facts(ledger, kind)]

        def facts(ledger, kind):
            keys = sorted({fact.key for fact in a + b + c if fact.kind == kind})
            return [fact for key in keys for fact in ledger.store.about(kind, key)]

        expected = books(merged(state(merged(a, b)), c))
        assert books(merged(a, state(merged(b, c)))) == expected
        assert books(merged(c, b, a)) == expected
        assert books(merged(rng.sample(2 * (a + b + c), 2 * len(a + b + c)))) == expected

    with in_memory_folder() as folder, contextlib.ExitStack() as stack:
        asyncio.run(check(stack, Path(folder)))


@settings(max_examples=60)
@given(steps, st.integers(1, 3))
def test_after_a_partition_every_ticket_counts_once(history, resolvers):
    async def check(stack, folder):
        clock = Clock()
        ledgers = await play(stack, folder, clock, history)
        await exchange(*ledgers)
        for some in (ledgers[:resolvers], ledgers[-1:]):  # several at once, as if they were still apart
            for ledger in some:
                for key in sorted(ledger.transfers.disputed):
                    ledger.transfers.resolve(key)
            await exchange(*ledgers)

        assert not any(ledger.transfers.disputed for ledger in ledgers)
        assert books(ledgers[0]) == books(ledgers[1]) == books(ledgers[2])
        transfers = [ledgers[0].transfers.get(bytes([number])) for number in range(4)]
        for number, transfer in enumerate(transfers):
            reported = [
                size
                for _, action, which, size, _ in history
                if which == number and action in ("receipt", "good", "bad")
            ]
            assert transfer.received == max(reported, default=0)
        for member in MEMBERS:
            record, own = (
                ledgers[0].community.records[member],
                [each for each in transfers if each.downloader == member],
            )
            assert record.downloaded == sum(each.received for each in own)
            assert record.bad_downloads == sum(each.received for each in own if each.verdict == "bad")
            assert record.feedbacks == sum(each.rated for each in own)
            assert record.uploaded == sum(each.received for each in transfers if each.provider == member)

    with in_memory_folder() as folder, contextlib.ExitStack() as stack:
        asyncio.run(check(stack, Path(folder)))


async def test_an_unreadable_fact_is_passed_on_and_stops_no_other(tmp_path, caplog):
    with opened(tmp_path / "a") as first, opened(tmp_path / "b") as second:
        for member in MEMBERS:
            first.bans.set(member, True)
        facts = [
            fact.model_copy(update={"value": '{"stamp": "soon"}'})
            if (fact.kind, fact.key) == ("ban", "alice")
            else fact
            for fact in await facts_of(first)
        ]
        second.merge(facts)
        assert dict(second.bans) == {"bob": True, "carol": True}
        assert caplog.text.count("ban entry alice cannot be read") == 1
        bans = [fact for fact in facts if fact.kind == "ban"]
        assert second.store.about("ban", "alice") == bans[:1]
        assert [fact.key for fact in second.for_first_release(bans)] == ["bob", "carol"]
        await second.save()
    with opened(tmp_path / "b") as second:
        assert dict(second.bans) == {"bob": True, "carol": True}


@given(st.permutations(range(3)))
@settings(max_examples=6)
def test_loans_merge_in_any_order_and_outlive_a_restart(order):
    """Bob borrows at one supernode, shares at a second, and at a third has worked one of the files off."""

    async def play(folder):
        with contextlib.ExitStack() as stack:
            ledgers = [stack.enter_context(opened(folder / str(number), Clock())) for number in range(4)]
            first, second, third, late = ledgers
            for file, size in (("game", 20 << 30), ("film", 9 << 30)):
                assert first.gate.admit("bob", file, size, 0).basis == "loan"
                first.gate.receipt(first.gate.issue("bob", "alice", file, size, 0), size, size, 0)
                first.community.review_loans("bob", {"game"}, 0)
            second.merge(await facts_of(first))
            second.community.work_off("bob", 43200, 0)
            second.community.review_loans("bob", {"game", "film"}, 0)
            third.merge([*await facts_of(first), *await facts_of(second)])
            third.community.work_off("bob", 43200, 0)
            everything = [await facts_of(ledger) for ledger in ledgers[:3]]
            for number in order:
                late.merge(everything[number])
            await late.save()
            assert late.community.records["bob"] == third.community.records["bob"]
        with opened(folder / "3", Clock()) as late:
            assert {file: loan.owed for file, loan in late.community.lending.of("bob")} == {
                "film": 4.5 * 2**30
            }
            assert late.community.lending.listed_bytes("bob") == 4.5 * 2**30

    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(play(Path(folder)))
