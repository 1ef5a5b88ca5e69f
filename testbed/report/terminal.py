"""Prints the main figures as tables on a terminal."""

from itertools import groupby

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nodekit.text import printable
from testbed.experiments.results import Results, Run
from testbed.report.summary import headline_rows, seeds_note

_GAP = 3  # characters between two columns


def show(results: Results, console: Console) -> None:
    """Print a table for each combination of swept values, with as many policies side by side as fit."""
    for sweep, same_point in groupby(results.runs, lambda run: run.sweep):
        heading = ", ".join([results.scenario, *(f"{key}={value}" for key, value in sweep.items())])
        console.print(Text(printable(heading), style="bold"))
        runs: list[Run] = []
        for run in same_point:
            if runs and _width([*runs, run]) > console.width:
                console.print(_table(runs))
                runs = []
            runs.append(run)
        console.print(_table(runs))
    console.print(Text(seeds_note(results.runs[0])))


def _width(runs: list[Run]) -> int:
    lines = [["", *(run.policy for run in runs)], *([title, *cells] for title, cells in headline_rows(runs))]
    return sum(max(map(len, column)) + _GAP for column in zip(*lines, strict=True))


def _table(runs: list[Run]) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for run in runs:
        table.add_column(Text(printable(run.policy)), justify="right", overflow="fold")
    for title, cells in headline_rows(runs):
        table.add_row(title, *cells)
    return table
