"""`p2ptestbed swarm`, and the parts that the containers run."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from testbed import load_scenario, simulate
from tests.harness.processes import PATIENCE, ROOT, command, wait_until

pytestmark = pytest.mark.slow

SMALL = ["population.members=12", "workload.requests=150", "policies=paper"]


@pytest.fixture
def start(tmp_path):
    """Starts `p2ptestbed` with a temporary folder of its own."""
    (tmp_path / "scratch").mkdir()
    started = []

    def start(*arguments, settings=()):
        flags = [part for setting in settings for part in ("--set", setting)]
        line = [sys.executable, "-m", "testbed", *map(str, arguments), *flags]
        environment = os.environ | {"TMPDIR": str(tmp_path / "scratch")}
        pipe = subprocess.PIPE
        started.append(subprocess.Popen(line, cwd=ROOT, env=environment, stdout=pipe, stderr=pipe, text=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def processes_naming(path):
    def command_line(entry):
        try:
            return entry.read_bytes()
        except OSError:
            return b""

    return [entry for entry in Path("/proc").glob("[0-9]*/cmdline") if bytes(path) in command_line(entry)]


def test_a_swarm_gives_the_simulators_metrics(start, tmp_path):
    settings = [
        *SMALL,
        "files.smallest=16MB",
        "files.largest=64MB",
        "fairness.allowance=80MB",
        "workload.found=0.9",
    ]
    out, errors = start("swarm", "demo", "--json", "--out", tmp_path / "out", settings=settings).communicate()
    assert "150 of 150 requests" in errors
    live = json.loads(out)["runs"][0]["metrics"]
    simulated = simulate(load_scenario("demo", settings), "paper", seed=1).metrics

    assert live.keys() == simulated.keys()
    assert (live["requests"], live["duration"]) == (150, simulated["duration"])
    assert live["authentic_downloads"] > 30
    assert live["served"]["good_free_rider"] < 0.5 < live["served"]["good_contributor"]
    assert live["load"]["good_free_rider"] == 0
    assert (tmp_path / "out/report.html").exists()
    assert not list((tmp_path / "scratch").iterdir())


def metrics_of(swarm):
    out, errors = swarm.communicate()
    assert swarm.returncode == 0, errors
    return json.loads(out)["runs"][0]["metrics"]


def test_a_party_finishes_both_games_by_trading_pieces(start, tmp_path):
    settings = ["population.members=4", "groups.first_owner.share=0.25", "groups.second_owner.share=0.25"]
    settings += ["files.sizes=8MB,5MB", "files.smallest=5MB", "files.largest=8MB", "fairness.allowance=1MB"]
    settings += ["workload.upload=4MB", "workload.interval=0.1s", "workload.patience=0"]
    arguments = ["swarm", "party", "--policy", "default", "--json", "--out", tmp_path / "out"]
    party = metrics_of(start(*arguments, settings=settings))
    assert (party["authentic_downloads"], party["refused"]) == (6, 0)
    assert party["finished"] > 1.5  # the owner's limit lets the larger game out no faster
    assert party["groups"]["guests"]["load"] > 0


def test_members_who_keep_sharing_take_many_allowances_from_a_nas(start, tmp_path):
    settings = ["population.members=3", "groups.nas.share=0.33", "groups.members.asks=8"]
    settings += ["fairness.allowance=2GB"]
    arguments = ["swarm", "nas", "--policy", "default", "--json", "--out", tmp_path / "out"]
    nas = metrics_of(start(*arguments, settings=settings))
    assert (nas["authentic_downloads"], nas["refused"]) == (16, 0)


def test_a_swarm_with_churn_says_who_was_served_and_why(start, tmp_path):
    settings = [
        *SMALL,
        "workload.requests=80",
        "churn.online=4s",
        "churn.offline=1s",
        "groups.spreader.share=0.5",
    ]
    swarm = start("swarm", "demo", "--out", tmp_path / "out", settings=settings)
    out, errors = swarm.communicate()
    assert swarm.returncode == 0, errors
    assert "What the supernode tells free_rider-" in out
    assert json.loads((tmp_path / "out/results.json").read_text())["runs"][0]["metrics"]["fake_downloads"]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_swarm_leaves_nothing(start, tmp_path, how):
    scratch = tmp_path / "scratch"
    swarm = start("swarm", "demo", "--out", tmp_path / "out", settings=["workload.requests=1000000"])
    wait_until(lambda: len(list(scratch.glob("*/*/state.db"))) == 20, "the daemons to start")
    assert processes_naming(scratch)
    swarm.send_signal(how)
    assert swarm.wait(PATIENCE) == (130 if how == signal.SIGINT else -how)
    wait_until(lambda: not processes_naming(scratch) and not list(scratch.iterdir()), "the clearing up")


def test_container_parts_find_each_other_on_the_board(start, tmp_path):
    common = ["--scenario", "demo", "--board", tmp_path / "board"]
    on_loopback, brisk = [*common, "--listen", "127.0.0.1:0"], ["workload.interval=0.1s"]
    for _ in range(2):
        start(
            "container", "member", "contributor", "--homes", tmp_path / "homes", *on_loopback, settings=brisk
        )
    start("container", "supernode", "--home", tmp_path / "supernode", *on_loopback)

    def diaries():
        return {path.stem for path in tmp_path.glob("board/*.outcomes") if "authentic" in path.read_text()}

    wait_until(lambda: diaries() == {"contributor-1", "contributor-2"}, "both members to download")
    report = json.loads(command("testbed", "container", "report", "--json", *common).stdout)
    assert report["runs"][0]["metrics"]["authentic_downloads"] >= 2
    table = command("testbed", "container", "watch", "--home", tmp_path / "supernode").stdout
    assert table.splitlines()[1].split()[:2] == ["contributor", "2"]


def test_supernode_failures_give_the_same_outage_live_and_simulated(start, tmp_path):
    """One of two fails for good. The other fails later for a while, and nobody can ask until it is back."""
    failures = ["first.at=2s", "other.supernode=2", "other.at=4s", "other.lasts=2s"]
    settings = [*SMALL, "workload.requests=90", "supernodes.count=2", "supernodes.failover=0"]
    settings += [f"supernodes.failures.{failure}" for failure in failures]
    out, errors = start("swarm", "demo", "--json", "--out", tmp_path / "out", settings=settings).communicate()
    assert out, errors
    live = json.loads(out)["runs"][0]["metrics"]
    simulated = simulate(load_scenario("demo", settings), "paper", seed=1).metrics
    assert 10 < live["unconnected"] == simulated["unconnected"] < 35
    assert live["late"]["served"]["good_contributor"] > 0
    slow = simulate(load_scenario("demo", [*settings, "supernodes.failover=1s"]), "paper", seed=1).metrics
    assert slow["unconnected"] > simulated["unconnected"]
