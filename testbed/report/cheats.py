"""Formats the results of the `cheats` command as a Markdown table, aligned so that it reads on a terminal."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from testbed.experiments.cheating import Row

_COLUMNS = ["Obtained", "Given", "Gain", "Honest served", "Honest fakes"]
LEGEND = (
    "Obtained and given are MB for each invite or address. Gain is their difference, over what a plain free "
    "rider obtained. The last columns are honest contributors' served requests and fake bytes."
)


def markdown(rows: Sequence[Row]) -> Iterator[str]:
    """Yield the table's lines, with a row for each cheat.

    Each cell shows all policies' figures side by side.
    """
    lines = [[f"Cheat ({' / '.join(dict.fromkeys(row.policy for row in rows))})", *_COLUMNS]]
    for cheat, same in groupby(rows, lambda row: row.cheat):
        lines.append([cheat, *(" / ".join(figures) for figures in zip(*map(_figures, same), strict=True))])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        yield "| " + " | ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)) + " |"


def _figures(row: Row) -> list[str]:
    figures = [
        (row.obtained / 1e6, ",.0f"),
        (row.given / 1e6, ",.0f"),
        (row.gain, "z.2f"),
        (row.honest_served, ".1%"),
        (row.honest_fakes, ".1%"),
    ]
    return ["–" if value is None else format(value, form) for value, form in figures]
