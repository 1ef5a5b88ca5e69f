"""Provides stand-ins for a desktop's programs, which only note how they were called."""

import os
import shlex


class Desktop:
    """Puts its programs first on the path of every process that is started afterwards."""

    def __init__(self, folder, monkeypatch):
        self.folder = folder
        folder.mkdir()
        monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def install(self, name, then="true"):
        """Add a program that notes its arguments, and then runs the shell command `then`."""
        notes = shlex.quote(str(self.folder / f"{name}.called"))
        (self.folder / name).write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" > {notes}\n{then}\n')
        (self.folder / name).chmod(0o755)

    def arguments(self, name):
        """Return the arguments of the program's latest call, or an empty list."""
        notes = self.folder / f"{name}.called"
        return notes.read_text().splitlines() if notes.exists() else []
