"""Draws plots like those in the papers. This is the only module that needs matplotlib."""

import io
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from nodekit.text import printable
from testbed.experiments.results import Run, pick
from testbed.report.summary import in_words
from testbed.studies import Study

# Okabe and Ito's palette, whose colours colour-blind readers can tell apart.
_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
_CLASS_COLOURS = dict(
    zip(
        ["good_contributor", "malicious_contributor", "good_free_rider", "malicious_free_rider"],
        _COLOURS,
        strict=False,
    )
)
_LINES = [(colour, dashes) for dashes in ("-", "--", ":") for colour in _COLOURS]


class Plot(NamedTuple):
    caption: str
    png: bytes


class _Panel(NamedTuple):
    title: str
    metric: str
    percent: bool = False


_QUALITY = [
    _Panel("Inauthentic bytes so far", "inauthentic_share", percent=True),
    _Panel("Inauthentic bytes, each period", "recent.inauthentic_share", percent=True),
    _Panel("Satisfaction so far", "satisfaction"),
]
_BY_CLASS = [
    _Panel("Requests served so far", "served", percent=True),
    _Panel("Requests served, each period", "recent.served", percent=True),
    _Panel("Relative load, each period", "recent.relative_load"),
    _Panel("Availability", "availability"),
    _Panel("Involvement", "involvement"),
    _Panel("Files advertised", "sharing", percent=True),
]
_BY_MEMBER = [
    _Panel("Share of the load", "load", percent=True),
    _Panel("Requests served", "served_share", percent=True),
    _Panel("Authenticity", "authenticity"),
    _Panel("Credibility", "credibility"),
]


def overview(runs: Sequence[Run]) -> Iterator[Plot]:
    """Yield the plots that compare the runs with each other."""
    if isinstance(study := runs[0].scenario, Study):
        yield _over_time(study, runs)
        return
    if len(runs) <= len(_LINES):
        figure, panels = _figure(_QUALITY, columns=3, across="Requests")
        for axes, panel in panels:
            for run, line in zip(runs, _LINES, strict=False):
                _curve(axes, run, panel.metric, run.label, *line)
        yield _finish(figure, "Quality of downloads. Bands are 95% confidence intervals.", legend_columns=2)
    if runs[0].sweep:
        yield _sweep(runs)


def _over_time(study: Study, runs: Sequence[Run]) -> Plot:
    wanted = [_Panel(title, metric, "%" in form) for title, metric, form in study.curves]
    figure, panels = _figure(wanted, columns=min(len(wanted), 3), across="Time")
    for axes, panel in panels:
        for run, (colour, dashes) in zip(runs, cycle(_LINES)):
            _curve(axes, run, panel.metric, run.label, colour, dashes, across="time")
    return _finish(figure, "The runs over time. Bands are 95% confidence intervals.", legend_columns=2)


def details(run: Run) -> Iterator[Plot]:
    """Yield the plots of one run: each class of members over time, and each member at the end."""
    figure, panels = _figure(_BY_CLASS, columns=3, across="Requests")
    for axes, panel in panels:
        for name in run.metrics["served"]:
            _curve(axes, run, f"{panel.metric}.{name}", in_words(name), _CLASS_COLOURS[name])
    yield _finish(figure, "Each class over time. A period is a thirtieth of the run; the mean load is 1.")

    members = run.measurements[0].members
    figure, panels = _figure(_BY_MEMBER, columns=2, across="Member")
    for axes, panel in panels:
        for name in run.metrics["served"]:
            places = [place for place, member in enumerate(members, 1) if member["class"] == name]
            values = [_number(members[place - 1][panel.metric]) for place in places]
            size = 6 if len(members) > 100 else 24
            axes.scatter(places, values, s=size, color=_CLASS_COLOURS[name], label=in_words(name))
    yield _finish(figure, f"Each member at the end of seed {run.seeds[0]}.")


def _sweep(runs: Sequence[Run]) -> Plot:
    """Plot metrics against the first swept key, with a line for each policy and value of the other keys."""
    key = next(iter(runs[0].sweep))
    values = list(dict.fromkeys(run.sweep[key] for run in runs))
    lines: defaultdict[str, list[Run]] = defaultdict(list)
    for run in runs:
        others = [f"{other}={value}" for other, value in run.sweep.items() if other != key]
        lines[", ".join([run.policy, *others])].append(run)
    wanted = [_QUALITY[0]._replace(title="Inauthentic bytes"), _Panel("Satisfaction", "satisfaction")]
    for name in _CLASS_COLOURS:
        if any(name in run.metrics["served"] for run in runs):
            wanted.append(_Panel(f"Served: {in_words(name)}s", f"served.{name}", percent=True))
    figure, panels = _figure(wanted, columns=2 if len(wanted) == 4 else 3, across=key)
    for axes, panel in panels:
        for (label, line), (colour, dashes) in zip(lines.items(), cycle(_LINES)):
            places = [values.index(run.sweep[key]) for run in line]
            means = [_number(pick(run.metrics, panel.metric)) for run in line]
            ends = [pick(run.intervals, panel.metric) or (0, 0) for run in line]
            margins = [(high - low) / 2 for low, high in ends]
            axes.errorbar(
                places, means, margins, color=colour, ls=dashes, marker="o", capsize=3, label=_plain(label)
            )
        axes.set_xticks(range(len(values)), [_plain(value) for value in values])
    return _finish(figure, "The sweep. Bars are 95% confidence intervals.", legend_columns=2)


def _curve(
    axes: Axes, run: Run, metric: str, label: str, colour: str, dashes: str = "-", across: str = "requests"
) -> None:
    requests = [point[across] for point in run.series]
    means = [_number(pick(point, metric)) for point in run.series]
    ends = [pick(point, metric) or (math.nan, math.nan) for point in run.series_intervals]
    axes.plot(requests, means, color=colour, linestyle=dashes, label=_plain(label))
    lows, highs = [low for low, _ in ends], [high for _, high in ends]
    axes.fill_between(requests, lows, highs, color=colour, alpha=0.18, linewidth=0)


def _figure(panels: Sequence[_Panel], columns: int, across: str) -> tuple[Figure, list[tuple[Axes, _Panel]]]:
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(11, 2.9 * rows + 0.6), layout="constrained")
    drawn = [(figure.add_subplot(rows, columns, place), panel) for place, panel in enumerate(panels, 1)]
    for axes, panel in drawn:
        axes.set_title(panel.title, fontsize=11)
        axes.set_xlabel(_plain(across))
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.axhline(0, color="#888888", linewidth=0.6)  # also keeps zero on every scale
        if panel.percent:
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure, drawn


def _finish(figure: Figure, caption: str, legend_columns: int = 4) -> Plot:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if max(map(len, labels), default=0) < 25:
        legend_columns = 6
    for axes in figure.axes:
        if isinstance(axes.yaxis.get_major_formatter(), PercentFormatter):
            low, high = axes.get_ylim()  # a wide confidence interval can extend beyond 0% or 100%
            axes.set_ylim(max(low, -0.03), min(high, 1.03))
    figure.set_figheight(figure.get_figheight() + 0.22 * (len(labels) // legend_columns))
    figure.legend(handles, labels, loc="outside lower center", ncols=legend_columns, frameon=False)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100, metadata={"Software": None})
    return Plot(caption, png.getvalue())


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def _plain(text: str) -> str:
    """Escape text so that matplotlib does not read it as a formula."""
    return printable(text).replace("$", r"\$")
