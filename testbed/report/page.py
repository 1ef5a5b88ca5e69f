"""Renders results as one self-contained HTML page."""

import base64
import json
from collections.abc import Iterable, Iterator
from html import escape

from nodekit.text import printable
from testbed.experiments.results import Results, flatten, settings_of
from testbed.report.summary import GROUP_COLUMNS, Row, group_rows, headline_rows, seeds_note
from testbed.studies import Study

PLOT_HINT = "The report has no plots, as matplotlib is missing: pip install 'p2pnode[testbed]'"
MAX_PLOTTED_RUNS = 12  # each run's plots add about 300 kB and take a second or two

HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 70rem; margin: auto; padding: 1rem }
table { border-collapse: collapse; display: block; overflow-x: auto; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .8rem; border-bottom: 1px solid #ddd; text-align: right }
td, th[scope=row] { white-space: nowrap }
th[scope=row] { text-align: left; font-weight: normal }
figure { margin: 1.5rem 0 }
figcaption { color: #555 }
img { max-width: 100% }
</style>"""


def render(results: Results, *, plots: bool) -> str:
    return "\n".join(_parts(results, plots)) + "\n"


def _parts(results: Results, with_plots: bool) -> Iterator[str]:
    runs = list(results.runs)
    yield HEAD
    yield tag("title", results.scenario)
    yield tag("h1", results.scenario)
    yield tag("p", results.description)
    yield tag("p", seeds_note(runs[0]))
    yield table([run.label for run in runs], headline_rows(runs))
    if with_plots:
        from testbed.report import plots

        yield from (_figure(*plot) for plot in plots.overview(runs))
    else:
        yield tag("p", PLOT_HINT)
    for number, run in enumerate(runs):
        yield tag("h2", run.label)
        has_classes = not isinstance(run.scenario, Study)
        if has_classes:
            yield table(GROUP_COLUMNS, group_rows(run))
        if has_classes and with_plots and number < MAX_PLOTTED_RUNS:
            yield from (_figure(*plot) for plot in plots.details(run))
        elif has_classes and with_plots:
            yield tag("p", f"Only the first {MAX_PLOTTED_RUNS} runs have plots of their own; see series.csv.")
        settings = (Row(key, [json.dumps(value)]) for key, value in flatten(settings_of(run)))
        yield f"<details><summary>Settings</summary>{table(['Value'], settings)}</details>"


def tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(printable(text))}</{name}>"


def table(columns: Iterable[str], rows: Iterable[Row]) -> str:
    lines = ["<td></td>" + "".join(tag("th", column, ' scope="col"') for column in columns)]
    for title, cells in rows:
        lines.append(tag("th", title, ' scope="row"') + "".join(tag("td", cell) for cell in cells))
    return "<table>\n" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def _figure(caption: str, png: bytes) -> str:
    image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    return f"<figure>{image}{tag('figcaption', caption)}</figure>"
