"""Prints a table of how well each group of members was served, according to the supernode's ledger."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import Any, NamedTuple

from nodekit.cli.output import print_table, say
from nodekit.text import size_text
from testbed.measuring.tally import ratio

_NUMBER = re.compile(r"-[0-9]+$")


class GroupRow(NamedTuple):
    group: str
    members: int
    served: int
    refused: int
    gave: int
    took: int
    authenticity: float
    credibility: float
    example: str  # the name of the group's median member, by fraction of requests served
    explanation: list[str]


def group_of(name: str) -> str:
    return _NUMBER.sub("", name)


def group_rows(members: Iterable[Mapping[str, Any]]) -> list[GroupRow]:
    """Summarise the supernode's member list by group, with the best served group first.

    A member's group is its name without the final number, so a peer that a person runs forms its own group.
    """
    groups = defaultdict(list)
    for member in members:
        groups[group_of(member["name"])].append(member)
    rows = []
    for group, listed in groups.items():
        listed.sort(key=lambda member: ratio(member["served"], member["served"] + member["refused"]) or 0)
        standings, middle = [member["standing"] for member in listed], listed[len(listed) // 2]
        rows.append(
            GroupRow(
                group,
                len(listed),
                sum(member["served"] for member in listed),
                sum(member["refused"] for member in listed),
                sum(standing["uploaded"] for standing in standings),
                sum(standing["downloaded"] for standing in standings),
                fmean(standing["authenticity"] for standing in standings),
                fmean(standing["credibility"] for standing in standings),
                middle["name"],
                middle["standing"]["explanation"],
            )
        )
    return sorted(rows, key=lambda row: -_served_share(row))


def _served_share(row: GroupRow) -> float:
    return ratio(row.served, row.served + row.refused) or 0


def show(rows: list[GroupRow], *, reasons: bool) -> None:
    headers = [
        "behaviour",
        ">members",
        ">served",
        ">refused",
        ">share",
        ">gave",
        ">took",
        ">authentic",
        ">credible",
    ]
    print_table(headers, map(_cells, rows))
    for row in rows if reasons else ():
        say("", f"What the supernode tells {row.example}:", *(f"  {line}" for line in row.explanation))


def _cells(row: GroupRow) -> list[object]:
    counts = [row.group, row.members, f"{row.served:,}", f"{row.refused:,}", f"{_served_share(row):.0%}"]
    return [
        *counts,
        size_text(row.gave),
        size_text(row.took),
        f"{row.authenticity:+.2f}",
        f"{row.credibility:.2f}",
    ]
