"""What a long command shows on standard error while it works."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console

from paretoscan_service.cli.terminal import say


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show the engine's log, and on a terminal a bar. Yields the engine's `progress` callback."""
    console = Console(stderr=True)
    logger, handler = logging.getLogger("paretoscan"), _Say()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with _bar(label, console) if console.is_terminal else nullcontext(lambda done, total: None) as show:
            yield show
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def _bar(label: str, console: Console) -> Iterator[Callable[[int, int], None]]:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
