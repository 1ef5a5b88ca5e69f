"""Sets up a daemon's process: its settings, event loop, log and signals."""

import asyncio
import contextlib
import logging
import signal
import sqlite3
import sys
from collections.abc import Callable, Coroutine, Iterable
from pathlib import Path
from typing import Any, TypeVar

from aiohttp.http import HttpProcessingError

from nodekit.cli.streams import surviving_lost_output
from nodekit.config.loading import gather, setting_warnings, validate
from nodekit.config.settings import DaemonSettings
from nodekit.daemon.logs import formatter
from nodekit.daemon.memory import keep_memory_small
from nodekit.errors import UserError, reason

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Model = TypeVar("Model", bound=DaemonSettings)

# Seconds that an indexing or scanning thread may keep the interpreter lock while the event loop waits for it.
_SWITCH_INTERVAL = 0.0005


def configure(model: type[Model], home: Path, env_prefix: str, overrides: Iterable[str]) -> Model:
    """Read a daemon's settings, start the log that they ask for, and warn there of likely mistakes."""
    given = gather(model, home, env_prefix, overrides)
    settings = validate(model, given)
    start_logging(settings.log.level, settings.log.format)
    for doubt in setting_warnings(settings, given):
        log.warning("%s", doubt)
    return settings


def start_logging(level: str, form: str = "plain") -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(formatter(form))
    logging.captureWarnings(True)
    logging.basicConfig(level=level.upper(), handlers=[handler])
    for library in ("watchfiles", "filelock"):
        logging.getLogger(library).setLevel(logging.ERROR)
    logging.getLogger("aiohttp.server").addFilter(_is_our_failure)


def _is_our_failure(record: logging.LogRecord) -> bool:
    """Say whether to keep a record of aiohttp's log, which is not wanted if the client was at fault.

    aiohttp answers a malformed request with 400, but also logs it as an error with a traceback.
    """
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))


def run_until_signalled(main: Callable[[], Coroutine[Any, Any, Result]]) -> Result | None:
    """Run `main`. Ctrl-C or SIGTERM cancels it once, so that it can clean up; the result is then None."""
    _allow_many_sockets()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    with surviving_lost_output(_report_lost_output), asyncio.Runner(loop_factory=_new_loop) as runner:
        loop = runner.get_loop()
        trimming, task = loop.create_task(keep_memory_small()), loop.create_task(main())
        task.add_done_callback(lambda _: trimming.cancel())

        def cancel() -> None:
            if not task.cancelling():
                task.cancel()

        for number in (signal.SIGINT, signal.SIGTERM):
            try:
                loop.add_signal_handler(number, cancel)
            except NotImplementedError:
                signal.signal(number, lambda *_: loop.call_soon_threadsafe(cancel))
        try:
            return loop.run_until_complete(task)
        except asyncio.CancelledError:
            return None
        except sqlite3.OperationalError as error:  # as when it starts on a full disk
            raise UserError(f"cannot write to the node's home: {error}") from error


def _report_lost_output(error: OSError) -> None:
    log.warning("cannot write to standard output (%s); the daemon goes on without it", reason(error))


def _new_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":
        return asyncio.SelectorEventLoop()  # the default loop there cannot wait on a bare socket
    import uvloop

    return uvloop.new_event_loop()


def _allow_many_sockets() -> None:
    if sys.platform != "win32":
        import resource

        _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
