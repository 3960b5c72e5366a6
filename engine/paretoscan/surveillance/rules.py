"""What a job asks of a cluster before it is a signal, and of a signal before it alerts or ends."""

from typing import Self

from pydantic import Field, model_validator

from paretoscan.terms.options import Options
from paretoscan.terms.periods import Calendar, Period
from paretoscan.terms.settings.fields import ALARM

LOOSEST_THRESHOLD = 0.2
"""The default `threshold` beside a least score. It keeps a quiet past from making plain chance a signal."""


class SignalRules(Options):
    """The options that turn a job's clusters into signals."""

    threshold: float = Field(ALARM, gt=0, le=1, description="Largest p-value of a cluster that is a signal.")
    min_recurrence_days: float | None = Field(
        None, gt=0, description="Least recurrence interval of a signal, for a prospective scan."
    )
    signals_per_year: float | None = Field(
        None, gt=0, le=365, description="Learn the threshold that gave so many signals a year in the past."
    )
    watch_per_year: float | None = Field(
        None, gt=0, le=365, description="The same for a lower tier, which is listed and alerts nobody."
    )
    min_score: float | None = Field(
        None, gt=0, description="Least score of a signal, as a backtest shows it."
    )
    whole_map: bool = Field(True, description="Also signal a sharp change in the map's total. On by default.")
    min_signal_cases: int | None = Field(
        None, ge=1, le=10**9, description="Fewest cases in a cluster that is a signal."
    )
    require_new_case: bool = Field(
        False, description="Alert again only if the cluster has a case that is new since the last alert."
    )
    end_after: int = Field(
        1, ge=1, le=1000, description="Periods in a row without a signal's cluster that end it."
    )

    @model_validator(mode="after")
    def _watches_more(self) -> Self:
        if self.watch_per_year and self.watch_per_year <= (self.signals_per_year or 0):
            raise ValueError("--watch-per-year counts the signals too, so it must exceed --signals-per-year.")
        return self

    def largest_p_value(self, period: Period, has_least_score: bool) -> float:
        if "threshold" in self.model_fields_set:
            return self.threshold
        if has_least_score:
            return LOOSEST_THRESHOLD
        if self.signals_per_year:  # Until there is a past to learn from, chance has to stand in for it.
            return min(float(f"{self.signals_per_year * Calendar(period).mean_days / 365.25:.1g}"), ALARM)
        return ALARM
