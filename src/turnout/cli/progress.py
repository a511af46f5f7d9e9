"""Shows a progress bar during long work. It appears only on a terminal, on stderr."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from functools import partial


@contextlib.contextmanager
def working(what: str, steps: int | None = None) -> Iterator[Callable[[], None]]:
    """Show a bar while the block runs, and give a function to call after each step.

    With no count of steps, the bar only pulses. It is removed when the block ends.
    """
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    with Progress(
        "{task.description}",
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),  # so that lines go above the bar, but stay in a pipe
    ) as progress:
        yield partial(progress.advance, progress.add_task(what, total=steps))
