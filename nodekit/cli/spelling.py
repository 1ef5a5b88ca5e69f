"""Spells the commands in our advice so that they work when they are pasted.

Advice quotes a command as 'p2pnode stop'. That fails if the program is not on the user's path, or if the user works
with another home than the default. A command for another machine stands in double quotes, and is left as it is.
This module imports little, so that commands start quickly.
"""

import os
import re
import sys
from pathlib import Path

_COMMAND = re.compile(r"(?<![\w'])'(p2pnode|supernode|p2ptestbed) ([a-z](?:[^'\"]|\"[^\"]*\")*)'")
_homes: dict[str, str] = {}  # by program


def note_home(program: str, given: Path | None) -> None:
    """Have a program's commands spelt with this home, unless the environment gives it already."""
    if given and Path(os.environ.get(f"{program.upper()}_HOME", "")) != given:
        _homes[program] = os.path.abspath(os.path.expanduser(given))
        if program == "p2pnode":  # a peer's home also serves for the supernode inside it
            _homes.setdefault("supernode", _homes[program])


def quoted(argument: str) -> str:
    """Quote an argument for a shell. Double quotes are used, since advice itself stands in single ones."""
    if re.fullmatch(r"[\w@%+=:,./-]+", argument):
        return argument
    return '"' + (argument if os.name == "nt" else re.sub(r'(["$`\\])', r"\\\1", argument)) + '"'


def program_as_typed(program: str) -> str:
    import shutil

    if shutil.which(program):
        return program
    script = Path(sys.executable).with_name(program)
    return quoted(str(script)) if script.exists() else f"{quoted(sys.executable)} -m {program}"


def spelt_out(text: str) -> str:
    def spell(command: re.Match[str]) -> str:
        program, arguments = command.groups()
        # A new daemon of the other kind cannot use this home.
        is_for_another_home = "--home" in arguments or (
            program == "supernode" and arguments.startswith("run") and "p2pnode" in _homes
        )
        home = f" --home {quoted(_homes[program])}" if program in _homes and not is_for_another_home else ""
        return f"'{program_as_typed(program)} {arguments}{home}'"

    return _COMMAND.sub(spell, text) if "'" in text else text
