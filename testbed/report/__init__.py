"""Presents results on the terminal, and writes them as JSON, CSV and one HTML page.

`write_report` writes all the files, using `sheets` for the CSV, `page` for the HTML and `plots` for its
figures. `summary` formats the main figures for both `page` and `terminal`. `presenting` holds the output
steps that the commands share. `cheats` and `leagues` format the output of `cheats` and `compare`.
"""

import json
import os
import tempfile
from importlib.util import find_spec
from pathlib import Path

from nodekit.errors import UserError, reason
from testbed.experiments.results import Results
from testbed.report import page, sheets

__all__ = ["as_json", "can_plot", "prepare_folder", "write_report"]


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def as_json(results: Results) -> str:
    return json.dumps(results.document(), indent=1, allow_nan=False) + "\n"


def prepare_folder(folder: Path) -> None:
    """Create the report's folder and check that it is writable, so that a problem shows up before the run."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UserError(f"cannot write to {folder}: {reason(error)}; choose a folder with --out") from error


def write_report(results: Results, folder: Path) -> None:
    """Write the report into `folder`, replacing any earlier one.

    The JSON and CSV files are written first, so that they survive a failure in plotting.
    """
    save(folder / "results.json", as_json(results))
    save(folder / "metrics.csv", sheets.metrics(results))
    save(folder / "series.csv", sheets.series(results))
    save(folder / "members.csv", sheets.members(results))
    save(folder / "report.html", page.render(results, plots=can_plot()))


def save(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(text.encode(errors="replace"))
        partial.replace(path)
    except OSError as error:
        raise UserError(f"cannot write {path}: {reason(error)}") from error
    finally:
        partial.unlink(missing_ok=True)
