"""Prints the output of the command-line programs, and sets their exit codes.

This module imports little, so that commands start quickly.
"""

import contextlib
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from nodekit.cli.spelling import note_home, spelt_out
from nodekit.cli.streams import OutputError, output_failure, secure_streams
from nodekit.errors import UserError, reason
from nodekit.text import printable

_INTERRUPTED = 130


@contextlib.contextmanager
def as_program(program: str) -> Iterator[None]:
    """Run the block and exit. An error that a user can expect becomes one line of text and an exit code."""
    secure_streams()
    code: int | str | None = 0
    try:
        yield
    except SystemExit as stop:
        code = stop.code
    except KeyboardInterrupt:
        code = _INTERRUPTED
    except OutputError:
        code = 1
    except UserError as error:
        warn(f"{program}: {error}")
        code = error.exit_code
    except OSError as error:
        warn(f"{program}: {f'{error.filename}: ' if error.filename else ''}{reason(error)}")
        code = 1
    if failure := output_failure():
        if not isinstance(failure, BrokenPipeError):  # a reader such as `head` closes the pipe on purpose
            warn(f"{program}: cannot write to standard output: {reason(failure)}")
        code = code or 1
    sys.exit(code)


def home_folder(given: Path | None, program: str) -> Path:
    if given:
        note_home(program, given)
        return absolute(given)
    import platformdirs

    return platformdirs.user_data_path(program, appauthor=False)


def absolute(path: Path) -> Path:
    return Path(os.path.abspath(os.path.expanduser(path)))


def say(*lines: str) -> None:
    for line in lines:
        print(printable(spelt_out(line)), flush=True)


def warn(text: str) -> None:
    for line in text.split("\n"):
        print(printable(spelt_out(line)), file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print rows in aligned columns. A column whose header starts with `>` is aligned right.

    Cells are never truncated, and never read as markup.
    """
    from rich.cells import cell_len

    lines = [[header.lstrip(">").upper() for header in headers]]
    lines += [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for header, cell, width in zip(headers, line, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if header.startswith(">") else cell + padding)
        print("  ".join(cells).rstrip())
