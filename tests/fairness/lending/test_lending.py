"""The rules of lending, with an allowance of 1,000 bytes."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairness import DefaultPolicy, LendingPolicy, Rules, make_policy
from fairness.accounting.loans import PUBLISHING_TIME
from fairness.lending.availability import SAME_ADDRESS_FOR
from fairness.lending.invites import walked_away
from fairness.lending.terms import SLACK
from fairness.lending.upgrade import begin_lending
from tests.harness.community import DAY, LIFETIME, GateHarness, LendingHarness


@pytest.fixture
def lan():
    return LendingHarness(["nas", "bob", "carol"])


def test_lending_is_the_default_and_credit_alone_keeps_its_refill():
    assert (type(make_policy(Rules())), Rules().refill) == (LendingPolicy, 8 * DAY)
    assert (type(make_policy(Rules(lending=False))), Rules(lending=False).refill) == (DefaultPolicy, 2 * DAY)
    assert not make_policy(Rules(policy="paper")).lends


def test_whoever_keeps_sharing_is_always_served(lan):
    assert all(lan.borrow("bob", f"film {number}", 7000) for number in range(40))
    assert (lan.balance("bob"), lan.standing("bob").owed, lan.chance("bob")) == (1000, 280_000, 1)
    lan.wait(DAY / 2, steps=12)
    assert lan.standing("bob").owed == 140_000
    lan.wait(DAY / 2 + 1, steps=12)
    assert (lan.community.loans, lan.balance("bob")) == ({}, 1000)


def test_a_loan_makes_no_credit_but_counts_as_giving(lan):
    lan.borrow("bob", "small", 400)
    lan.borrow("bob", "large", 5000)
    assert (lan.balance("bob"), lan.balance("nas"), lan.standing("nas").uploaded) == (600, 1400, 5400)


def test_only_time_online_works_a_loan_off(lan):
    lan.borrow("bob", "film", 5000)
    lan.offline.add("bob")
    lan.wait(10 * DAY)
    assert (lan.standing("bob").owed, lan.chance("bob")) == (5000, 1)


def test_a_file_that_is_put_back_within_a_term_costs_nothing(lan):
    lan.borrow("bob", "film", 8000)
    lan.wait(DAY / 4)
    lan.share("bob", "film", False)
    assert (lan.balance("bob"), lan.chance("bob")) == (-5000, 0)
    assert "Put those files back" in lan.standing("bob").advice[0]
    lan.wait(DAY - 1, steps=10)
    lan.share("bob", "film")
    assert (lan.balance("bob"), lan.chance("bob")) == (1000, 1)


def test_what_is_left_of_a_missing_loan_becomes_debt(lan):
    lan.borrow("bob", "film", 8000)
    lan.wait(DAY / 4)
    lan.share("bob", "film", False)
    lan.wait(DAY)
    assert (lan.community.loans, lan.balance("bob")) == ({}, -5000)


def test_a_member_that_shares_no_downloads_never_overdraws(lan):
    lan.community.members.set_withholding("bob", True)
    huge = lan.decide("bob", 1001)
    assert (huge.served, huge.retry_after) == (False, math.inf)
    assert [lan.borrow("bob", f"song {n}", 300, keep=False) for n in range(4)] == [True, True, True, False]
    assert lan.borrow("bob", "note", 100)
    assert lan.gate.search("bob", lan.now).served
    assert lan.gate.browse("bob", ("nas", "films"), lan.now).served


@pytest.mark.parametrize("size", [150, 600, 990])
@pytest.mark.parametrize("how", ["rider", "rider with credit", "deleter"])
def test_the_stated_wait_is_true(lan, how, size):
    if how == "deleter":
        lan.borrow("bob", "film", 3000)
        lan.share("bob", "film", False)
    else:
        lan.borrow("carol", "note", 400 * (how != "rider"), "bob")
        lan.community.members.set_withholding("bob", True)
        assert lan.borrow("bob", "film", int(lan.balance("bob")) - 100)
    lan.community.members.set_withholding("bob", True)
    wait = lan.decide("bob", size).retry_after
    lan.wait(0.9 * wait - DAY * (how == "deleter"), steps=2000)
    assert not lan.decide("bob", size).served
    lan.wait(wait * 1.001 - lan.now, steps=500)
    assert lan.decide("bob", size).served


def test_asking_again_does_not_improve_the_odds(lan):
    lan.borrow("bob", "kept", 600)
    lan.wait(DAY + 1)
    lan.borrow("bob", "dropped", 600)
    for number in range(100):
        if lan.chance("bob") < 0.7:
            break
        lan.borrow("bob", f"also dropped {number}", 510)
        lan.share("bob", "dropped", False)
        lan.share("bob", f"also dropped {number}", False)
    chance, policy = lan.chance("bob"), lan.community.policy
    assert 0 < chance < 1

    def lent():
        return [n for n in range(1000) if policy.terms(lan.community, "bob", str(n), 5000, lan.now) == "lent"]

    assert len(lent()) / 1000 == pytest.approx(chance, abs=0.05)
    refused = str(min(set(range(1000)) - set(lent())))
    assert not any(lan.decide("bob", 5000, refused).served for _ in range(100))


def test_a_second_large_loan_waits_until_the_first_is_shared(lan):
    first = lan.ticket("bob", "nas", 60_000, "game")
    assert lan.decide("bob", 32_000, "other game").basis == "later"
    assert lan.borrow("bob", "song", 10)
    lan.gate.receipt(first, 60_000, 60_000, lan.now)
    assert lan.decide("bob", 32_000, "other game").basis == "later"
    lan.share("bob", "game")
    assert lan.decide("bob", 32_000, "other game").basis == "loan"
    assert lan.community.records["bob"].refused == 0


def test_a_stalled_download_holds_up_no_other_and_can_be_finished_late(lan):
    lan.gate.receipt(lan.ticket("bob", "nas", 60_000, "game"), 30_000, 30_000, lan.now)
    lan.wait(LIFETIME + 1)
    assert lan.borrow("bob", "film", 5000)
    lan.wait(1.5 * DAY)
    assert lan.chance("bob") < 1
    assert lan.decide("bob", 60_000, "game").basis == "loan"


def test_leaving_out_the_last_byte_puts_nothing_off(lan):
    lan.gate.receipt(lan.ticket("bob", "nas", 5000), 4000, 4999, lan.now)
    lan.wait(PUBLISHING_TIME)
    assert lan.balance("bob") == 1000 - 4999


def test_a_cancelled_loan_costs_what_was_sent(lan):
    transfer = lan.ticket("bob", "nas", 9000)
    lan.gate.receipt(transfer, 30, 40, lan.now)
    lan.gate.release("bob", "file", 9000, lan.now + LIFETIME)
    lan.gate.close(transfer, lan.now)
    assert (lan.balance("bob"), lan.chance("bob")) == (960, 1)


def test_a_fake_is_paid_for_but_is_not_held_against_its_victim(lan):
    lan.take("bob", "nas", 900, "bad")
    lan.wait(PUBLISHING_TIME)
    assert (lan.balance("bob"), lan.chance("bob")) == (100, 1)


def test_a_fake_is_forgiven_only_once_others_have_accused_its_provider():
    victims = ["ann", "bob", "cat"]
    lan = LendingHarness(["spreader", *victims])
    for victim in victims:
        lan.take(victim, "spreader", 5000, "bad")
    lan.wait(PUBLISHING_TIME)
    assert [lan.balance(victim) for victim in victims] == [-4000, -4000, 1000]


def test_listing_files_and_never_sending_them_works_nothing_off():
    askers = [f"asker {number}" for number in range(4)]
    lan = LendingHarness(["nas", "bob", *askers])
    lan.borrow("bob", "film", 5000)
    chances = []
    for asker in askers:
        assert lan.rank("nas", "bob", asker=asker)[0] == "bob" or not lan.chance("bob")
        lan.community.notify(lan.ticket(asker, "bob", 10, "film"), lan.now)
        chances.append(lan.chance("bob"))
    assert (chances[0], chances[-1]) == (1, 0)
    lan.wait(DAY / 2)
    assert lan.balance("bob") == -4000


def test_a_debt_falls_on_a_stranger_at_the_same_address_for_an_hour():
    lan = LendingHarness(["nas"])
    lan.community.enrol("debtor", "address")
    lan.borrow("debtor", "game", 60_000)
    lan.share("debtor", "game", False)
    lan.community.enrol("stranger", "address")
    refusal = lan.decide("stranger", 5000, "film")
    assert (refusal.served, refusal.retry_after) == (False, SAME_ADDRESS_FOR)
    lan.wait(SAME_ADDRESS_FOR)
    assert lan.borrow("stranger", "film", 5000)
    assert not lan.borrow("debtor", "film", 5000)


def test_an_invite_whose_newcomers_walk_away_gets_no_more_trust(lan):
    members, served = lan.community.members, []
    for day in range(10):
        lan.community.attach(key := f"key {day}")
        members.set_invite(key, "invite")
        served.append(lan.borrow(key, f"game {day}", 60_000))
        lan.offline.add(key)
        lan.wait(DAY)
    assert served[0]
    assert not any(served[6:])
    assert set(walked_away(lan.community, "invite", lan.now)) <= {f"key {day}" for day in range(6)}

    for honest in ("dave", "erin"):
        lan.community.attach(honest)
        members.set_invite(honest, "invite")
    assert lan.borrow("dave", "film", 900)
    lan.wait(DAY + 1)
    assert (lan.chance("dave"), lan.chance("erin")) == (1, 0)
    members.closed_invites.add("invite")
    assert lan.chance("erin") == 1


@given(st.lists(st.tuples(st.integers(1, 3000), st.floats(0, 1), st.floats(0, 2 * LIFETIME)), max_size=30))
def test_however_a_member_asks_it_gets_two_files_beyond_its_balance_without_sharing(requests):
    """It takes a part of each file at once, and the rest at the end, under every ticket that still works."""
    lan, tickets = LendingHarness(["nas", "bob"], refill=1e12), []
    for number, (size, part, pause) in enumerate(requests):
        if transfer := lan.ticket("bob", "nas", size, f"file {number}"):
            lan.gate.receipt(transfer, int(part * size), int(part * size), lan.now)
            tickets.append((lan.now, transfer))
        lan.wait(pause)
    for issued, transfer in tickets:
        if lan.now < issued + LIFETIME:
            lan.gate.receipt(transfer, transfer.size, transfer.size, lan.now)
    largest = sorted(size for size, _, _ in requests)[-2:]
    assert lan.standing("bob").downloaded <= 1000 * (1 + SLACK) + sum(largest)


def test_no_member_is_worse_off_when_lending_begins():
    lan = GateHarness(["nas", "bob", "carol", "dave"], enforce="observe")
    for number in range(20):
        lan.take("bob", "nas", 900, file=f"film {number}")
    lan.take("carol", "dave", 700)
    lan.wait(DAY / 2)
    before = {member: lan.balance(member) for member in lan.community.members}
    lan.community.change_policy(make_policy(Rules(allowance=1000)))
    begin_lending(lan.community, lan.now)
    assert before["bob"] < 0
    for member, balance in before.items():
        assert lan.balance(member) >= max(balance, 1000)
        assert lan.standing(member).availability == 1
