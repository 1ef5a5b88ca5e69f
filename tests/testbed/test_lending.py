"""Small, seeded versions of the measurements in docs/evaluation/lending.md."""

from collections import Counter
from statistics import median

import pytest

from fairness.lending.invites import is_abused
from testbed import load_scenario, simulate
from testbed.experiments import cheating
from testbed.member import Member
from testbed.outcome import Outcome
from testbed.plan import Plan
from testbed.policies import policy_named
from testbed.sim import Simulation
from testbed.timeline import request_count, timeline

SMALL_DORM = ["population.members=40", "files.count=500", "files.per_member=80", "workload.duration=20d"]
DAY = 86400


def metrics(name, policy, *overrides):
    return simulate(load_scenario(name, overrides), policy, seed=1).metrics


def test_a_party_finishes_nearly_as_soon_as_if_nobody_were_refused():
    unhindered = metrics("party", "default", "fairness.enforce=observe")["finished"]
    assert 92e9 / 100e6 < metrics("party", "default")["finished"] <= 1.25 * unhindered
    assert metrics("party", "credit")["finished"] > 2 * unhindered


def test_those_who_keep_sharing_what_a_nas_gave_them_are_served():
    lending, credit = (metrics("nas", policy) for policy in ("default", "credit"))
    assert lending["requests"] == credit["requests"] == 160
    assert lending["groups"]["members"]["served"] == 1
    assert credit["groups"]["members"]["served"] < 0.75


def test_in_the_dorm_lending_refuses_fewer_honest_requests_and_gives_riders_less():
    lending, credit = (metrics("dorm", policy, *SMALL_DORM)["groups"] for policy in ("default", "credit"))
    assert lending["honest"]["refused_share"] <= min(0.01, credit["honest"]["refused_share"])
    assert lending["riders"]["got_share"] < 0.75 * credit["riders"]["got_share"]


@pytest.mark.parametrize("cheat", ["dorm-delete", "dorm-token", "dorm-vouch-delete"])
def test_pretending_to_share_gains_little_in_the_dorm(cheat):
    [(label, experiment)] = cheating.experiments([cheat], (), ["default"], 1, 1, SMALL_DORM)
    [run] = experiment.results(simulate(*trial) for trial in experiment.trials).runs
    assert cheating.row(label, run).gain <= 1.5


def test_a_new_key_every_day_gives_its_invite_away():
    scenario = load_scenario(
        "dorm-cheat-drift", [*SMALL_DORM, "workload.interval=1h", "workload.duration=12d"]
    )
    simulation = Simulation(Plan(scenario, 1), policy_named("default", scenario.fairness))
    simulation.run()
    names = [role.name for role in simulation.plan.roles]
    abused = [name for name in names if is_abused(simulation.community, name, simulation.clock.now)]
    assert abused
    assert all(name.startswith("cheaters") for name in abused)


def test_the_refill_follows_the_policy_unless_the_scenario_sets_it():
    usual, chosen = (load_scenario("nas", overrides).fairness for overrides in ([], ["fairness.refill=1d"]))
    assert [policy_named(name, usual).rules.refill / DAY for name in ("default", "credit", "gc")] == [8, 2, 2]
    assert policy_named("credit", chosen).rules.refill == DAY
    assert not policy_named("fairness.default.policy:DefaultPolicy", usual).rules.lending


def test_the_dorm_has_skewed_sizes_and_lasts_its_duration():
    plan = Plan(load_scenario("dorm", SMALL_DORM), 1)
    sizes, events = [file.size for file in plan.files.values()], list(timeline(plan))
    assert 3e6 <= min(sizes) < 200e6 < median(sizes) < 400e6 < 10e9 < max(sizes) <= 40e9
    assert 19 * DAY < events[-1].time < 20 * DAY
    assert sum(event.action == "ask" for event in events) == request_count(plan)


def test_twins_ask_at_the_same_times():
    plan = Plan(load_scenario("dorm-cheat-none", SMALL_DORM), 1)
    asks = Counter(event.member for event in timeline(plan) if event.action == "ask")
    assert all(abs(asks[f"cheaters-{number}"] - asks[f"riders-{number}"]) <= 1 for number in range(1, 7))


def test_a_deleted_download_is_no_longer_shared_or_wanted():
    plan = Plan(load_scenario("nas", ["groups.members.behaviours=deleter", "files.count=1"]), 1)
    member = Member(plan, plan.role("members", 1))
    file = member.wish().name
    assert member.requested(Outcome(10, member.name, "authentic", file)).added == [file]
    assert (member.next_deletion, member.delete_due(3609).removed) == (3610, [])
    assert (member.delete_due(3610).removed, member.advertised, member.wish()) == ([file], [], None)


@pytest.mark.parametrize(
    ("override", "complaint"),
    [
        ("groups.guests.wishes=3", "names file 3"),
        ("groups.guests.twin_of=hosts", "no such group"),
        ("workload.bandwidth=1MB", "cannot be combined"),
        ("files.median=1MB", "between smallest and largest"),
    ],
)
def test_mistakes_are_named(p2ptestbed, override, complaint):
    mistake = p2ptestbed("sim", "party", "--set", override)
    assert (mistake.code, complaint in mistake.err) == (2, True)
