import json
import tomllib
from pathlib import Path

import pytest

from testbed import load_scenario, simulate

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"

CHEATS = """
from testbed import Behaviour, SimulatedPeer

class DecoyPeer(SimulatedPeer):
    def serves(self, transfer):
        return False

class SilentPeer(SimulatedPeer):
    def give_feedback(self, download):
        pass

class Decoy(Behaviour):
    simulated_peer = "step_cheats:DecoyPeer"

class Silent(Behaviour):
    simulated_peer = "step_cheats:SilentPeer"
"""


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)


@pytest.mark.usefixtures("example")
def test_the_example_policy_refuses_the_example_behaviour(p2ptestbed):
    finished = p2ptestbed("sim", EXAMPLE / "turncoats.toml", "--json", "--jobs", 1)
    paper, strict = (run["metrics"] for run in json.loads(finished.out)["runs"])
    assert paper["fake_downloads"] > 0
    assert strict["served"]["malicious_contributor"] < paper["served"]["malicious_contributor"] - 0.1
    assert strict["served"]["good_contributor"] > 0.9


@pytest.mark.usefixtures("example")
def test_installed_plugins_go_by_their_entry_points(monkeypatch, tmp_path):
    groups = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
    installed = tmp_path / "my_study-1.0.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Name: my-study\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(
        "".join(f"[{group}]\n{name} = {to}\n" for group in groups for name, to in groups[group].items())
    )
    monkeypatch.syspath_prepend(tmp_path)
    by_name = simulate(load_scenario("demo", ["groups.liar.behaviours=turncoat"]), "strict", 1)
    by_class = simulate(
        load_scenario("demo", ["groups.liar.behaviours=my_study:Turncoat"]), "my_study:Strict", 1
    )
    assert by_name == by_class


def test_behaviours_can_change_steps_of_a_request_together(monkeypatch, tmp_path):
    (tmp_path / "step_cheats.py").write_text(CHEATS)
    monkeypatch.syspath_prepend(tmp_path)
    cheats = ["groups.liar.behaviours=step_cheats:Decoy,step_cheats:Silent,liar"]
    members = simulate(load_scenario("demo", cheats), "random", 1).members
    for cheat in (member for member in members if member["group"] == "liar"):
        assert cheat["authentic_downloads"] > 0
        assert (cheat["uploaded_bytes"], cheat["credibility"]) == (0, 1)
