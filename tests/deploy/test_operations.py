"""What is in deploy/, and what an operator's tools make of the daemons. Needs promtool and systemd-analyze."""

import json
import os
import re
import signal
import subprocess
import sys
import tomllib
import urllib.request
import zipfile
from pathlib import Path

import pytest

from nodekit.config.loading import validate
from p2pnode.settings import PeerSettings
from supernode.settings import NetworkSettings
from tests.harness.processes import ROOT, Daemon, Lan, wait_until

DEPLOY = ROOT / "deploy"
BIN = Path(sys.executable).parent


def run(*line, **options):
    done = subprocess.run(line, capture_output=True, text=True, cwd=ROOT, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def fetch(daemon, path):
    url = daemon.status()["ui_url"].rpartition("/")[0] + path
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
        return response.read().decode()


@pytest.fixture(scope="module")
def lan(tmp_path_factory):
    lan = Lan(tmp_path_factory.mktemp("lan"))
    lan.supernode("log.format=json", "log.level=debug")
    lan.peer("nas", {"film.mkv": b"film"}, "log.format=json", "log.level=debug")
    study = lan.peer("study")
    study.fetch(study.search("film")[0]["id"])
    yield lan
    lan.close()


def test_promtool_passes_the_metrics_and_the_example(lan):
    scraped = [fetch(daemon, "/metrics") for daemon in lan.daemons]
    for metrics in scraped:
        assert run("promtool", "check", "metrics", input=metrics) == ""
    assert "supernode_transferred_bytes_total 4.0" in scraped[0]
    assert 'p2pnode_downloads{state="done"} 1.0' in scraped[2]
    run("promtool", "check", "config", DEPLOY / "prometheus.yml")
    offered = set(re.findall(r"# TYPE ((?:p2pnode|supernode)_\w+)", "".join(scraped)))

    def named_in(file):
        return set(re.findall(r"\b(?:p2pnode|supernode)_\w+", file.read_text()))

    assert named_in(DEPLOY / "alerts.yml") <= offered
    assert named_in(ROOT / "docs/how-to/deploying.md") == offered


def test_health_and_json_logs(lan):
    for daemon in lan.daemons[:2]:
        assert json.loads(fetch(daemon, "/healthz")) == {"status": "ok"}
        log = daemon.log.read_text()
        assert daemon.status()["ui_url"].rpartition("=")[2] not in log
        entries = [json.loads(line) for line in log.splitlines() if line.startswith("{")]
        assert entries
        assert all(entry.keys() >= {"time", "level", "message"} for entry in entries)
        assert "p2pnode1-" not in str(entries)


@pytest.mark.parametrize("program", ["p2pnode", "supernode"])
def test_systemd_passes_the_unit(program, tmp_path):
    unit = tmp_path / f"{program}.service"  # systemd-analyze wants the command to exist
    unit.write_text((DEPLOY / "systemd" / unit.name).read_text().replace("/opt/p2pnode/bin", str(BIN)))
    assert unit.name not in run("systemd-analyze", "verify", unit)
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


@pytest.mark.parametrize(("program", "model"), [("p2pnode", PeerSettings), ("supernode", NetworkSettings)])
def test_every_example_setting_is_taken(program, model):
    text = (DEPLOY / "settings" / f"{program}.toml").read_text()
    assert validate(model, tomllib.loads(text)).ui.is_loopback
    assert validate(model, tomllib.loads(re.sub(r"(?m)^#(?=\w)", "", text))).log.format == "json"


@pytest.mark.parametrize(
    ("words", "offered"),
    [("p2pnode sta", "status standing"), ("p2pnode share re", "remove rescan"), ("supernode unb", "unban")],
)
def test_completion_in_bash(words, offered):
    program = words.split()[0]
    script = f"""eval "$({program} --show-completion)"; COMP_WORDS=({words}); COMP_CWORD={words.count(" ")}
                 _{program}_completion {program}; echo ${{COMPREPLY[*]}}"""
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}
    assert run("bash", "-c", script, env=environment).split() == offered.split()


def test_open_gives_the_browser_a_code_and_not_the_token(lan, tmp_path, monkeypatch):
    study, browser, opened = lan.daemons[2], tmp_path / "browser", tmp_path / "opened"
    url = study.status()["ui_url"]
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"):
        monkeypatch.delenv(name, raising=False)
    assert study.run("open").stdout == f"{url}\n"
    browser.write_text(f'#!/bin/sh\necho "$1" > {opened}\n')
    browser.chmod(0o700)
    monkeypatch.setenv("BROWSER", str(browser))
    assert study.run("open").returncode == 0
    page, _, code = wait_until(lambda: opened.exists() and opened.read_text().strip()).partition("#code=")
    assert f"{page}#token={study.api.post('/codes/redeem', code=code)['token']}" == url


def test_the_commands_move_an_identity(lan, tmp_path):
    attic = lan.peer("attic")
    member = attic.json("identity", "export", tmp_path / "attic.identity")
    attic.end(signal.SIGTERM)
    attic = Daemon("p2pnode", tmp_path / "new", [])
    assert attic.json("identity", "import", tmp_path / "attic.identity") == member
    lan.daemons.append(attic.start())
    assert attic.ready().status()["id"] == member["id"]
    assert attic.json("limit", "--upload", "1MiB") == {"upload_limit": 1 << 20, "download_limit": 0}


def test_the_wheel_has_the_pages(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        shipped = set(wheel.namelist())
    folders = ("nodekit/web/kit", "p2pnode/web/page", "supernode/web/page")
    assert {f"{folder}/{file.name}" for folder in folders for file in (ROOT / folder).iterdir()} <= shipped
