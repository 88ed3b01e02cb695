"""A sweep's progress on standard error: a bar on a terminal, and a line for each tenth elsewhere."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

__all__ = ["show_progress"]


@contextmanager
def show_progress(total: int, remaining: int) -> Iterator[Callable[[int], None]]:
    """Gives the function to call with the number that remain."""
    console = Console(stderr=True)
    columns = "Planning", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True)
    if console.is_terminal:
        with Progress(*columns, console=console) as bar:
            task = bar.add_task("", total=total, completed=total - remaining)
            yield lambda left: bar.update(task, completed=total - left)
        return

    def tell(left: int) -> None:
        nonlocal remaining
        if (total - left) * 10 // total > (total - remaining) * 10 // total:
            print(f"{total - left:,} of {total:,} planned", file=sys.stderr, flush=True)
        remaining = left

    yield tell
