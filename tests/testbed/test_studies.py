import json
from functools import cache

import pytest
from typer.testing import CliRunner

from nodekit.errors import UsageError
from testbed.cli import app
from testbed.experiments.experiment import design
from testbed.loading import load_any, load_scenario, shipped_scenarios

# A ninth of the members, each with the same number of files, for half the time.
SMALL = "population.side=10", "files.count=1000", "workload.duration=1000"


@cache
def metrics(scenario, policy, *overrides):
    return load_any(scenario, overrides).simulate(policy, 1).metrics


def change(policy, metric, scenario="mesh-free-riders", overrides=SMALL):
    return metrics(scenario, policy, *overrides)[metric] / metrics(scenario, "none", *overrides)[metric] - 1


def test_harsher_actions_cost_riders_more():
    changes = [change(policy, "rider_downloads") for policy in ("ttl2", "ttl4", "drop")]
    assert 0 > changes[0] > changes[1] > changes[2]
    assert metrics("mesh-free-riders", "none", *SMALL)["detected"] > 0.6


def test_the_default_spares_the_contributors_that_drop_hurts():
    assert change("default", "rider_downloads") < -0.4
    assert change("default", "contributor_downloads") > max(change("drop", "contributor_downloads"), -0.05)


@pytest.mark.parametrize("tactic", ["hidden-origin", "new-neighbours"])
def test_evasions_that_fool_the_report_do_not_fool_the_default(tactic):
    tiny = (
        "population.side=6",
        "files.count=400",
        "workload.duration=1500",
        "evasion.share=0.2",
        "files.consumers=0",
    )
    drop, default = (
        metrics(f"mesh-{tactic}", policy, *tiny)["groups"]["evaders"] for policy in ("drop", "default")
    )
    assert default["downloads"] < drop["downloads"] / 3


def test_the_papers_six_orderings():
    short = "population.members=25", "population.kinds=5", "iterations=60"
    balances = []
    for number in range(1, 7):
        name = f"reciprocity-{number}"
        balances.append(metrics(name, load_any(name).policies[0], *short)["balance"])
    assert [each["reciprocative"] > each["selfish"] for each in balances] == [
        True,
        False,
        True,
        True,
        False,
        True,
    ]
    assert balances[3]["reciprocative"] > balances[2]["reciprocative"]


def test_the_command_reports_every_policy(tmp_path):
    line = ["sim", "mesh-free-riders", "--json", "--jobs", "1", "--out", str(tmp_path)]
    line += ["--set", "population.side=4", "--set", "workload.duration=100"]
    runs = json.loads(CliRunner().invoke(app, line, catch_exceptions=False).stdout)["runs"]
    assert [run["policy"] for run in runs] == ["none", "ttl2", "ttl4", "mixed", "drop", "slic", "default"]
    assert {"detected", "false_alarms", "rider_downloads", "contributor_downloads", "messages"} < set(
        runs[0]["metrics"]
    )
    assert "False alarms" in (tmp_path / "report.html").read_text()


def test_every_shipped_mesh_scenario_runs():
    for name in [name for name in shipped_scenarios() if name.startswith("mesh-")]:
        tiny = "population.side=4", "files.count=200", "workload.duration=200", "evasion.share=0.5"
        assert metrics(name, "default", *tiny)["messages"]


def test_mistakes_are_named():
    with pytest.raises(UsageError, match="no policy 'paper'"):
        design("mesh-free-riders", policies=["paper"])
    with pytest.raises(UsageError, match="runs only with"):
        load_scenario("reciprocity-1")
    with pytest.raises(UsageError, match=r"did you mean monitor\.warm_up"):
        load_any("mesh-free-riders", ["monitor.warmup=1"])


@pytest.mark.long
@pytest.mark.timeout(900)
def test_the_default_meets_its_targets_at_full_size():
    assert change("default", "rider_downloads", overrides=()) <= -0.80
    assert change("default", "messages", overrides=()) <= -0.58
    assert change("default", "contributor_downloads", overrides=()) >= -0.05
