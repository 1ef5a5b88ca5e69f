"""Formats the rankings of the `compare` command for the terminal, as JSON and as one HTML page."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from nodekit.cli.output import print_table, say
from testbed.experiments.comparing import Figures, League
from testbed.experiments.results import FORMAT
from testbed.report import page, save
from testbed.report.summary import Row

_CELLS = "The mean over the scenarios, and in brackets the worst."
_PLACES = (
    "A place is 1 plus the number of mechanisms that did clearly better, in one scenario by one criterion."
)


def as_json(leagues: Sequence[League], note: str) -> str:
    listed = [
        {
            "title": league.title,
            "criteria": [criterion.title for criterion in league.criteria],
            "ranking": [
                {
                    "mechanism": name,
                    "mean_place": place,
                    "means": league.means(name),
                    "worst": league.worst(name),
                }
                for name, place in league.ranking()
            ],
            "scenarios": league.figures,
        }
        for league in leagues
    ]
    return json.dumps({"format": FORMAT, "note": note, "leagues": listed}, indent=1, allow_nan=False) + "\n"


def show(leagues: Sequence[League]) -> None:
    for league in leagues:
        headers = [league.title, *(f">{column}" for column in _columns(league))]
        print_table(headers, [(title, *cells) for title, cells in _ranked(league)])
        say(f"{_CELLS} {league.legend}", "")


def write(leagues: Sequence[League], note: str, folder: Path) -> None:
    save(folder / "results.json", as_json(leagues, note))
    save(folder / "report.html", "\n".join(_parts(leagues, note)) + "\n")


def _parts(leagues: Sequence[League], note: str) -> Iterator[str]:
    yield page.HEAD
    yield from (page.tag(name, "Mechanisms compared") for name in ("title", "h1"))
    yield page.tag("p", f"{note} {_PLACES}")
    for league in leagues:
        yield page.tag("h2", league.title)
        yield page.tag("p", f"{_CELLS} {league.legend}")
        yield page.table(_columns(league), _ranked(league))
        order = [name for name, _ in league.ranking()]
        for number, criterion in enumerate(league.criteria):
            rows = (
                Row(scenario, [_cells(league, figures[name])[number] for name in order])
                for scenario, figures in league.figures.items()
            )
            yield page.tag("h3", criterion.title)
            yield page.table(order, rows)


def _columns(league: League) -> list[str]:
    return ["Mean place", *(criterion.title for criterion in league.criteria)]


def _ranked(league: League) -> list[Row]:
    rows = []
    for name, place in league.ranking():
        pairs = zip(_cells(league, league.means(name)), _cells(league, league.worst(name)), strict=True)
        rows.append(Row(name, [f"{place:.2f}", *(f"{mean} ({worst})" for mean, worst in pairs)]))
    return rows


def _cells(league: League, figures: Figures) -> list[str]:
    return [
        "–" if value is None else format(value, criterion.form)
        for criterion, value in zip(league.criteria, figures, strict=True)
    ]
