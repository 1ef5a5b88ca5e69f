"""Simulates trials in this process, on all cores, or on a Dask cluster.

Measurements are always yielded in the order of the trials.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from nodekit.errors import UsageError, UserError, reason
from testbed.experiments.experiment import Trial
from testbed.measuring.metrics import Measurement

CONNECT_TIMEOUT = 10  # seconds to wait for a Dask scheduler to answer
WORKER_TIMEOUT = 120  # seconds to wait for the scheduler's first worker


def on_cores(trials: Sequence[Trial], jobs: int | None = None) -> Generator[Measurement, None, None]:
    jobs = min(jobs or cores(), len(trials))
    if jobs <= 1:
        yield from map(Trial.simulate, trials)
        return
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent) as pool:
        try:
            futures = [pool.submit(trial.simulate) for trial in trials]
            for future in futures:
                yield future.result()
        except BrokenProcessPool as error:
            raise UserError("a worker was killed, perhaps for lack of memory; try fewer --jobs") from error
        except BaseException:
            # Leaving the pool would otherwise wait for every trial that is queued or running.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def on_cluster(trials: Sequence[Trial], scheduler: str) -> Generator[Measurement, None, None]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise UserError("--scheduler needs Dask: pip install 'p2pnode[dask]'") from error
    try:
        client = Client(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)  # type: ignore[no-untyped-call]
    except ValueError as error:
        raise UsageError(f"--scheduler takes an address such as tcp://HOST:8786: {error}") from error
    except OSError as error:
        raise UserError(f"cannot reach a Dask scheduler at {scheduler}: {reason(error)}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_TIMEOUT)
        except TimeoutError as error:
            raise UserError(f"the Dask scheduler at {scheduler} has no workers") from error
        try:
            for future in [client.submit(trial.simulate, pure=False) for trial in trials]:
                yield future.result()
        except (KilledWorker, ImportError) as error:
            raise UserError(
                f"a Dask worker failed ({error}); each needs p2pnode and your plug-ins installed"
            ) from error


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _follow_parent() -> None:
    """Make this worker ignore Ctrl-C, which its parent handles, and exit when the parent ends for
    any reason.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, name="follow parent", daemon=True).start()
