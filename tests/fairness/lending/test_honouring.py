"""How far a provider honours signed records, with every clock set by the test."""

from fairness.lending.honouring import ALLOWANCES, LIFETIME, MAX_TABS, Honouring, Promise, promise
from tests.harness.community import DAY, GateHarness, LendingHarness

GOOD = Promise(probability=1.0, free=0, limit=1000, lifetime=LIFETIME)


def provider(now=100 * DAY):
    honouring = Honouring()
    honouring.hear(now, ran=0.0)
    return honouring


def test_a_record_is_honoured_up_to_its_limit_and_a_resumed_file_counts_once():
    alice = provider()
    outcomes = [alice.decide("bob", 100 * DAY, GOOD, file, 400, 0) for file in ("a", "a", "b", "c", "b")]
    assert outcomes == ["honoured", "honoured", "honoured", "spent", "honoured"]
    assert alice.decide("bob", 100 * DAY, GOOD, "small", 200, 0) == "honoured"
    assert alice.decide("carol", 100 * DAY, GOOD, "c", 400, 0) == "honoured"


def test_the_signed_probability_decides_and_asking_again_changes_nothing():
    terms, files = GOOD._replace(probability=0.3, limit=10**6), [f"file{n}" for n in range(1000)]
    alice, carol = provider(), provider()
    served = [
        {file for file in files if each.decide("bob", 100 * DAY, terms, file, 1, 0) == "honoured"}
        for each in (alice, alice, carol)
    ]
    assert served[0] == served[1] == served[2]
    assert 250 < len(served[0]) < 350


def test_a_member_without_loans_gets_its_balance_and_no_more():
    alice, terms = provider(), GOOD._replace(probability=0.0, free=100)
    assert [alice.decide("bob", 100 * DAY, terms, file, 60, 0) for file in "ab"] == ["honoured", "unlucky"]


def test_a_record_ages_by_the_networks_clock_and_then_by_the_providers():
    assert provider().decide("bob", 92 * DAY, GOOD, "a", 1, 0) == "old"
    assert provider().decide("bob", 96 * DAY, GOOD, "a", 1, 2.9 * DAY) == "honoured"
    assert provider().decide("bob", 96 * DAY, GOOD, "a", 1, 3.1 * DAY) == "old"
    assert provider().decide("bob", 92 * DAY, GOOD._replace(lifetime=1e9), "a", 1, 0) == "old"


def test_a_brief_return_of_the_supernode_does_not_make_a_used_record_young_again():
    alice = provider()
    assert alice.decide("bob", 100 * DAY, GOOD, "a", 1, 0) == "honoured"
    alice.hear(100 * DAY + 60, ran=8 * DAY)  # the network's clock stood still meanwhile
    assert alice.decide("bob", 100 * DAY, GOOD, "b", 1, 8 * DAY) == "old"
    assert alice.decide("bob", 100 * DAY + 30, GOOD, "b", 1, 8 * DAY) == "honoured"


def test_a_provider_that_was_away_learns_the_time_from_any_record():
    alice = provider(now=0.0)
    assert alice.decide("carol", 100 * DAY, GOOD, "a", 1, 0) == "honoured"
    assert alice.decide("bob", 50 * DAY, GOOD, "a", 1, 0) == "old"


def test_a_stack_of_records_buys_no_more_than_one():
    alice = provider()
    outcomes = [alice.decide("bob", day * DAY, GOOD, str(day), 600, 0) for day in range(94, 101)]
    assert outcomes == ["honoured"] + ["spent"] * 6
    assert alice.decide("bob", 95 * DAY, GOOD, "tiny", 1, 0) == "old"


def test_only_a_record_from_after_the_provider_reported_starts_afresh():
    alice = provider()
    assert alice.decide("bob", 100 * DAY, GOOD, "a", 1000, 0) == "honoured"
    alice.hear(100 * DAY + 60, ran=DAY)
    assert alice.decide("bob", 100 * DAY + 30, GOOD, "b", 1000, DAY) == "spent"
    assert alice.decide("bob", 100 * DAY + 90, GOOD, "b", 1000, DAY) == "honoured"
    assert alice.decide("bob", 100 * DAY + 95, GOOD, "c", 1000, DAY) == "spent"


def test_tabs_are_limited():
    alice = provider()
    for number in range(MAX_TABS + 10):
        alice.decide(str(number), 100 * DAY, GOOD, "a", 1, 0)
    assert len(alice.tabs) == MAX_TABS


def test_what_a_record_promises():
    community = LendingHarness(["bob", "rider"]).community
    community.members.withholding.add("rider")
    assert promise(community, "bob", 0) == (1.0, 1000, ALLOWANCES * 1000, LIFETIME)
    assert community.service_probability("rider", 0) == 1
    assert promise(community, "rider", 0)[:2] == (0.0, 1000)
    community.members.exempt.add("rider")
    assert promise(community, "rider", 0).probability == 1
    assert promise(GateHarness(["bob"]).community, "bob", 0) is None
