"""Small, seeded versions of the measurements in docs/evaluation/cheats.md and docs/evaluation/experiments.md."""

import json

import pytest

from fairness.accounting.escrow import Escrow
from p2pnode.uploads.tickets import TicketChecker, Upload
from protocol.records import RepRecord
from testbed import load_scenario, simulate
from testbed.experiments import cheating

SMALL = ["population.members=30", "workload.requests=1200", "files.count=120", "files.per_member=20"]
BOUND = 1.25


def measured(cheat, policy, rings=(), seeds=1):
    *_, (label, experiment) = cheating.experiments([cheat], rings, [policy], 1, seeds, SMALL)
    return cheating.row(label, experiment.results(simulate(*trial) for trial in experiment.trials).runs[0])


@pytest.mark.parametrize("cheat", cheating.cheat_names())
def test_no_cheat_pays_or_costs_honest_members_their_service(cheat):
    """In so small a network the gain of `ring-praise` varies from 0.97 to 1.32 by seed, so it needs a mean."""
    row = measured(cheat, "default", seeds=5 if cheat == "ring-praise" else 1)
    assert row.gain <= BOUND
    assert row.honest_served >= 0.95


@pytest.mark.parametrize(
    "cheat",
    [
        "retry",
        "folder",
        "ticket-hoard",
        "ticket-kite",
        "whitewash-open",
        "ring-pump",
        "farm",
        "stuff",
        "decoy",
    ],
)
def test_these_cheats_do_pay_under_the_published_scheme(cheat):
    assert measured(cheat, "paper").gain > 2


def test_a_large_ring_gets_no_more_each():
    row = measured("none", "default", rings=[25])
    assert (row.cheat, row.cheaters) == ("ring-pool of 25", 25)
    assert 0.75 < row.gain <= BOUND


@pytest.mark.parametrize("cheat", ["ticket-reuse", "ticket-forge", "ticket-lend"])
def test_it_is_the_providers_check_that_stops_ticket_cheats(cheat, monkeypatch):
    checked = measured(cheat, "default")
    monkeypatch.setattr(TicketChecker, "check", lambda *_: Upload(None, 0, 0, b""))
    monkeypatch.setattr(Upload, "reserve", lambda *_: None)
    assert measured(cheat, "default").obtained > 1.2 * checked.obtained


def test_it_is_the_supernodes_check_that_stops_a_replay(monkeypatch):
    assert measured("replay", "paper").gain <= BOUND
    monkeypatch.setattr(RepRecord, "presented", lambda _network, signed, *_: RepRecord.unpack(signed.body))
    assert measured("replay", "paper").gain > 2


@pytest.mark.parametrize("cheat", ["ticket-hoard", "ticket-kite"])
def test_it_is_the_escrow_that_stops_hoarded_tickets(cheat, monkeypatch):
    monkeypatch.setattr(Escrow, "has_tickets", lambda *_: False)
    assert measured(cheat, "default").gain > 2


def both(name, baseline, *overrides, ours="default"):
    return [simulate(load_scenario(name, overrides), policy, 1).metrics for policy in (baseline, ours)]


@pytest.mark.parametrize("name", ["reputation-liars", "reputation-independent"])
def test_default_lets_through_fewer_fakes_than_mda(name):
    mda, default = both(name, "mda", "population.members=100", "files.count=100", "workload.requests=3000")
    assert default["inauthentic_share"] < 0.8 * mda["inauthentic_share"]
    assert default["authentic_downloads"] >= mda["authentic_downloads"]


def test_credit_serves_good_contributors_alone():
    """Late in the run, since in so small a one the first allowances weigh too much."""
    smaller = ["population.members=40", "files.per_member=100", "workload.requests=8000"]
    paper, credit = (
        run["late"]["served"]
        for run in both("contribution-static", "paper", *smaller, "workload.found=1", ours="credit")
    )
    assert credit.pop("good_contributor") >= 0.97
    assert max(credit.values()) <= 0.05 < paper["malicious_contributor"]


def test_default_lets_good_contributors_alone_download():
    """Searches are free, so this counts only requests for files that somebody offers.

    The allowance alone serves 4 to 6% of the others' requests in a run of this length, depending on the seed.
    """
    smaller = ["population.members=40", "files.per_member=100", "workload.requests=8000", "workload.found=1"]
    groups = simulate(load_scenario("contribution-static", smaller), "default", 1).metrics["groups"]
    assert groups.pop("good_contributors")["refused_share"] <= 0.03
    assert min(group["refused_share"] for group in groups.values()) >= 0.93


LATE = pytest.mark.xfail(strict=True, reason="under lending, rational riders do not catch up in this run")


@pytest.mark.parametrize("policy", ["credit", pytest.param("default", marks=LATE)])
def test_rational_riders_come_to_carry_more_than_under_paper(policy):
    smaller = ["population.members=50", "files.count=200", "workload.requests=5000", "workload.found=1"]
    paper, ours = both("contribution-rational", "paper", *smaller, ours=policy)
    assert ours["riders_caught_up"] <= (paper["riders_caught_up"] or 5000)


def test_the_command(p2ptestbed):
    small = ["--jobs", 1, "--set", "workload.requests=120"]
    rows = json.loads(p2ptestbed("cheats", "farm", "--json", *small).out)["cheats"]
    assert [(row["cheat"], row["policy"]) for row in rows] == [("farm", "paper"), ("farm", "default")]
    assert "| ring-pool of 3 " in p2ptestbed("cheats", "--ring", 3, *small).out
    mistake = p2ptestbed("cheats", "fram")
    assert (mistake.code, "no cheat is called 'fram'" in mistake.err) == (2, True)


def test_a_scenario_can_build_on_a_shipped_one(scenario_file, p2ptestbed):
    scenario = load_scenario(scenario_file('base = "cheat-farm"\n[files]\ncount = 50\n'))
    assert (scenario.name, scenario.files.count, scenario.files.per_member) == ("mine", 50, 40)
    assert list(scenario.groups["cheaters"].behaviours) == ["free_rider", "farmer"]
    assert "base: no shipped scenario" in p2ptestbed("sim", scenario_file('base = "other"')).err
