"""Runs real daemons, each in its own process."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from nodekit.client import Client
from nodekit.errors import NoDaemonError

ROOT = Path(__file__).parents[2]
PATIENCE = 60
MIB = 1 << 20


class Build(NamedTuple):
    """A source tree and the interpreter that runs it."""

    root: Path = ROOT
    python: str = sys.executable

    @property
    def options(self):
        """Return the `subprocess` arguments that make Python import this tree and not an installed copy."""
        path = os.pathsep.join(filter(None, [str(self.root), os.environ.get("PYTHONPATH")]))
        return {"cwd": self.root, "env": os.environ | {"PYTHONPATH": path}}


CURRENT = Build()


def wait_until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def content(size, seed=0):
    return random.Random(f"{seed}/{size}").randbytes(size)


def write_tree(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def read_tree(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def command(program, *arguments, host=None, build=CURRENT):
    line = [*(host.prefix if host else ()), build.python, "-m", program, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE, **build.options)


def under(*prefix):
    """Return `prefix`, a command to run a daemon under. Skip the test if that command does not work here."""
    import pytest  # imported late, because the benchmarks use this module too

    if not shutil.which(prefix[0]) or subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip(f"{prefix[0]} does not work here")
    return prefix


def on_a_terminal(daemon, typed, *arguments):
    """Run a command of the peer's as if `typed` were typed at it. Return its exit code and what it shows."""
    import pytest

    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    try:
        os.write(ours, typed.encode())
        line = [sys.executable, "-m", "p2pnode", *arguments, "--home", daemon.home]
        streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
        code = subprocess.run(line, timeout=PATIENCE, **streams, **CURRENT.options).returncode
        return code, os.read(ours, 4096).decode()
    finally:
        os.close(ours)
        os.close(theirs)


class HostedClient(Client):
    def __init__(self, home, program, host):
        super().__init__(home, program)
        self._host = host

    def _call(self, *arguments):
        with self._host.entered():
            return super()._call(*arguments)


class Daemon:
    """A daemon's process. It listens on loopback, or on its default addresses inside the namespace `host`."""

    def __init__(self, program, home, arguments, host=None, prefix=(), build=CURRENT):
        self.program, self.home, self.arguments = program, home, arguments
        self.host, self.prefix, self.build = host, prefix, build
        self.api = HostedClient(home, program, host) if host else Client(home, program)
        self.log = home.with_suffix(".log")
        self.process = None

    def start(self, *extra):
        line = [self.build.python, "-m", self.program, "run", "--home", self.home]
        line = [*self.host.prefix, *line] if self.host else [*line, "--listen", "127.0.0.1:0"]
        self.started = time.time()
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [*self.prefix, *line, *self.arguments, *extra], stdout=log, stderr=log, **self.build.options
            )
        return self

    def status(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.api.get("/status" if self.program == "p2pnode" else "/supernode/status")
        except NoDaemonError:
            return {}

    def ready(self):
        def is_ready():
            state = self.status()
            return state and state.get("connected", True) and not state.get("scanning")

        wait_until(is_ready, f"{self.home.name} to be ready")
        return self

    def end(self, how=signal.SIGKILL):
        self.process.send_signal(how)
        return self.process.wait(PATIENCE)

    def run(self, *arguments):
        return command(self.program, *arguments, "--home", self.home, host=self.host, build=self.build)

    def json(self, *arguments):
        result = self.run(*arguments, "--json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    def search(self, text):
        return self.api.post("/search", text=text)["results"]

    def queue(self, target, **options):
        return self.api.post("/downloads", target=target, **options)["id"]

    def progress(self, job):
        return self.api.get(f"/downloads/{job}")

    def finish(self, job):
        wait_until(lambda: self.progress(job)["state"] != "running", "the download to end")
        return self.progress(job)

    def fetch(self, target, **options):
        job = self.finish(self.queue(target, **options))
        assert job["state"] == "done", job["problem"]
        return [Path(file["path"]) for file in job["files"]]

    def standing(self):
        return self.api.get("/standing")

    def members(self):
        return {member["name"]: member for member in self.api.get("/supernode/members")}


class Lan:
    """The daemons of one test network. The first daemon founds the network, and later peers join it."""

    def __init__(self, folder):
        self.folder = folder
        self.daemons = []

    def supernode(self, *settings, name="supernode", join=None, host=None, prefix=(), build=CURRENT):
        return self._start(
            "supernode", name, ["--join", join] if join else [], settings, host, prefix, build
        ).ready()

    def peer(
        self,
        name,
        files=None,
        *settings,
        wait=True,
        join=None,
        host=None,
        prefix=(),
        arguments=(),
        build=CURRENT,
        called=None,
    ):
        """Start a peer whose home is named `name`. The member has the same name, unless `called` is given."""
        arguments = ["--name", called or name, "--set", "shares.settle=0", *arguments]
        if files is not None:
            arguments += ["--share", write_tree(self.share(name), files)]
        if self.daemons:
            arguments += ["--join", join or self.invite()]
        peer = self._start("p2pnode", name, arguments, settings, host, prefix, build)
        return peer.ready() if wait else peer

    def clone(self, original, name, *settings):
        """Copy a daemon's home, as cloning its machine would, and return a daemon that runs from the copy.

        The original is stopped for the copying, and is started again before the clone.
        """
        original.end(signal.SIGTERM)
        shutil.copytree(original.home, self.folder / name)
        original.start().ready()
        return self._start(
            original.program, name, list(original.arguments), settings, None, (), original.build
        )

    def share(self, name):
        return self.folder / f"{name}-files" / "share"

    def invite(self, **terms):
        return self.daemons[0].api.post("/supernode/invites", **terms)["invite"]

    def _start(self, program, name, arguments, settings, host, prefix, build=CURRENT):
        arguments += [part for setting in settings for part in ("--set", setting)]
        self.daemons.append(Daemon(program, self.folder / name, arguments, host, prefix, build).start())
        return self.daemons[-1]

    def close(self):
        for daemon in self.daemons:
            daemon.end()
        for daemon in self.daemons:
            log = daemon.log.read_text(errors="replace")
            assert "Traceback" not in log, log
            assert " ERROR " not in log, log
