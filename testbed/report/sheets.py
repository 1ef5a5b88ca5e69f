"""Formats results as CSV."""

import csv
import io
from collections.abc import Iterable
from typing import Any

from testbed.experiments.results import Results, Run, flatten, pick

_FORMULA_STARTS = ("=", "+", "-", "@")


def metrics(results: Results) -> str:
    """Return CSV with a row for each run and metric, giving the mean and its confidence interval."""
    return _sheet(
        {
            **_keys(results, run),
            "metric": name,
            "mean": mean,
            "low": low,
            "high": high,
            "seeds": len(run.seeds),
        }
        for run in results.runs
        for name, mean in flatten(run.metrics)
        for low, high in [pick(run.intervals, name) or (None, None)]
    )


def series(results: Results) -> str:
    """Return CSV with a row for each run, seed and checkpoint."""
    return _sheet(
        {**_keys(results, run), "seed": seed, **dict(flatten(point))}
        for run in results.runs
        for seed, measurement in zip(run.seeds, run.measurements, strict=True)
        for point in measurement.series
    )


def members(results: Results) -> str:
    """Return CSV with a row for each run, seed and member."""
    return _sheet(
        {**_keys(results, run), "seed": seed, **member}
        for run in results.runs
        for seed, measurement in zip(run.seeds, run.measurements, strict=True)
        for member in measurement.members
    )


def _keys(results: Results, run: Run) -> dict[str, str]:
    return {"scenario": results.scenario, "policy": run.policy, **run.sweep}


def _sheet(rows: Iterable[dict[str, Any]]) -> str:
    table = list(rows)
    columns = list(dict.fromkeys(column for row in table for column in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(column)) for column in columns] for row in table)
    return text.getvalue()


def _inert(cell: object) -> object:
    """Escape text that a spreadsheet would run as a formula. Numbers are left unchanged."""
    if isinstance(cell, str) and (cell.lstrip().startswith(_FORMULA_STARTS) or cell[:1] in ("\t", "\r")):
        return f"'{cell}"
    return cell
