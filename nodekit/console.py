"""What the command-line programs share: their entry point, tables and JSON output."""

import json
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import platformdirs
import typer

from nodekit.errors import UserError, reason
from nodekit.text import harmless

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
ListenOption = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="Where members connect. Port 0 picks one. Default: as last time."),
]
UiOption = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="Where the page and the API listen. Default: loopback."),
]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting for this run. Repeatable.")
]
ExpiresOption = Annotated[
    str | None, typer.Option(metavar="DURATION", help="How long it works: 7d by default, and 0 for ever.")
]
UsesOption = Annotated[
    int | None, typer.Option(min=1, help="How many members it admits. Default: any number.")
]

EXIT_CODES = "Exit codes: 0 done, 1 failed, 2 usage, 3 refused for low contribution, 4 no daemon running."
_INTERRUPTED = 130


def make_app(description: str, epilog: str | None = EXIT_CODES) -> typer.Typer:
    return typer.Typer(
        help=description,
        epilog=epilog,
        no_args_is_help=True,
        add_completion=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def run_app(app: typer.Typer, program: str) -> None:
    """Run a program, and turn what can go wrong for its user into one line and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(_with_leading_options_last(sys.argv[1:]), prog_name=program)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except UserError as error:
        warn(f"{program}: {error}")
        sys.exit(error.exit_code)
    except OSError as error:
        warn(f"{program}: {f'{error.filename}: ' if error.filename else ''}{reason(error)}")
        sys.exit(1)


def _with_leading_options_last(arguments: list[str]) -> list[str]:
    """`--home` and `--json` belong to each command, but people also put them before it."""
    count = 0
    while count < len(arguments) and arguments[count].partition("=")[0] in ("--home", "--json"):
        count += 2 if arguments[count] == "--home" else 1
    leading, rest = arguments[:count], arguments[count:]
    if rest in ([], ["--help"]):  # no command that they could belong to
        return rest
    end = rest.index("--") if "--" in rest else len(rest)
    return rest[:end] + leading + rest[end:]


def home_folder(given: Path | None, program: str) -> Path:
    return absolute(given) if given else platformdirs.user_data_path(program, appauthor=False)


def absolute(path: Path) -> Path:
    return Path(os.path.abspath(os.path.expanduser(path)))


def flags_as_overrides(overrides: list[str] | None, **flags: object) -> list[str]:
    return [*(overrides or ()), *(f"{key}={value}" for key, value in flags.items() if value is not None)]


def say(*lines: str) -> None:
    for line in lines:
        print(harmless(line), flush=True)


def warn(text: str) -> None:
    for line in text.split("\n"):
        print(harmless(line), file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A header that starts with `>` is aligned right. Cells are never cut, and never read as markup."""
    from rich.cells import cell_len

    lines = [[header.lstrip(">").upper() for header in headers]]
    lines += [[harmless(str(cell)) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for header, cell, width in zip(headers, line, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if header.startswith(">") else cell + padding)
        print("  ".join(cells).rstrip())
