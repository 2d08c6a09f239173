"""Live progress on a terminal, and silence anywhere else."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)

from .layout import printable


@contextlib.contextmanager
def progress_bar(title: str, total: int | None, wanted: bool | None = None) -> Iterator[Callable[[int, str], None]]:
    """Gives a function of (steps done, note). By default it draws only if standard error is a terminal."""
    if not (wanted if wanted is not None else sys.stderr is not None and sys.stderr.isatty()):
        yield lambda steps, note: None
        return
    bar = (BarColumn(), MofNCompleteColumn()) if total else ()
    text = TextColumn("{task.description}", markup=False)
    columns = (SpinnerColumn(), text, *bar, TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(printable(title), total=total)
        yield lambda steps, note: progress.update(task, advance=steps, description=printable(f"{title} {note}"))
