"""The default policy's reputation, routing and marks."""

import pytest

from fairness import Transfer
from tests.harness.community import DAY, GateHarness

CROWD = [f"member-{number}" for number in range(20)]


def test_a_rater_has_one_vote_however_much_it_rates():
    once, often = GateHarness(), GateHarness()
    once.take("friend", "ann", 1)
    for _ in range(50):
        often.take("friend", "ann", 1)
    assert often.standing("ann").authenticity == pytest.approx(once.standing("ann").authenticity)


def test_a_slanderer_loses_its_past_votes_and_takes_no_more_pay():
    books = GateHarness()
    books.take("eve", CROWD[0], 10, "bad")
    assert books.standing(CROWD[0]).authenticity < -0.3
    for victim in CROWD[1:]:
        books.take("eve", victim, 10, "bad")
    assert -0.03 < books.standing(CROWD[0]).authenticity < 0
    assert books.community.records[CROWD[-1]].credit == 10


def test_work_goes_to_the_shortest_of_credit_and_otherwise_to_the_best():
    books = GateHarness()
    books.take("bob", "known", 10)
    assert books.rank("new", "known") == ["known", "new"]
    books.take("short", "other", 600)
    books.take("shorter", "other", 900)
    assert books.rank("new", "known", "short", "shorter") == ["shorter", "short", "known", "new"]


@pytest.mark.parametrize(("accusers", "retried"), [(1, True), (4, True), (12, False)])
def test_an_accused_provider_sinks_and_is_tried_again_unless_many_agree(accusers, retried):
    books = GateHarness(CROWD, probation=100)
    books.take("ann", "other", 5000)
    for accuser in CROWD[:accusers]:
        for friend in "abc":
            books.take(accuser, friend, 1)
        books.take(accuser, "ann", 1, "bad")
    books.wait(90 * accusers**2)
    assert books.rank("ann", "new") == ["new", "ann"]
    books.take(CROWD[0], "ann", 1, "bad")  # an old accuser cannot put the retrial off
    books.wait(20 * accusers**2)
    assert (books.rank("ann", "new")[0] == "ann") == retried
    assert books.rank("ann", "new", asker=CROWD[0]) == ["new", "ann"]


def test_notify_ranks_a_provider_last_and_never_hides_it():
    books = GateHarness()
    for _ in range(30):
        books.community.notify(Transfer("eve", "ann", "file", 5), 0)
    assert books.rank("ann") == ["ann"]
    assert not books.standing("ann").advice
    for member in CROWD[:3]:
        books.community.notify(Transfer(member, "ann", "file", 5), 0, busy=True)
    assert books.rank("ann", "new") == ["new", "ann"]
    assert "serve what you share" in books.standing("ann").advice[0]


def test_old_votes_fade_good_and_bad():
    books = GateHarness()
    for member in CROWD:
        books.take(member, "hero", 1)
        books.take(member, "villain", 1, "bad")
    books.wait(365 * DAY)
    books.take("bob", "newcomer", 1)
    assert books.rank("hero", "villain", "newcomer")[0] == "newcomer"
    assert books.standing("villain").authenticity == pytest.approx(0, abs=0.01)


def test_a_file_is_marked_by_credible_members_until_others_outweigh_them():
    books = GateHarness()

    def accusers():
        return books.community.marks.accusers("film", books.now)

    for victim in CROWD:
        books.take("eve", victim, 1, "bad", file="film")
    books.gate.feedback(books.ticket("dee", "corrupter", 9, "film"), "bad", 9, 0)
    assert accusers() == 0
    rated = books.take("bob", "ann", 1, "bad", file="film")
    books.take("cid", "ann", 1, file="film")
    assert accusers() == 1
    books.rate(rated, "good")
    assert accusers() == 0
    books.rate(rated, "bad")
    books.take("fay", "ann", 1, file="film")
    assert accusers() == 0
    books.wait(121 * DAY)
    books.community.marks.prune(books.now)
    assert not books.community.opinions


def test_a_household_has_one_voice():
    books = GateHarness()
    for key in CROWD:
        books.community.enrol(key, "one address")
        books.take(key, "ann", 1, "bad")
    assert books.community.votes.received("ann", 0).fault <= 1
