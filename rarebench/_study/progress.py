"""A progress bar on standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(total: int, done: Callable[[], int]) -> Iterator[Callable[[], None]]:
    """Give a function that redraws the bar. Nothing is drawn unless a terminal would show it."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda: None
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("replications"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("", total=total, completed=done())
    with bar:
        yield lambda: bar.update(task, completed=done(), refresh=True)
