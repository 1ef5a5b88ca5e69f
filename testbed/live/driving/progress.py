"""Shows a live swarm's progress: as a bar on a terminal, and otherwise as a line after each tenth
of the run.
"""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from nodekit.cli.output import warn
from nodekit.text import printable
from testbed.experiments.experiment import Trial
from testbed.loading import with_supernode
from testbed.plan import Plan
from testbed.timeline import Event, request_count

_LINES = 10


@contextlib.contextmanager
def showing_progress(trial: Trial) -> Iterator[Callable[[Event], None]]:
    console, total, counts = (
        Console(stderr=True),
        request_count(Plan(with_supernode(trial.scenario), trial.seed)),
        Counter[str](),
    )
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting daemons", total=total)

        def on_event(event: Event) -> None:
            counts[event.action] += 1
            state = printable(
                f"{trial.policy}, seed {trial.seed}: {counts['join'] - counts['leave']} daemons online"
            )
            bar.update(task, completed=counts["ask"], description=state)
            if bar.disable and event.action == "ask" and counts["ask"] % max(total // _LINES, 1) == 0:
                warn(f"{state}, {counts['ask']:,} of {total:,} requests")

        yield on_event
