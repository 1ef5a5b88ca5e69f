import contextlib
import sqlite3
from random import Random

import pytest

from fairness import Rules, Transfer, make_policy
from supernode import ledger as ledger_module
from supernode.ledger import Ledger, LedgerError, Member


def opened(home):
    return contextlib.closing(Ledger(home, make_policy(Rules()), Random(1)))


def book(ledger, ticket, verdict="good"):
    transfer = Transfer("bob", "alice", "file", 100)
    ledger.gate.feedback(transfer, verdict, 60, ledger.now)
    ledger.put_transfer(ticket, transfer)
    return transfer


async def test_everything_comes_back_and_the_clock_goes_on(tmp_path):
    with opened(tmp_path) as before:
        before.gate.admit("bob", "file", 100, before.now)
        transfer = book(before, b"ticket")
        stopped = before.now
        await before.save()
    with opened(tmp_path) as after:
        assert after.community.records == before.community.records
        assert after.community.pairs == before.community.pairs
        assert after.community.opinions == before.community.opinions != {}
        assert after.gate.admissions == before.gate.admissions != {}
        assert after.transfer(b"ticket") == transfer
        assert after.now >= stopped


async def test_a_failed_save_is_reported_and_loses_nothing(tmp_path, monkeypatch):
    def full(_):
        raise sqlite3.OperationalError("database or disk is full")

    with opened(tmp_path) as ledger:
        book(ledger, b"ticket")
        with monkeypatch.context() as patch:
            patch.setattr(ledger_module, "transaction", full)
            for _ in range(2):
                with pytest.raises(LedgerError, match="disk is full"):
                    await ledger.save()
        await ledger.save()
    with opened(tmp_path) as ledger:
        assert ledger.community.records["alice"].uploaded == ledger.transfer(b"ticket").received == 60


async def test_old_tickets_are_pruned_and_their_bytes_stay(tmp_path, monkeypatch):
    with opened(tmp_path) as ledger:
        ledger.members["bob"] = Member(b"", "bob", "", "")
        book(ledger, b"ticket")
        await ledger.prune()
        assert ledger.transfer(b"ticket")
        monkeypatch.setattr(ledger_module, "TICKET_RETENTION", 0)
        await ledger.prune()
        assert ledger.transfer(b"ticket") is None
        assert ledger.community.pairs["bob", "alice"].good_bytes == 60
