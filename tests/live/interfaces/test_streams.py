"""The programs with standard streams that are closed, full, or pipes that nobody reads."""

import os
import signal
import subprocess
import sys

import pytest

from tests.harness.processes import PATIENCE, ROOT, Lan, wait_until


def redirecting(redirection):
    return ("sh", "-c", f'exec "$@" {redirection}', "sh")


def run(line, redirection="", stdout=subprocess.PIPE):
    command = [*redirecting(redirection), sys.executable, "-m", *line]
    done = subprocess.run(
        command, stdout=stdout, stderr=subprocess.PIPE, text=True, cwd=ROOT, timeout=PATIENCE
    )
    return done.returncode, done.stderr


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    lan = Lan(tmp_path_factory.mktemp("streams"))
    yield lan.peer("alice").home
    lan.close()


@pytest.mark.parametrize(
    "line",
    [
        "p2pnode status --home HOME",
        "p2pnode status --json --home HOME",
        "supernode members --home HOME",
        "supernode --help",
        "testbed scenarios demo",
    ],
)
def test_output_that_goes_nowhere(home, line, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    line = [home if word == "HOME" else word for word in line.split()]
    assert run(line, "<&- >&-") == (0, "")

    code, errors = run(line, ">/dev/full")
    assert (code, errors.partition(": ")[2]) == (
        1,
        "cannot write to standard output: No space left on device\n",
    )

    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        assert run(line, stdout=pipe) == (1, "")


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_exit_codes_survive_without_standard_error(tmp_path, redirection):
    assert run(["p2pnode", "status", "--home", tmp_path], redirection) == (4, "")
    assert run(["supernode", "ban"], redirection) == (2, "")


def test_a_daemon_keeps_files_and_sockets_off_closed_streams(lan):
    closed = redirecting("<&- >&- 2>&-")
    for daemon in (lan.supernode(prefix=closed), lan.peer("alice", prefix=closed)):
        assert [os.readlink(f"/proc/{daemon.process.pid}/fd/{n}") for n in range(3)] == [os.devnull] * 3
    assert [daemon.end(signal.SIGTERM) for daemon in lan.daemons] == [0, 0]


def test_a_daemon_outlives_its_output(lan):
    supernode = lan.supernode(prefix=redirecting(">/dev/full"))
    wait_until(lambda: "cannot write to standard output (No space" in supernode.log.read_text())
    alice = lan.peer("alice", prefix=redirecting(">/dev/full 2>&1"))
    assert [daemon.end(signal.SIGTERM) for daemon in (alice, supernode)] == [0, 0]
