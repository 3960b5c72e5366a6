"""The console's backtests. Each runs on a thread of its own, so that it outlasts the page that began it."""

import logging
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Literal

from paretoscan.results.backtest_records import Night
from paretoscan.surveillance.backtests import Backtest, summed_up
from paretoscan.terms.errors import counted
from paretoscan_service.client.messages import to_values
from paretoscan_service.server.gateway.calls import RefusedError

log = logging.getLogger(__name__)

_MOST_KEPT = 20

Steps = Callable[[Callable[[], bool]], Iterator[Any]]
"""Gives a backtest's steps, for as long as the function that it is given says that they are wanted."""


class Trial:
    def __init__(self, steps: Steps, dates: dict[str, Any], basis: object) -> None:
        self.dates, self.basis = dates, basis
        """`basis` is all of the job that the outcome depends on."""
        self.state: Literal["running", "finished", "failed", "cancelled"] = "running"
        self.done, self.total, self.error = 0, 0, ""
        self.outcome: Backtest | None = None
        threading.Thread(target=self._run, args=[steps], name="backtest", daemon=True).start()

    @property
    def progress(self) -> str:
        if not self.done:
            return "Starting. The first run takes longest."
        return f"Replayed {self.done:,} of {counted(self.total, 'run')}."

    def cancel(self) -> None:
        self._end("cancelled")

    def _end(self, state: Literal["finished", "failed", "cancelled"]) -> None:
        if self.state == "running":
            self.state = state

    def _run(self, steps: Steps) -> None:
        nights = []
        try:
            for step in steps(lambda: self.state == "running"):
                nights.append(Night.model_validate(to_values(step)))
                self.total, self.done = step.total, step.number
            self.outcome = summed_up(nights).model_copy(update={"nights": []})
        except RefusedError as error:
            self.error = str(error)
        except Exception as error:
            log.exception("A backtest failed unexpectedly")
            self.error = f"Unexpected {type(error).__name__}. The daemon's log has the details."
        self._end("failed" if self.error else "finished")


class Trials:
    """The latest backtest under each key. They are in this daemon's memory, since they are cheap to redo."""

    def __init__(self) -> None:
        self._latest: dict[Hashable, Trial] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Trial | None:
        return self._latest.get(key)

    def put(self, key: Hashable, trial: Trial) -> None:
        with self._lock:
            if earlier := self._latest.pop(key, None):
                earlier.cancel()
            self._latest[key] = trial
            for old in [key for key, one in self._latest.items() if one.state != "running"][:-_MOST_KEPT]:
                del self._latest[old]
