"""Tells a caller how far the work is, often enough that the caller can also cancel it."""

import time
from collections.abc import Callable

OnProgress = Callable[[int, int], None]
"""Takes the work done and the work in all. It may raise to cancel."""

_PAUSE_SECONDS = 0.1


class Progress:
    def __init__(self, callback: OnProgress | None) -> None:
        self.done = self.total = 0
        self._callback, self._due = callback, 0.0

    def tick(self) -> None:
        """Report, unless the last report is recent. Cheap enough for any loop."""
        if time.monotonic() >= self._due:
            self.report()

    def advance(self, done: int) -> None:
        self.done += done
        self.report()

    def report(self) -> None:
        self._due = time.monotonic() + _PAUSE_SECONDS
        if self._callback:
            self._callback(min(self.done, self.total), self.total)
