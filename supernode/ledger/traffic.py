"""Keeps a history of the requests served and refused, by sampling the ledger's totals at this supernode."""

import asyncio
import math
import time
from itertools import pairwise
from pathlib import Path

from pydantic import BaseModel

from nodekit.storage.database import open_database
from nodekit.storage.history import SCHEMA, History, Point
from supernode.ledger.ledger import Ledger

BARS = 60
_INTERVAL = 2.0


class Period(BaseModel):
    start: float  # seconds since 1970
    served: int = 0
    refused: int = 0


class Requests(BaseModel):
    step: float
    periods: list[Period]


def request_totals(ledger: Ledger) -> dict[str, int]:
    records = ledger.community.records.values()
    return {"served": sum(each.served for each in records), "refused": sum(each.refused for each in records)}


def in_periods(totals: list[Point], now: float, span: float) -> Requests:
    step = span / BARS
    first = math.floor(now / step) - BARS + 1
    periods = [Period(start=(first + number) * step) for number in range(BARS)]
    for before, after in pairwise(totals):
        if 0 <= (number := math.floor(after.time / step) - first) < BARS:
            periods[number].served += max(int(after.numbers["served"] - before.numbers["served"]), 0)
            periods[number].refused += max(int(after.numbers["refused"] - before.numbers["refused"]), 0)
    return Requests(step=step, periods=periods)


class Traffic:
    def __init__(self, home: Path, ledger: Ledger) -> None:
        self._db = open_database(home / "history.db", [SCHEMA], cache=True)
        self._history = History(self._db)
        self._ledger = ledger
        self._changed = asyncio.Event()
        ledger.on_save.append(self._changed.set)

    def close(self) -> None:
        self._db.close()

    async def run(self) -> None:
        """Sample the totals after the ledger is saved, at most once every `_INTERVAL` seconds."""
        while True:
            self._changed.clear()
            self._history.note(**request_totals(self._ledger))
            await asyncio.sleep(_INTERVAL)
            await self._changed.wait()

    def over(self, span: float) -> Requests:
        now = time.time()
        return in_periods(self._history.since(now - span), now, span)
