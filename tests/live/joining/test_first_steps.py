"""The commands of a first day give advice that works."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.harness.processes import PATIENCE, wait_until, write_tree

# Stands in for systemd: it notes its arguments, and starts the unit's own command.
SYSTEMCTL = r"""
echo "$@" >> "$HOME/calls"
case "$2" in
  start) eval "$(sed -n 's/^ExecStart=//p' "$HOME/.config/systemd/user/$3") >/dev/null 2>&1 &"; touch "$HOME/active";;
  enable) touch "$HOME/enabled";;
  disable) rm -f "$HOME/enabled" "$HOME/active"; p2pnode stop;;
  is-enabled) test -e "$HOME/enabled";;
  is-active) test -e "$HOME/active";;
esac
"""


@pytest.mark.parametrize("program", ["p2pnode", "supernode", "testbed"])
def test_each_program_tells_its_version(people, program):
    assert re.fullmatch(
        r"(p2pnode|supernode|p2ptestbed) \d+\.\d+\S*\n",
        people("ann").run("--version", program=program).stdout,
    )


def test_the_supernode_command_uses_the_one_inside_the_users_peer(people):
    ann, bob = people("ann"), people("bob")
    ann.open()
    assert "'p2pnode found'" in ann.run("members", program="supernode").stderr
    assert "'p2pnode share add Music'" in ann.run("run", "--share", "Music").stderr
    assert "no effect" in ann.run("open", "--listen", "127.0.0.1:0").stderr
    founded = ann.run("found", "--name", "-ann!").stdout
    assert f"p2pnode join {ann.json('status')['network']}" in founded
    for name in ("mistyped", "bob"):
        words = bob.json("join", ann.json("status")["listen"], "--no-wait", "--name", name)["attempt"][
            "words"
        ]
    assert [each["name"] for each in ann.json("requests", program="supernode")] == ["bob"]
    assert words in bob.run("status").stdout
    assert words in ann.run("requests", program="supernode").stdout
    ann.json("admit", *words.split(), program="supernode")
    wait_until(lambda: bob.run("status").stdout.count("connected to"))
    assert len(ann.json("members", program="supernode")) == 2
    assert "ordinary member" in bob.run("members", program="supernode").stderr

    invite = ann.json("invite", "--supernode", program="supernode")["invite"]
    ann.json("withdraw", invite, program="supernode")
    assert "a supernode  withdrawn" in ann.run("invites", program="supernode").stdout
    assert "withdrawn" in ann.run("run", "--join", invite, program="supernode").stderr
    assert len(ann.json("members", program="supernode")) == 2
    ann.json("withdraw", invite := ann.json("invite")["invite"], program="supernode")
    assert "withdrawn" in people("cat").run("join", invite).stderr
    with ann.at_a_terminal("run", program="supernode") as terminal:
        wait_until(lambda: "second, separate network" in terminal.shown)
        assert terminal.answer("") == 1
    assert "'p2pnode stop'" in ann.run("stop", program="supernode").stderr
    ann.json("stop")
    stopped = ann.run("members", program="supernode")
    assert (stopped.returncode, "'p2pnode run'" in stopped.stderr) == (4, True)


def test_printed_commands_work_without_the_path_and_with_another_home(people):
    ann = people("ann")
    ann.home = ann.folder / "my $home's"
    ann.env["PATH"] = "/usr/bin:/bin"
    advice = ann.run("open", "--home", ann.home).stderr
    command = re.search("'(.* stop .*)' stops it", advice)[1]
    done = subprocess.run(command, shell=True, env=ann.env, capture_output=True, text=True, timeout=PATIENCE)
    assert done.stdout == "Stopped.\n", done.stderr


def test_a_daemon_that_cannot_start_says_why(people):
    ann = people("ann")
    write_tree(ann.home, {"settings.toml": b"nmae = 'ann'"})
    failed = ann.run("open")
    assert (failed.returncode, "did you mean name?" in failed.stderr) == (2, True)


def test_the_service_is_installed_started_and_removed(people):
    ann = people("ann b")
    ann.install("systemctl", SYSTEMCTL)
    ann.install("p2pnode", f'exec "{sys.executable}" -m p2pnode "$@"')
    assert "does not start at login" in ann.run("service", "status").stdout
    state = ann.json("service", "install")
    assert [state[key] for key in ("enabled", "active", "running", "outdated")] == [True, True, True, False]
    assert ann.json("status")["network"] is None  # a service founds no network by itself
    assert all(line.startswith("--user ") for line in (ann.folder / "calls").read_text().splitlines())
    if analyze := shutil.which("systemd-analyze"):
        checked = subprocess.run([analyze, "verify", state["file"]], capture_output=True, text=True)
        assert (checked.returncode, checked.stderr) == (0, "")
    ann.json("stop")
    assert "service" in ann.run("open").stderr
    state = ann.json("service", "remove")
    assert (state["installed"], state["running"]) == (False, False)

    ann.install("systemctl", "echo 'Failed to connect to bus' >&2; exit 1")
    assert "not through su or sudo" in ann.run("service", "install").stderr
    assert not ann.json("service", "status")["installed"]


@pytest.mark.slow
def test_a_bare_run_asks_before_it_founds_a_second_network_but_only_on_a_terminal(people, switch, lan):
    ann, bob = people("ann", switch.host("10.9.0.1")), people("bob", switch.host("10.9.0.2"))
    ann.json("found", "--name", "study")
    wait_until(lambda: [each["admission"] for each in bob.json("networks")] == ["request"])
    with bob.at_a_terminal("run") as terminal:
        wait_until(lambda: "Found another" in terminal.shown)
        assert "'p2pnode join study'" in terminal.shown
        assert terminal.answer("") == 1
    assert bob.run("run", "--join", "study").returncode == 1
    ann.json("admit", bob.json("join", "Study", "--no-wait")["attempt"]["words"], program="supernode")
    wait_until(lambda: "connected to" in bob.run("status").stdout)
    assert lan.peer("script", host=switch.host("10.9.0.3")).status()["runs_supernode"]
