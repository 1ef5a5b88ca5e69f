"""Measures how often a search finds a respelt name, beside the first release. See docs/evaluation/search.md.

python -m bench.spelling [--seed N] [--paths N] [--queries N] [--contents FILE_OR_URL]...

The exit code is 1 if a target is missed.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench.paths import Library
from bench.spelling import contents
from bench.spelling.queries import EXACT, FIRST, MISTYPED, RESPELT, Case, Generator

RELEASE = "8aa85c08e89aa5a58f261bcb91af52219f049197"
ROOT = Path(__file__).resolve().parents[2]
LEAST_FOUND = dict.fromkeys(RESPELT, 0.95) | dict.fromkeys(MISTYPED, 0.90)
MOST_MEMORY = 1.5
_MORE_EXACT = 6  # times as many queries, since small differences from the release matter there


def _unpack_release(folder: Path) -> Path:
    folder.mkdir()
    archive = subprocess.check_output(
        ["git", "-C", ROOT, "archive", RELEASE, "protocol", "nodekit", "fairness"]
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def _run(builds: list[Path], job: Path, **work: list) -> list[dict]:
    job.write_text(json.dumps(work))
    reports = []
    for build in builds:
        command = [sys.executable, "-P", Path(__file__).with_name("runner.py"), job]
        report = json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(build)}))
        if not Path(report["module"]).is_relative_to(build):
            raise RuntimeError(f"{report['module']} ran in place of the code in {build}")
        reports.append(report)
    return reports


def _rank(rows: list[int], wanted: int) -> float:
    return rows.index(wanted) + 1 if wanted in rows else math.inf


def _quality(cases: list[Case], reports: list[dict]) -> Iterator[str]:
    """Print a row for each kind of query, and yield the targets that were missed."""
    print(
        "| Kind | Queries | In the first ten | Release | Mean reciprocal rank | Release | Median ms | Release |"
    )
    print("|---" * 8 + "|")
    gains = {}
    for kind in (*EXACT, *RESPELT, *MISTYPED):
        places = [place for place, case in enumerate(cases) if case.kind == kind]
        if not places:
            yield f"no name allows the kind {kind}"
            continue
        ranks = [[_rank(report["rows"][place], cases[place].row) for place in places] for report in reports]
        found = [statistics.mean(rank <= FIRST for rank in each) for each in ranks]
        reciprocal = [statistics.mean(1 / rank for rank in each) for each in ranks]
        times = [1000 * statistics.median(report["seconds"][place] for place in places) for report in reports]
        figures = [
            *map("{:.1%}".format, found),
            *map("{:.3f}".format, reciprocal),
            *map("{:.2f}".format, times),
        ]
        print(f"| {kind.replace('_', ' ')} | {len(places)} | {' | '.join(figures)} |")
        if kind in EXACT:
            gains[kind] = [1 / ours - 1 / released for ours, released in zip(*ranks, strict=True)]
        if found[0] < LEAST_FOUND.get(kind, 0):
            yield f"{kind} is found less than {LEAST_FOUND[kind]:.0%} of the time"
    print()
    for kind, each in gains.items():
        # Files of equal names tie, and the two versions break ties differently, so a small difference is chance.
        gain, margin = statistics.mean(each), 2 * statistics.stdev(each) / math.sqrt(len(each))
        print(f"Reciprocal rank of {kind.replace('_', ' ')}, less the release's: {gain:+.3f} ± {margin:.3f}")
        if gain + margin < 0:
            yield f"{kind} ranks worse than in the release"


def _costs(reports: list[dict]) -> Iterator[str]:
    """Print the memory and processor time of both versions, and yield the targets that were missed."""
    measures = {
        "Index, MiB": lambda report: report["memory"] / 2**20,
        "Peak while indexing, MiB": lambda report: report["peak"] / 2**20,
        "Indexing, s": lambda report: report["indexing"],
        "Query, median ms": lambda report: 1000 * statistics.median(report["seconds"]),
        "Query, mean ms": lambda report: 1000 * statistics.mean(report["seconds"]),
        "Query, p99 ms": lambda report: 1000 * statistics.quantiles(report["seconds"], n=100)[-1],
    }
    print("\n| Cost | This version | Release | Ratio |\n|---|---|---|---|")
    for name, measure in measures.items():
        ours, released = map(measure, reports)
        print(f"| {name} | {ours:.2f} | {released:.2f} | {ours / released:.2f} |")
    print(f"\nTimes are processor time. The load average was {os.getloadavg()[0]:.1f}.\n", flush=True)
    if reports[0]["memory"] > MOST_MEMORY * reports[1]["memory"]:
        yield f"the index takes more than {MOST_MEMORY} times the release's memory"


def _real_names(options: argparse.Namespace, builds: list[Path], scratch: Path) -> Iterator[str]:
    files = [contents.download(source, scratch / str(place)) for place, source in enumerate(options.contents)]
    paths = contents.sample(files or contents.fetch_with_apt(scratch / "apt"), options.paths, options.seed)
    generator = Generator(paths, options.seed)
    cases = [
        case
        for kind in (*EXACT, *RESPELT, *MISTYPED)
        for case in generator.cases(kind, options.queries * (_MORE_EXACT if kind in EXACT else 1))
    ]
    print(f"{len(paths):,} real paths, seed {options.seed}. Draws: {dict(generator.outcomes)}\n", flush=True)
    queries = [case.text for case in cases]
    reports = _run(builds, scratch / "job", paths=paths, contents=list(range(len(paths))), queries=queries)
    yield from _quality(cases, reports)
    yield from _costs(reports)


def _ordinary_queries(options: argparse.Namespace, builds: list[Path], scratch: Path) -> Iterator[str]:
    library, numbers = Library(options.seed), dict[str, int]()
    rows = [row for _ in range(options.paths // 2000) for row in library.share(2000)]
    print(f"{len(rows):,} made-up paths, with the ordinary queries of `make bench ARGS=search`", flush=True)
    work = {
        "paths": [path for path, _, _ in rows],
        "contents": [numbers.setdefault(file, len(numbers)) for _, file, _ in rows],
        "queries": [library.query() for _ in range(3000)],
    }
    yield from _costs(_run(builds, scratch / "job", **work))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--paths", type=int, default=500_000)
    parser.add_argument("--queries", type=int, default=500, help="of each kind")
    parser.add_argument("--contents", action="append", default=[], help="an index to use in place of apt's")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        builds = [ROOT, _unpack_release(scratch / "release")]
        try:
            missed = [*_real_names(options, builds, scratch), *_ordinary_queries(options, builds, scratch)]
        except (OSError, ValueError, subprocess.CalledProcessError) as error:
            parser.exit(
                2, f"{error}\nIf apt cannot fetch Debian's Contents index here, give it with --contents.\n"
            )
    print("\n".join(f"Missed: {target}." for target in missed) or "Every target is met.")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
