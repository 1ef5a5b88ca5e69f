"""Fuzz the parsers with atheris, one after another. An input that fails is saved in the current folder.

python -m tests.fuzz [TARGET...] [--seconds N] [--seed N]
"""

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
from pathlib import Path

import atheris

with (
    contextlib.redirect_stderr(io.StringIO()),
    atheris.instrument_imports(include=["protocol", "h11", "tests"]),
):
    from tests.fuzz.targets import TARGETS


def fuzz(name, corpus, seconds, seed):
    """libFuzzer ends the process."""
    for number, data in enumerate(TARGETS[name].seeds):
        (corpus / str(number)).write_bytes(data)
    bounds = [f"-max_total_time={seconds}", "-max_len=16384", "-timeout=10", "-rss_limit_mb=1024"]
    atheris.Setup([name, str(corpus), f"-seed={seed}", "-print_final_stats=1", *bounds], TARGETS[name].run)
    atheris.Fuzz()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=int, default=300, help="for each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--corpus", type=Path, help="fuzz the first target in this process, from this folder")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"there is no target {unknown.pop()}")
    if options.corpus:
        fuzz(options.targets[0], options.corpus, options.seconds, options.seed)
    for name in options.targets or TARGETS:
        with tempfile.TemporaryDirectory() as corpus:
            flags = [f"--corpus={corpus}", f"--seconds={options.seconds}", f"--seed={options.seed}"]
            run = subprocess.run(
                [sys.executable, "-m", "tests.fuzz", name, *flags], capture_output=True, text=True
            )
        if run.returncode:
            sys.exit(run.stdout[-3000:] + run.stderr[-3000:])
        inputs = int(run.stderr.partition("number_of_executed_units:")[2].split()[0])
        print(f"{name:<10}{inputs:>12,} inputs, no failure", flush=True)


if __name__ == "__main__":
    main()
