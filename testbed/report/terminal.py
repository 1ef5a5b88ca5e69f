"""The headline figures on a terminal."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nodekit.text import harmless
from testbed.report.summary import headline_rows, seeds_note
from testbed.results import Results

_TITLE_WIDTH = 36
_COLUMN_WIDTH = 16


def show(results: Results, console: Console) -> None:
    console.print(Text(harmless(results.scenario), style="bold"))
    side_by_side = max((console.width - _TITLE_WIDTH) // _COLUMN_WIDTH, 1)
    if all(len(run.seeds) == 1 and not run.sweep for run in results.runs):
        side_by_side *= 2  # no margins and short labels
    for first in range(0, len(results.runs), side_by_side):
        runs = list(results.runs[first : first + side_by_side])
        table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
        for run in runs:
            table.add_column(Text(harmless(run.label)), justify="right", overflow="fold")
        for title, cells in headline_rows(runs):
            table.add_row(title, *cells)
        console.print(table)
    console.print(Text(seeds_note(results.runs[0])))
