import json

import pytest
from typer.testing import CliRunner

from fairness.scheduling import SCHEDULERS
from testbed.cli import app
from testbed.experiments.comparing import POLICIES, Criterion, League
from testbed.sim.crowd import CROWDS, lower_bound, simulate_crowd


def test_places_count_only_clear_differences():
    criteria = [Criterion("gain", "", True, 0.1), Criterion("harm", "", False, 0.1)]
    figures = {
        "one": {"a": [1, 5], "b": [1.05, 2], "c": [0, 2]},
        "two": {"a": [0, None], "b": [3, None], "c": [2, None]},
    }
    league = League("", "", criteria, figures)
    assert league.ranking() == [("b", 1), ("c", 2), ("a", pytest.approx(7 / 3))]
    assert (league.means("a"), league.worst("a")) == ([0.5, 5], [0, 5])


def test_a_simulated_crowd_keeps_to_the_bound_and_rewards_contributors():
    assert (lower_bound(60, 2, 42, 20), lower_bound(60, 2, 20, 20)) == (30, 60)
    fair, blind = (simulate_crowd(CROWDS["crowd-half-riders"], name, 1) for name in ("standing", "fifo"))
    assert 1 <= fair.last < 2
    assert fair.contributors < min(fair.riders, blind.contributors) - 0.1


def test_compare_ranks_every_mechanism_in_one_report(tmp_path):
    options = ["--requests", "100", "--jobs", "1", "--json", "--out", str(tmp_path)]
    result = CliRunner().invoke(app, ["compare", "cheat-ring-pump", "crowd-riders", *options])
    leagues = json.loads(result.stdout)["leagues"]
    ranked = [{row["mechanism"] for row in league["ranking"]} for league in leagues]
    assert ranked == [set(POLICIES), set(SCHEDULERS)]
    page = (tmp_path / "report.html").read_text()
    assert all(name in page for name in (*POLICIES, *SCHEDULERS, "cheat-ring-pump", "crowd-riders"))
