"""Unpacks the first release from the repository's history, so that tests can run it beside this version."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.harness.processes import PATIENCE, ROOT, Build

COMMIT = "8aa85c08e89aa5a58f261bcb91af52219f049197"
PACKAGES = ("protocol", "fairness", "nodekit", "supernode", "p2pnode")  # as that commit names them


def unpack_release(folder):
    """Unpack the release into `folder` and return it as a Build. Skip the test if the history lacks it."""
    if not shutil.which("git"):
        pytest.skip("git is not installed, so the released commit cannot be unpacked")
    git = ["git", "-c", f"safe.directory={ROOT}", "-C", ROOT]
    found = subprocess.run([*git, "cat-file", "-e", f"{COMMIT}^{{commit}}"], capture_output=True, text=True)
    if found.returncode:
        pytest.skip(f"this copy lacks the released commit {COMMIT[:7]}: {found.stderr.strip()}")
    archive = subprocess.run([*git, "archive", COMMIT, *PACKAGES], stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    release = Build(folder)
    assert _package_folders(release) == [folder.resolve() / package for package in PACKAGES]
    return release


def _package_folders(build):
    script = f"for name in {PACKAGES}: print(*__import__(name).__path__)"
    output = subprocess.check_output(
        [build.python, "-c", script], text=True, timeout=PATIENCE, **build.options
    )
    return [Path(line).resolve() for line in output.splitlines()]
