"""Copes with standard streams that are closed, are on a full disk, or are pipes whose reader has exited."""

import contextlib
import io
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any, TextIO


class OutputError(Exception):
    """Stops a command whose standard output cannot be written. `output_failure` gives the cause."""


def _stop(error: OSError) -> None:
    raise OutputError from error


class _Outlet(io.RawIOBase):
    """Passes bytes on to a stream. Bytes that cannot be written are dropped, or Python would retry at exit."""

    def __init__(self, stream: Any, on_failure: Callable[[OSError], None]) -> None:
        # Under 'python -u', `stream.buffer` is itself the raw stream.
        self._raw: io.FileIO = getattr(stream.buffer, "raw", stream.buffer)
        self.name = stream.name
        self.on_failure = on_failure
        self.failure: OSError | None = None

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._raw.fileno()

    def isatty(self) -> bool:
        return self._raw.isatty()

    def write(self, data: Any) -> int:
        try:
            return self._raw.write(data)
        except OSError as error:
            if self.failure is None:
                self.failure = error
                self.on_failure(error)
            return len(data)


_output: _Outlet | None = None


def secure_streams() -> None:
    """Make all three streams safe to use. Call this before the program opens any file or socket.

    A closed stream becomes the null device. Otherwise the next file or socket would take its descriptor, and
    receive whatever a library prints. A failed write to standard error is ignored, as it cannot be reported.
    """
    global _output
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:  # each call takes the lowest free number
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(number, "w" if number else "r", closefd=False))
    if sys.stdout is sys.__stdout__:  # a caller that has replaced a stream keeps its own
        _output = _Outlet(sys.stdout, _stop)
        sys.stdout = _as_text(_output, sys.stdout)
    if sys.stderr is sys.__stderr__:
        sys.stderr = _as_text(_Outlet(sys.stderr, lambda _: None), sys.stderr)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]


def _as_text(outlet: _Outlet, original: Any) -> TextIO:
    by_line = original.line_buffering or original.write_through
    return io.TextIOWrapper(io.BufferedWriter(outlet), original.encoding, line_buffering=by_line)


def output_failure() -> OSError | None:
    """Flush standard output, and return the error if any output was lost."""
    with contextlib.suppress(OutputError):
        sys.stdout.flush()
    return _output.failure if _output else None


@contextlib.contextmanager
def surviving_lost_output(report: Callable[[OSError], None]) -> Iterator[None]:
    """Keep the program going if standard output fails in this block, and pass the first error to `report`."""
    if _output is None:
        yield
        return
    _output.on_failure = report
    try:
        yield
    finally:
        _output.on_failure, _output.failure = _stop, None
