import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from testbed.cli import main


class Finished(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def p2ptestbed(monkeypatch, capsys, tmp_path):
    """Runs the command in an empty folder, without plots unless asked: they take a second each."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, plots=False):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "argv", ["p2ptestbed", *map(str, arguments)])
            if not plots:
                patch.setitem(sys.modules, "matplotlib", None)
            with pytest.raises(SystemExit) as stop:
                main()
        return Finished(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def scenario_file(tmp_path):
    def write(text, name="mine.toml"):
        path = Path(tmp_path, name)
        path.write_text(text, encoding="utf-8")
        return str(path)

    return write
