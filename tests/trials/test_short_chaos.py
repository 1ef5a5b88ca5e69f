import subprocess
import sys

import pytest

from tests.harness.processes import ROOT, under
from tests.trials.chaos import UNSHARE

pytestmark = pytest.mark.slow


@pytest.mark.timeout(600)
def test_nothing_is_lost_in_a_dozen_kills():
    under(*UNSHARE)
    line = [sys.executable, "-m", "tests.trials.chaos", "--kills", "12", "--seed", "2"]
    result = subprocess.run(line, capture_output=True, text=True, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    assert "full disks, 12 kills" in result.stdout
    assert "reused inodes" in result.stdout
    assert "unplugged drives" in result.stdout
