"""Measure how long members cannot search after their supernode is killed with SIGKILL.

The network has three supernodes and 30 busy members.

python -m bench.failover
"""

import contextlib
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from tests.harness.campus import Campus
from tests.harness.hosts import Switch
from tests.harness.processes import Lan


def main() -> None:
    for victim in range(3):
        with contextlib.ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            try:
                switch = stack.enter_context(contextlib.closing(Switch()))
            except (OSError, subprocess.CalledProcessError):
                switch = None
            lan = stack.enter_context(contextlib.closing(Lan(folder)))
            campus = stack.enter_context(contextlib.closing(Campus(lan, switch)))
            campus.wait_for_all("searched", 0)
            campus.wait_for_all("moved", time.monotonic())
            seconds = campus.kill_and_time(campus.supernodes[victim])
            where, who = (
                "namespaces" if switch else "loopback",
                f"supernode {victim + 1}" if victim else "founder",
            )
            print(f"{where}, {who}: {len(seconds)} members searching again", end=" ")
            print(
                f"after {statistics.median(seconds):.1f} s (median), {max(seconds):.1f} s (slowest)",
                flush=True,
            )


if __name__ == "__main__":
    main()
