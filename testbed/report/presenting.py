"""Holds the output steps that all scenario commands share: choosing a folder, printing, and writing the
report.
"""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from nodekit.cli.output import absolute, warn
from testbed import report
from testbed.experiments.results import Results
from testbed.report import terminal
from testbed.report.page import PLOT_HINT

Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The report's folder. Default: results/SCENARIO.")
]


def report_folder(out: Path | None, scenario: str) -> Path:
    folder = absolute(out) if out else Path("results", re.sub(r"[^\w-]", "_", scenario) or "_")
    report.prepare_folder(folder)
    return folder


def present(results: Results, folder: Path, as_json: bool) -> None:
    if as_json:
        sys.stdout.write(report.as_json(results))
    else:
        terminal.show(results, Console())
    report.write_report(results, folder)
    if not report.can_plot():
        warn(PLOT_HINT)
    warn(f"Report: {folder / 'report.html'}")
