"""What a backtest finds, as plain data."""

import datetime as dt
from typing import Any, Literal

from pydantic import BaseModel, Field

from paretoscan.results.records import Cluster
from paretoscan.terms.errors import counted


class Event(BaseModel):
    """What a replayed run would have done to one signal."""

    signal: int
    kind: str
    alerts: bool
    zone: Cluster | None
    split_from: int | None
    merged_into: int | None
    note: str | None = None


class Night(BaseModel):
    """One replayed run. It keeps little of its result, since a backtest has thousands."""

    number: int
    total: int
    date: dt.date
    total_cases: int = 0
    warnings: list[str] = []
    events: list[Event] = []
    clusters: list[Cluster] = []
    min_score: float | None = None
    """The score that a signal needed, if the job learns one."""


class Sighting(BaseModel):
    """One entry in a signal's history."""

    date: dt.date
    """The date of the run."""
    kind: str
    """What happened to the signal, such as `new`, `growing` or `ended`."""
    cluster: Cluster | None
    """The cluster that the run found for it, if any."""
    note: str | None = None
    """The reason, where the kind does not give it."""


class TrialSignal(BaseModel):
    """A signal that the job would have raised."""

    signal: int
    """Its number within this backtest."""
    first_date: dt.date
    """The date of the run that opened it."""
    last_date: dt.date
    """The date of the last run that found it."""
    cluster: Cluster
    """The cluster that opened it."""
    split_from: int | None
    """The signal that it split from."""
    merged_into: int | None = None
    """The signal that it merged into."""
    state: Literal["open", "ended"] = "open"
    """Its state after the last run."""
    runs: int = 0
    """The number of runs that found it."""
    alerts: int = 0
    """The number of alerts that it would have sent."""
    events: list[Sighting] = []
    """Its history."""


class Rate(BaseModel):
    """The signals that another threshold would have opened. Splits and the whole map are not counted."""

    option: Literal["threshold", "min_score"]
    """The job's option that sets this threshold."""
    value: float
    """The value to give that option."""
    signals: int
    """The number of signals that it would have opened."""
    signals_per_year: float
    """The same, as a yearly rate."""


class BacktestData(BaseModel):
    """The fields of a `Backtest`."""

    runs: int
    """The number of runs that were replayed."""
    first_date: dt.date
    """The date of the first run."""
    last_date: dt.date
    """The date of the last run."""
    alerts: int
    """The number of alerts that the job would have sent."""
    signals_per_year: float | None
    """The yearly rate of signals. None for a single run."""
    warnings: dict[str, int]
    """The number of runs that gave each warning, the commonest first."""
    signals: list[TrialSignal]
    """The signals that the job would have raised."""
    rates: list[Rate]
    """Signals a year against threshold, for choosing one."""
    job: dict[str, Any] = {}
    """For a backtest of files: the options and settings that were given or recommended."""
    nights: list[Night] = Field([], exclude=True, repr=False)
    """Each run's clusters. They are left out of the JSON."""

    def summary(self) -> str:
        """The outcome in one sentence."""
        rate = "" if self.signals_per_year is None else f" ({self.signals_per_year:.1f} a year)"
        return (
            f"{counted(self.runs, 'run')} from {self.first_date} to {self.last_date} would have raised "
            f"{counted(len(self.signals), 'signal')}{rate} and {counted(self.alerts, 'alert')}."
        )
