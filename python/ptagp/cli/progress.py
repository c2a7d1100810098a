"""A run's progress on standard error: a live line on a terminal, plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ptagp.cli.display import tell
from ptagp.sampling.progress import Progress, duration

_LONGEST_SILENCE = 60.0


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    """Yield a function for `sample` to report to."""
    start = time.monotonic()
    if not sys.stderr.isatty():
        yield _plain_lines(start)
        return
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.BarColumn(20),
        rich.TimeElapsedColumn(),
        rich.TextColumn("{task.description}", markup=False),
    )
    with rich.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("starting", total=None)

        def show(progress: Progress) -> None:
            elapsed = time.monotonic() - start
            total = None if progress.least_ess is None else elapsed + progress.seconds_left
            bar.update(task, description=str(progress), completed=elapsed, total=total)

        yield show


def _plain_lines(start: float) -> Callable[[Progress], None]:
    due = 0.0

    def show(progress: Progress) -> None:
        nonlocal due
        elapsed = time.monotonic() - start
        if elapsed >= due or progress.stopping:
            tell(f"[{duration(elapsed)}] {progress}")
            due = elapsed + min(elapsed / 2, _LONGEST_SILENCE)  # a long job's log stays short

    return show
