"""Runs the commands as a person with a fresh account would: without --home, and with daemons in the background."""

import contextlib
import json
import os
import subprocess
import sys

import psutil

from nodekit.client import Client
from tests.harness.processes import CURRENT, PATIENCE, HostedClient


class Person:
    """Without a `host`, which is a network namespace, the person's daemons listen on loopback."""

    def __init__(self, folder, host=None):
        self.folder, self.host = folder, host
        self.home = folder / ".local/share/p2pnode"
        self.api = HostedClient(self.home, "p2pnode", host) if host else Client(self.home, "p2pnode")
        (folder / "bin").mkdir(parents=True)
        browser = self.install("browser", f'echo "$1" > "{folder}/opened"')
        inherited = {
            key: value for key, value in CURRENT.options["env"].items() if not key.startswith("XDG_")
        }
        self.env = inherited | {
            "HOME": str(folder),
            "BROWSER": str(browser),
            "PATH": os.pathsep.join(
                [str(folder / "bin"), os.path.dirname(sys.executable), os.environ["PATH"]]
            ),
            **({} if host else {"P2PNODE_LISTEN": "127.0.0.1:0", "SUPERNODE_LISTEN": "127.0.0.1:0"}),
        }

    def install(self, name, script):
        (path := self.folder / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        return path

    def _line(self, program, arguments):
        return [*(self.host.prefix if self.host else ()), sys.executable, "-m", program, *map(str, arguments)]

    def run(self, *arguments, program="p2pnode"):
        line = self._line(program, arguments)
        options = {"env": self.env, "cwd": self.folder, "stdin": subprocess.DEVNULL, "timeout": PATIENCE}
        return subprocess.run(line, capture_output=True, text=True, **options)

    def json(self, *arguments, program="p2pnode"):
        done = self.run(*arguments, "--json", program=program)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    @contextlib.contextmanager
    def at_a_terminal(self, *arguments, program="p2pnode"):
        ours, theirs = os.openpty()
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
        with subprocess.Popen(
            self._line(program, arguments), env=self.env, cwd=self.folder, **streams
        ) as process:
            try:
                yield Terminal(process, ours)
            finally:
                process.kill()
                os.close(ours)
                os.close(theirs)

    def open(self):
        """Run `p2pnode open`, and return the address that the browser was given."""
        done = self.run("open")
        assert done.returncode == 0, done.stderr
        return (self.folder / "opened").read_text().strip()

    def close(self):
        """End the daemon that this person's commands have left running."""
        with contextlib.suppress(FileNotFoundError, psutil.NoSuchProcess):
            process = psutil.Process(json.loads((self.home / "control.json").read_text())["pid"])
            if str(self.home) in process.cmdline():
                process.kill()


class Terminal:
    def __init__(self, process, descriptor):
        self.process, self._descriptor, self._shown = process, descriptor, b""
        os.set_blocking(descriptor, False)

    @property
    def shown(self):
        with contextlib.suppress(BlockingIOError):
            self._shown += os.read(self._descriptor, 1 << 16)
        return self._shown.decode(errors="replace")

    def answer(self, text):
        """Type a line, and return the command's exit code."""
        os.write(self._descriptor, f"{text}\n".encode())
        return self.process.wait(PATIENCE)


class People:
    def __init__(self, folder):
        self._folder, self._people = folder, []

    def __call__(self, name, host=None):
        self._people.append(Person(self._folder / name, host))
        return self._people[-1]

    def close(self):
        for person in self._people:
            person.close()
