"""Formats the main figures as rows of text, for both the terminal and the HTML page."""

from collections.abc import Iterator
from typing import NamedTuple, get_args

from testbed.experiments.results import Run, pick
from testbed.plan import MemberClass
from testbed.studies import Study

_OVERALL = [
    ("Inauthentic bytes", "inauthentic_share", "{:.1%}"),
    ("Inauthentic bytes, last sixth", "late.inauthentic_share", "{:.1%}"),
    ("Satisfaction", "satisfaction", "{:.3f}"),
    ("Authentic downloads", "authentic_downloads", "{:,.0f}"),
    ("Refused requests", "refused", "{:,.0f}"),
]
_BY_CLASS = [("Served", "served"), ("Load", "load")]


class Row(NamedTuple):
    title: str
    cells: list[str]


def in_words(name: str) -> str:
    return name.replace("_", " ")


def headline_rows(runs: list[Run]) -> Iterator[Row]:
    """Yield a row for each main metric, with one cell for each run."""
    if isinstance(study := runs[0].scenario, Study):
        for title, metric, form in study.headlines:
            yield Row(title, [cell(run, metric, form) for run in runs])
        return
    for title, metric, form in _OVERALL:
        yield Row(title, [cell(run, metric, form) for run in runs])
    for title, metric in _BY_CLASS:
        for name in get_args(MemberClass):
            if any(name in run.metrics[metric] for run in runs):
                cells = [cell(run, f"{metric}.{name}", "{:.1%}") for run in runs]
                yield Row(f"{title}: {in_words(name)}s", cells)


GROUP_COLUMNS = ["Members", "Served", "Load", "Fake bytes received", "Authentic downloads"]


def group_rows(run: Run) -> Iterator[Row]:
    forms = {
        "members": "{:,.0f}",
        "served": "{:.1%}",
        "load": "{:.1%}",
        "inauthentic_share": "{:.1%}",
        "authentic_downloads": "{:,.0f}",
    }
    for group in run.metrics["groups"]:
        yield Row(group, [cell(run, f"groups.{group}.{metric}", form) for metric, form in forms.items()])


def cell(run: Run, metric: str, form: str) -> str:
    """Format a metric's mean. If the seeds differ, add ± half the width of its confidence interval."""
    mean, ends = pick(run.metrics, metric), pick(run.intervals, metric)
    if mean is None:
        return "–"
    margin = f" ± {form.format((ends[1] - ends[0]) / 2).rstrip('%')}" if ends and ends[0] < ends[1] else ""
    return form.format(mean) + margin


def seeds_note(run: Run) -> str:
    if len(run.seeds) == 1:
        return f"Seed {run.seeds[0]}. Use --repeats for confidence intervals."
    return f"Means over seeds {run.seeds[0]} to {run.seeds[-1]}, with 95% confidence intervals."
