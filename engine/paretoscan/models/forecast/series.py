"""What the forecast may learn from, and what it judges."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from paretoscan.models.forecast.paces import PACES, Pace
from paretoscan.models.study.evidence import Evidence
from paretoscan.terms.errors import counted
from paretoscan.terms.notices import Notice


@dataclass(frozen=True)
class TimeSeries:
    """The baseline's periods and then the judged ones. A period that teaches nothing is left out."""

    periods: np.ndarray
    """Each row's place on the timeline."""
    baseline: int
    """How many rows are the baseline."""
    counted: np.ndarray
    """By row and region: False inside an outbreak that is left out."""
    cases: np.ndarray
    """By row and region, and 0 where they are not counted."""
    pace: Pace

    @property
    def lead(self) -> int:
        """The rows from the end of the baseline to the last one."""
        return len(self.periods) - self.baseline

    def origins(self, lead: int, most: int) -> np.ndarray:
        """Late rows of the baseline, a time unit apart, whose forecasts `lead` rows ahead can be checked."""
        last = self.baseline - 1 - lead
        stride = max(int(self.pace.time_unit), 1)
        return np.arange(last, last // 4 - 1, -stride)[:most][::-1] if last >= 0 else np.zeros(0, int)


def make_series(evidence: Evidence, warnings: list[str], needs_population: bool = True) -> TimeSeries:
    timeline, settings = evidence.timeline, evidence.settings
    assert timeline is not None
    pace, length = PACES[timeline.calendar.period], timeline.length
    first, judged = _first_after_break(evidence), length - evidence.searched
    # Even when fewer periods are judged, a young outbreak must not teach its own baseline.
    end = min(judged, max(length - pace.max_periods, (first + length) // 2))
    allowed = evidence.included & timeline.has_data()[:, None]
    allowed[:first] = False
    allowed[:end] &= evidence.outside(settings.exclude_baseline, "--exclude-baseline")[:end]
    taught = np.flatnonzero(allowed[:end].any(axis=1))
    periods = np.concatenate([taught, np.arange(judged, length)])
    cases = (evidence.cases * allowed)[periods].astype(float)
    if len(taught) < pace.min_baseline:
        warnings.append(_shortfall(evidence, len(taught), first, needs_population))
    return TimeSeries(periods, len(taught), allowed[periods], cases, pace)


def _first_after_break(evidence: Evidence) -> int:
    """The first period that is wholly under today's case definition. A break yet to come changes nothing."""
    timeline, day = evidence.timeline, evidence.settings.break_date
    assert timeline is not None
    if day is None or day > timeline.dates(0, timeline.length)[1]:
        return 0
    return max(timeline.calendar.number(day - timedelta(1)) + 1 - timeline.first, 0)


def _shortfall(evidence: Evidence, held: int, first: int, needs_population: bool) -> str:
    assert evidence.timeline is not None
    period = evidence.timeline.calendar.period
    wanted = PACES[period].min_baseline
    since = f" since the break on {evidence.settings.break_date}" if first else ""
    if held:
        outcome = "It allows for what it does not know yet, so it can miss a small outbreak."
    elif evidence.denominators is not None:
        outcome = "It compares each region's rate with the map's, so a cluster may be usual for its place."
    elif "population" in evidence.tables:
        outcome = "It compares regions by their populations alone, so a cluster may be usual for its place."
    elif needs_population:
        outcome = "With no population either, nothing can be judged. This is not an all-clear."
    else:
        outcome = (
            "With no population either, it takes all regions for equal, so a cluster may be just a city."
        )
    return Notice(
        f"The {evidence.settings.model} has {counted(held, period)} of history{since}, and lacks "
        f"{counted(wanted - held, period)} of the {counted(wanted, period)} that it needs. {outcome}"
    )
