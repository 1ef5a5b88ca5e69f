"""Checks the ledgers of stopped supernodes against each other, their own tickets and the members'
databases.
"""

import contextlib
import sqlite3
from collections import Counter, defaultdict
from random import Random

from fairness import Rules, make_policy
from supernode.ledger.ledger import Ledger

SUMS = ("uploaded", "downloaded", "bad_uploads", "bad_downloads", "unreceipted", "feedbacks")
UNSENT = """SELECT (SELECT count(*) FROM ratings WHERE revision > acknowledged) + (SELECT count(*) FROM deliveries)
                 + (SELECT count(*) FROM outbox) + (SELECT count(*) FROM pacts)"""


def rows(path, sql):
    with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
        return db.execute(sql).fetchall()


def unsent_reports(home):
    return rows(home / "state.db", UNSENT)[0][0]


def booked_facts(home):
    sql = "SELECT key, origin, version FROM facts WHERE kind IN ('ticket', 'pair') ORDER BY 1, 2"
    return rows(home / "ledger.db", sql)


def _read_ledger(home):
    with contextlib.closing(Ledger(home, make_policy(Rules()), Random(0))) as ledger:
        tickets = [bytes.fromhex(key) for key, _ in ledger.store.stored("ticket")]
        records = {member: ledger.community.records[member] for member in ledger.members}
        return (
            {ticket: ledger.transfers.get(ticket) for ticket in tickets},
            {member: {name: getattr(record, name) for name in SUMS} for member, record in records.items()},
        )


def audit(supernodes, members):
    """Assert that the ledgers are consistent, and return how many tickets and ratings were checked.

    `supernodes` lists the supernodes' homes, and `members` maps member IDs to `workload.Member`s.
    """
    (transfers, records), *others = [_read_ledger(home) for home in supernodes]
    assert all(each == (transfers, records) for each in others), "the supernodes disagree"

    sums = defaultdict(Counter)
    for each in transfers.values():
        assert each.signed <= each.received <= each.size, each
        bad = each.received * (each.verdict == "bad")
        sums[each.provider].update(uploaded=each.received, bad_uploads=bad)
        sums[each.downloader].update(
            downloaded=each.received, bad_downloads=bad, unreceipted=each.unreceipted, feedbacks=each.rated
        )
    for member, record in records.items():
        assert Counter(record) == sums[member], (
            f"the record {record} is not the sum of its tickets, {sums[member]}"
        )
    assert not any(each.verdict == "bad" and not each.fake for each in transfers.values()), (
        "corrupt bytes were sent"
    )

    ratings = 0
    for member, model in members.items():
        sql = "SELECT ticket, verdict, revision, received FROM ratings WHERE revision"
        for ticket, verdict, revision, received in rows(model.daemon.home / "state.db", sql):
            each, ratings = transfers[ticket], ratings + 1
            assert (each.downloader, each.verdict, each.revision) == (member, verdict, revision), each
            assert max(received, each.signed) == each.received, each
        own = [each for each in transfers.values() if each.downloader == member]
        fakes = {file for each in own if each.fake for file in each.marked or [each.file]}
        for file, rating in model.ratings.items():
            assert rating is None or (rating == "fake") == (file in fakes), (
                f"{model.name}'s rating of {file} is lost"
            )
    return len(transfers), ratings
