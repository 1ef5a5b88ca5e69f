"""The main job on the oldest libraries that pyproject.toml allows. 'make test-lowest' installs them."""

import contextlib
import sys
import tomllib
from importlib.metadata import version

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from tests.harness.processes import MIB, ROOT, Lan, command, content, read_tree, wait_until

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
ALBUM = {"album/one.flac": content(3 * MIB + 5), "album/art/cover.png": content(900)}


@pytest.mark.skipif(
    PROJECT["requires-python"] != ">={}.{}".format(*sys.version_info),
    reason="the oldest libraries are built only for the oldest Python",
)
def test_each_library_is_at_its_lower_bound():
    wanted = map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["testbed"])
    bounds = {
        each.name: [Version(limit.version) for limit in each.specifier if limit.operator == ">="]
        for each in wanted
        if not each.marker or each.marker.evaluate()
    }
    assert {name: [Version(version(name))] for name in bounds} == bounds


def test_found_join_search_and_get(tmp_path):
    with contextlib.closing(Lan(tmp_path)) as lan:
        alice = lan.peer("alice", ALBUM, "fairness.ranking=eigentrust")  # which needs numpy and scipy
        bob = lan.peer("bob")

        (result,) = bob.json("search", "one")
        bob.json("get", result["magnet"], "-o", tmp_path / "file")
        assert read_tree(tmp_path / "file") == {"one.flac": ALBUM["album/one.flac"]}
        bob.json("get", "alice:share/album", "-o", tmp_path / "folder")
        assert read_tree(tmp_path / "folder") == ALBUM

        (lan.share("alice") / "later.txt").write_text("Only the watcher notices this file in time.")
        wait_until(lambda: bob.search("later"), "the new file to be shared")
        assert "bob" in command("supernode", "members", "--home", alice.home).stdout
        wait_until(lambda: alice.api.get("/supernode/status")["scoring"][0]["members"], "a round of scoring")


def test_a_simulation_with_its_plots(tmp_path):
    done = command("testbed", "sim", "demo", "--jobs", "1", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "<img" in next(tmp_path.rglob("*.html")).read_text()


@pytest.mark.parametrize("line", ["p2pnode get", "supernode ban", "testbed sim"])
def test_a_missing_argument_is_a_usage_error(line):
    done = command(*line.split())
    assert done.returncode == 2, done.stderr
    assert done.stderr.splitlines()[-1].startswith("Error: Missing argument")


@pytest.mark.parametrize("program", ["p2pnode", "supernode"])
def test_a_wrong_setting_is_a_usage_error(program, tmp_path, monkeypatch):
    monkeypatch.setenv(f"{program.upper()}_LOG__LEVEL", "loud")
    done = command(program, "run", "--home", tmp_path, "--listen", "127.0.0.1:0")
    assert (done.returncode, done.stderr.startswith(f"{program}: setting log.level:")) == (2, True)


def test_the_calls_that_look_at_drives(tmp_path):
    import inotify_simple
    import psutil

    assert "/proc" in [partition.mountpoint for partition in psutil.disk_partitions(all=True)]
    with inotify_simple.INotify(nonblocking=True) as watcher:
        watcher.add_watch(tmp_path, inotify_simple.flags.CREATE | inotify_simple.flags.UNMOUNT)
        (tmp_path / "new").touch()
        assert [event.name for event in watcher.read(timeout=0)] == ["new"]
