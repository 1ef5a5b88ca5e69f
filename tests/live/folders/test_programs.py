"""Real programs are fetched, run, changed by their owner and fetched again, by the commands that a user types."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.harness.folders import snapshot
from tests.harness.processes import MIB, PATIENCE, content, read_tree, wait_until, write_tree

pytestmark = pytest.mark.slow

GIT = ("git", "-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "gc.auto=0")


def output(*line):
    if not shutil.which(line[0]):
        pytest.skip(f"{line[0]} is not installed")
    return subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE, check=True).stdout


def differences(original, copy):
    """Return what rsync would change, in content, links, dates and executable bits, to make the copy true."""
    options = "--dry-run --itemize-changes --recursive --checksum --links --times --executability --delete"
    return output("rsync", *options.split(), f"{original}/", f"{copy}/").splitlines()


def pair(lan, folder, mode):
    settings = f"search.mode={mode}", "shares.watch=false"
    lan.supernode()
    alice, bob = lan.peer("alice", None, *settings, wait=False), lan.peer("bob", None, *settings)
    assert alice.ready().run("share", "add", "--hidden", folder).returncode == 0
    wait_until(lambda: bob.api.get("/peers"))
    return alice, bob


def bring_up_to_date(alice, bob, folder):
    alice.api.post("/shares/rescan")
    alice.ready()
    summary = bob.json("get", "--executable", "--prune", f"alice:{folder.name}")["summary"]
    copy = bob.home / "downloads" / folder.name
    assert differences(folder, copy) == []
    return copy, summary


def install_python(prefix):
    """Copy the running Python, with its links, into a folder of its own. Leave out its tests and packages."""
    name, base = f"python{sysconfig.get_python_version()}", Path(sys.base_prefix)
    bulky = shutil.ignore_patterns(
        "test", "site-packages", "dist-packages", "__pycache__", "config-*", "sitecu*"
    )
    shutil.copytree(base / "lib" / name, prefix / "lib" / name, symlinks=True, ignore=bulky)
    (prefix / "lib" / name / "site-packages").mkdir()
    (prefix / "bin").mkdir()
    shutil.copy2(base / "bin" / name, prefix / "bin")
    (prefix / "bin/python3").symlink_to(name)
    (prefix / "bin/python").symlink_to("python3")
    for library in base.glob(f"lib/lib{name}.so*"):
        shutil.copy2(library, prefix / "lib", follow_symlinks=False)
    return prefix / "lib" / name


@pytest.mark.parametrize("mode", ["supernode", "mesh"])
def test_a_python_installation(lan, mode):
    library = install_python(prefix := lan.folder / "python")
    alice, bob = pair(lan, prefix, mode)
    copy, _ = bring_up_to_date(alice, bob, prefix)
    python = (str(copy / "bin/python"), "-I", "-B", "-c")
    assert output(*python, "import json; print(json.__file__)").startswith(str(copy))

    write_tree(library, {"this.py": b"print('changed')", "site-packages/added/__init__.py": b""})
    shutil.rmtree(library / "xmlrpc")
    (prefix / "bin/python").unlink()
    (prefix / "bin/python").symlink_to(os.readlink(prefix / "bin/python3"))
    _, summary = bring_up_to_date(alice, bob, prefix)
    assert (summary["added"], summary["replaced"], summary["findings"]) == (1, 1, {"pruned": 3})
    assert output(*python, "import this") == "changed\n"


@pytest.mark.parametrize("mode", ["supernode", "mesh"])
def test_a_git_repository(lan, mode):
    def git(folder, *arguments):
        return output(*GIT, "--no-optional-locks", "-C", folder, *arguments)

    files = {
        "run.sh": b"#!/bin/sh\necho one\n",
        ".gitignore": b"*.o\n",
        "src/a.c": b"a",
        "Cargo.lock": b"lock",
    }
    project = write_tree(lan.folder / "project", files)
    (project / "run.sh").chmod(0o755)
    (project / "latest").symlink_to("src/a.c")
    for step in (["init"], ["add", "."], ["commit", "-m", "First"]):
        git(project, *step)
    alice, bob = pair(lan, project, mode)
    copy, _ = bring_up_to_date(alice, bob, project)
    assert (output(str(copy / "run.sh")), git(copy, "status", "--short")) == ("one\n", "")

    write_tree(project, {"run.sh": b"#!/bin/sh\necho second\n"})
    for step in (["mv", "src", "source"], ["commit", "-am", "Second"], ["gc", "--prune=now"]):
        git(project, *step)
    bring_up_to_date(alice, bob, project)
    assert (output(str(copy / "run.sh")), git(copy, "status", "--short")) == ("second\n", "")
    assert git(copy, "log", "--format=%s").split() == ["Second", "First"]
    git(copy, "fsck", "--strict")


def test_an_update_that_is_killed_again_and_again_loses_nothing(lan):
    def version(number):
        return {f"{n % 7}/{n}.bin": content(MIB + 1 if n < 9 else 2000, (n, number)) for n in range(600)}

    game = write_tree(lan.folder / "Game", version(1) | {f"gone/{n}": content(n) for n in range(1, 200)})
    alice, bob = pair(lan, game, "supernode")
    copy, _ = bring_up_to_date(alice, bob, game)
    before, kept = read_tree(game), bob.home / "downloads/.p2pnode-old"
    shutil.rmtree(game / "gone")
    write_tree(game, version(2))
    alice.api.post("/shares/rescan")
    alice.ready()

    job = bob.queue("alice:Game", prune=True)
    for moved in (5, 200, 400, 650):
        wait_until(lambda: sum(len(files) for _, _, files in os.walk(kept)) >= moved)  # noqa: B023
        bob.end()
        assert set(before.values()) <= set(read_tree(bob.home / "downloads").values())
        bob.start()
    assert bob.ready().finish(job)["state"] == "done"
    assert snapshot(copy) == snapshot(game)
    assert sorted(read_tree(kept).values()) == sorted(before.values())
    assert sorted(each.name for each in copy.parent.iterdir()) == [".p2pnode-old", "Game"]


def test_names_that_exfat_refuses_make_one_copy_that_can_be_updated(machine, lan):
    stick = machine.drive("exfat")
    album = {
        "01 Why?.mp3": b"why",
        "01 Why_.mp3": b"another",
        "README": b"upper",
        "readme": b"lower",
        "a./b": b"b",
    }
    live = write_tree(lan.share("alice") / "Live: 1999", album)
    (live / "first").symlink_to("README")
    alice, bob = lan.peer("alice", {}), machine.peer(lan, "bob", f"downloads={stick.point}")
    for _ in range(3):
        done = machine.run(bob, "get", "alice:share/Live: 1999")
        assert "Links or folders that could not be made" in done.stdout, done.stderr
        assert [each.name for each in stick.files.iterdir()] == ["Live_ 1999"]
        assert sorted(read_tree(stick.files).values()) == sorted(album.values())
    assert "5 already up to date" in done.stdout

    changes = {"01 Why?.mp3": b"because", "readme": b"lower case"}
    write_tree(live, changes)
    alice.api.post("/shares/rescan")
    alice.ready()
    assert "2 replaced" in machine.run(bob, "get", "alice:share/Live: 1999").stdout
    assert sorted(read_tree(stick.files / "Live_ 1999").values()) == sorted((album | changes).values())


def test_a_folder_waits_for_its_drive_and_writes_nothing_under_the_mount_point(machine, lan):
    drive, game = machine.drive("tmpfs"), write_tree(lan.share("alice") / "Game", {"a/b": b"b"})
    (game / "saves").mkdir()
    lan.peer("alice", {})
    bob = machine.peer(lan, "bob", f"downloads={drive.point}")
    drive.pull_out()
    job = bob.queue("alice:share/Game")
    wait_until(lambda: "is not mounted" in bob.progress(job)["problem"])
    assert not list(drive.point.iterdir())
    drive.plug()
    assert bob.finish(job)["state"] == "done"
    assert snapshot(drive.files / "Game") == snapshot(game)
