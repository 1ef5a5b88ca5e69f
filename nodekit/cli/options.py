"""Defines the options and the entry point that the command-line programs share."""

import sys
from typing import Annotated

import typer

from nodekit.cli.output import as_program, say, warn
from nodekit.config.lookalikes import retyping_advice, suspects_in
from nodekit.errors import UsageError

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
    str | None,
    typer.Option(metavar="DURATION", help="How long the invite works. 0 is for ever. Default: 7d."),
]
UsesOption = Annotated[
    int | None, typer.Option(min=1, help="How many members can join with the invite. Default: any number.")
]

EXIT_CODES = "Exit codes: 0 done, 1 failed, 2 usage, 3 refused for low contribution, 4 no daemon running."


def make_app(description: str, epilog: str | None = EXIT_CODES, program: str | None = None) -> typer.Typer:
    """Make a group of commands. A whole `program` also gets the option --version."""
    app = typer.Typer(
        help=description,
        epilog=epilog,
        no_args_is_help=True,
        add_completion=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )

    def show_version(is_wanted: bool) -> None:
        if is_wanted:
            from importlib.metadata import PackageNotFoundError, version

            try:
                say(f"{program} {version('p2pnode')}")
            except PackageNotFoundError:
                say(f"{program}, from a source tree that is not installed")
            raise typer.Exit

    def options(
        _version: bool = typer.Option(
            False, "--version", callback=show_version, is_eager=True, help="Show the version."
        ),
    ) -> None:
        pass

    if program:
        app.callback()(options)
    return app


def run_app(app: typer.Typer, program: str) -> None:
    with as_program(program):
        try:
            app(_with_leading_options_last(sys.argv[1:]), prog_name=program)
        except SystemExit as stop:
            # The parser's error does not reveal that a pasted space or dash only looks like the ASCII one.
            if stop.code == UsageError.exit_code and (suspects := suspects_in(" ".join(sys.argv[1:]))):
                warn(f"{program}: {retyping_advice('the command line', suspects)}")
            raise


def _with_leading_options_last(arguments: list[str]) -> list[str]:
    """Move `--home` and `--json` from before the command's name to after it.

    The parser accepts them only after the name, but people also type them first.
    """
    count = 0
    while count < len(arguments) and arguments[count].partition("=")[0] in ("--home", "--json"):
        count += 2 if arguments[count] == "--home" else 1
    leading, rest = arguments[:count], arguments[count:]
    if rest in ([], ["--help"]):  # there is no command to give the options to
        return rest
    end = rest.index("--") if "--" in rest else len(rest)
    return rest[:end] + leading + rest[end:]


def flags_as_overrides(overrides: list[str] | None, **flags: object) -> list[str]:
    return [*(overrides or ()), *(f"{key}={value}" for key, value in flags.items() if value is not None)]
