from collections import Counter
from random import Random

import pytest

from testbed import load_scenario, simulate
from testbed.plan import Plan
from testbed.policies import policy_named
from testbed.sim import Simulation
from testbed.sim.index import Index

SMALL = ["population.members=150", "files.count=150", "workload.requests=4500"]
CHURN = ["churn.online=5s", "churn.offline=2s", "workload.bandwidth=40KiB"]


def metrics(name, policy, *overrides):
    return simulate(load_scenario(name, overrides), policy, seed=1).metrics


def played(*overrides):
    """A finished demo, and each of its outcomes."""
    scenario = load_scenario("demo", overrides)
    simulation = Simulation(Plan(scenario, seed=1), policy_named("paper", scenario.fairness))
    outcomes, add = [], simulation.collector.add
    simulation.collector.add = lambda outcome: (outcomes.append(outcome), add(outcome))
    simulation.run()
    return simulation, outcomes


def test_a_seed_fixes_the_run():
    scenario = load_scenario("demo", CHURN)
    assert simulate(scenario, "paper", 7) == simulate(scenario, "paper", 7) != simulate(scenario, "paper", 8)


def test_random_choice_gives_the_share_of_fakes_that_the_paper_derives():
    assert metrics("reputation-liars", "random", *SMALL)["inauthentic_share"] == pytest.approx(
        0.424, abs=0.04
    )


@pytest.mark.parametrize("policy", ["db", "ida"])
def test_reputation_isolates_spreaders(policy):
    measured = metrics("reputation-basic", policy, *SMALL)
    # Random choice gives 40%. Some remain here, from files that only spreaders hold.
    assert measured["late"]["inauthentic_share"] < measured["inauthentic_share"] < 0.15
    assert measured["refused"] == 0


def test_credibility_tells_liars_apart():
    members = simulate(load_scenario("reputation-liars", SMALL), "mda", seed=1).members
    totals, sizes = Counter(), Counter(member["group"] for member in members)
    for member in members:
        totals[member["group"]] += member["credibility"] / sizes[member["group"]]
    assert totals["good"] > 0.8 > totals["m1"] > 0.35 > totals["m2"]


def test_static_free_riders_are_refused_and_rational_ones_earn_service():
    smaller = ["population.members=60", "files.count=300", "workload.requests=9000"]
    static = metrics("contribution-static", "paper", *smaller)
    rational = metrics("contribution-rational", "paper", *smaller)
    assert static["served"]["good_contributor"] > 0.95
    assert static["late"]["served"]["good_free_rider"] < 0.01
    assert static["load"]["good_free_rider"] == 0
    assert rational["late"]["served"]["good_free_rider"] > 0.3
    assert rational["late"]["load"]["good_free_rider"] > 0.2


def test_refusals_start_cooldowns_in_simulated_time():
    _, outcomes = played("fairness.cooldown=2s")
    until = Counter()
    for outcome in outcomes:
        assert (outcome.result == "cooldown") == (outcome.time < until[outcome.member])
        if outcome.result == "refused":
            until[outcome.member] = outcome.time + 2
    assert any(outcome.result == "cooldown" for outcome in outcomes)


def test_the_books_balance_under_churn():
    simulation, outcomes = played(*CHURN)
    assert len(outcomes) == 500
    assert any(outcome.result == "broken" and outcome.received for outcome in outcomes)
    for name, record in simulation.community.records.items():
        assert record.downloaded == sum(each.received for each in outcomes if each.member == name)
        assert record.uploaded == sum(each.received for each in outcomes if each.provider == name)
        assert record.served == sum(each.served for each in outcomes if each.member == name)
        assert record.promised == 0
    for file in simulation.plan.files:
        sharing = {
            name for name, peer in simulation.peers.items() if peer.online and file in peer.member.advertised
        }
        assert set(simulation.index.search(file)) == sharing


def test_members_who_have_everything_ask_for_nothing():
    measured = metrics("demo", "paper", "files.per_member=80")
    assert (measured["requests"], measured["inauthentic_share"]) == (0, None)


def test_a_search_finds_each_provider_with_the_stated_probability():
    index = Index(0.4, Random(1))
    for member in "abcde":
        index.add(member, ["file", "file"])
    index.remove("b", ["file", "file"])
    found = Counter(member for _ in range(5000) for member in index.search("file"))
    assert found == pytest.approx(dict.fromkeys("acde", 2000), rel=0.06)
