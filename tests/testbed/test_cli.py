import base64
import csv
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path
from statistics import fmean

import pytest

ROOT = Path(__file__).parents[2]


def test_json_has_one_run_for_each_policy_and_point(p2ptestbed):
    finished = p2ptestbed(
        *[
            "sim",
            "demo",
            "--json",
            "--jobs",
            "1",
            "--seed",
            "5",
            "--repeats",
            "3",
            "--policy",
            "ida",
            "--policy",
            "random",
        ],
        "--sweep=groups.spreader.share=0,0.3",
    )
    document = json.loads(finished.out)
    runs = document["runs"]
    assert (finished.code, document["scenario"]) == (0, "demo")
    assert [(run["policy"], run["sweep"]["groups.spreader.share"]) for run in runs] == [
        ("ida", "0"),
        ("random", "0"),
        ("ida", "0.3"),
        ("random", "0.3"),
    ]
    assert runs[0]["seeds"] == [5, 6, 7]
    assert runs[0]["settings"]["fairness"]["selection"] == "ida"
    clean, _, ida, random = (run["metrics"]["inauthentic_share"] for run in runs)
    assert 0 == clean < ida < random
    assert random == fmean(seed["inauthentic_share"] for seed in runs[3]["per_seed"])
    low, high = runs[3]["intervals"]["inauthentic_share"]
    assert low < random < high
    assert json.loads(Path("results/demo/results.json").read_text()) == document


def test_results_depend_on_neither_jobs_nor_hash_seed(tmp_path):
    def files(jobs, hash_seed):
        program = "import sys; sys.modules['matplotlib'] = None; import testbed.cli; testbed.cli.main()"
        arguments = f"sim demo --repeats 3 --set churn.online=5s --set churn.offline=1s --jobs {jobs} --out"
        subprocess.run(
            [sys.executable, "-c", program, *arguments.split(), tmp_path / hash_seed],
            env={**os.environ, "PYTHONHASHSEED": hash_seed},
            cwd=ROOT,
            check=True,
        )
        return {path.name: path.read_bytes() for path in (tmp_path / hash_seed).iterdir()}

    alone = files(1, "1")
    assert len(alone) == 5
    assert files(2, "2") == alone


def test_a_dask_cluster_gives_the_same_results(p2ptestbed):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # its health checks listen even with no dashboard
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
    ) as cluster:
        remote = p2ptestbed("sim", "demo", "--json", "--repeats", 3, "--scheduler", cluster.scheduler_address)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 3
    assert remote.out == p2ptestbed("sim", "demo", "--json", "--repeats", 3, "--jobs", 1).out


def test_a_scheduler_that_does_not_answer_is_reported(p2ptestbed, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("testbed.experiments.workers.CONNECT_TIMEOUT", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        finished = p2ptestbed("sim", "demo", "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert finished.code == 1
    assert "cannot reach a Dask scheduler" in finished.err


def test_without_dask_the_extra_is_named(p2ptestbed, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    finished = p2ptestbed("sim", "demo", "--scheduler", "unused")
    assert finished.code == 1
    assert "p2pnode[dask]" in finished.err


def test_without_matplotlib_there_are_numbers_and_a_hint(p2ptestbed):
    finished = p2ptestbed("sim", "demo", "--out", "here")
    assert finished.code == 0
    assert "Served: good free riders" in finished.out
    assert "p2pnode[testbed]" in finished.err
    assert len(Path("here/members.csv").read_text().splitlines()) == 1 + 20
    assert "<img" not in Path("here/report.html").read_text()


def test_reports_stand_alone_and_keep_text_inert(p2ptestbed):
    pytest.importorskip("matplotlib")
    finished = p2ptestbed(
        *["sim", "demo", "--repeats", 2, "--jobs", 1, "--out", "here"],
        *["--set", "name==1+1[/b]\x1b[2J", "--sweep", r"description=<script>$\nope$"],
        plots=True,
    )
    assert finished.code == 0
    assert "\x1b" not in finished.out
    page = Path("here/report.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == 4
    for source in sources:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")
    with open("here/members.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["scenario"].startswith("'=1+1")
    assert min(float(row["authenticity"]) for row in rows) < 0


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["dem"], "did you mean demo?"),
        (["."], "cannot read"),
        (["demo", "--policy", "papr"], "did you mean paper?"),
        (["demo", "--set", "workload.request=5"], "did you mean workload.requests?"),
        (["demo", "--sweep", "workload.found"], "--sweep takes KEY=A,B,C"),
        (
            ["demo", "--sweep", "workload.found=1,2"],
            "workload.found: input should be less than or equal to 1",
        ),
        (["demo", "--sweep", "seed=1", "--sweep", "seed=2"], "names seed twice"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(p2ptestbed, arguments, expected):
    finished = p2ptestbed("sim", *arguments, "--json")
    assert (finished.code, finished.out, finished.err.count("\n")) == (2, "", 1)
    assert expected in finished.err
    assert not os.listdir()


def test_an_unusable_folder_fails_before_the_run(p2ptestbed):
    Path("taken").touch()
    finished = p2ptestbed("sim", "demo", "--out", "taken")
    assert (finished.code, finished.out) == (1, "")
    assert "choose a folder with --out" in finished.err


def test_a_shipped_scenario_can_be_copied_and_run(p2ptestbed):
    assert len(p2ptestbed("scenarios").out.splitlines()) >= 5
    Path("copy.toml").write_text(p2ptestbed("scenarios", "demo").out)
    copy, shipped = (json.loads(p2ptestbed("sim", name, "--json").out) for name in ("copy.toml", "demo"))
    assert (copy["scenario"], copy["runs"]) == ("copy", shipped["runs"])
