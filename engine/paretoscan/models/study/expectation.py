"""What a model gives back, and the study that sets it beside the cases."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from paretoscan.kernels.likelihood import POISSON
from paretoscan.models.study.delays import Delays
from paretoscan.models.study.draws import Draws
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.measured import Measured
from paretoscan.models.study.timeline import Timeline
from paretoscan.models.study.unreported import Gap


class Score(NamedTuple):
    """The likelihood that a model scores zones with."""

    family: int = POISSON
    people: float = 0.0
    """Cases and controls together, for the binomial family."""
    weighed: bool = False
    """If so, the search sees `Weighed` counts, and judges them by their expectation alone."""


class Weighed(NamedTuple):
    """Counts on a Poisson scale, which stand in for the cases in a search. Each is by window and region."""

    observed: np.ndarray
    expected: np.ndarray
    uncapped: np.ndarray
    """The observed counts before spikes were capped. They show better where an outbreak ends."""
    alone: np.ndarray | None
    """A region's LLR as a zone of its own. None where nothing is capped."""
    null_total: int
    """The cases in each period of the null that judges them."""


@dataclass(frozen=True)
class Expectation:
    shares: np.ndarray
    """Of all cases, by period and region. A model that leaves outbreaks out has shares short of 1."""
    region_shares: np.ndarray
    """What --max-share limits."""
    searched_shares: np.ndarray
    """By searched period and region."""
    population: np.ndarray
    """What weighs the regions in a zone's regularity."""
    draws: Draws
    score: Score = Score()  # noqa: RUF009
    variances: np.ndarray | None = None
    """Of the cases by period and region, from a model that learns them."""
    weighed: Weighed | None = None
    usual_shares: np.ndarray | None = None
    """By region, from a model that `keeps_baseline`: what the expected cases are in proportion to."""
    exposure: np.ndarray | None = None
    """For rates, by period: the map's cases if each region kept its usual rate, up to a factor."""
    measured: Measured | None = None
    """From a model of measurements, whose cases are only the number of those."""
    warnings: tuple[str, ...] = ()
    stand_in: "Expectation | None" = None
    """What the null is built from instead, because it stays the same from night to night."""


@dataclass(frozen=True)
class Study:
    """One scan's cases beside what was expected of them."""

    evidence: Evidence
    timeline: Timeline | None
    cases: np.ndarray
    """By period and region."""
    searched_cases: np.ndarray
    """By searched period and region."""
    total: int
    expectation: Expectation
    windows: np.ndarray
    absent: np.ndarray
    """Regions that are left out, because the baseline has no row for them."""
    unlinked: np.ndarray
    """Regions that link no others, because they have no people and no cases."""
    dated: bool
    timed: bool
    adjusted: list[str]
    warnings: list[str]
    unreported: np.ndarray
    """By period and region: the cells without a report, and their batches. They have no cases here."""
    gaps: list[Gap]
    """The same by regions and dates."""
    reported_so_far: np.ndarray
    """By period: the share of its cases that is thought to have come in."""
    delays: Delays | None = None
    denominators: np.ndarray | None = None
    """For rates, by period and region."""

    def details(self, regions: np.ndarray | slice) -> dict[str, np.ndarray]:
        """By period: the fields that a `PeriodCount` of some regions has beyond its cases."""
        if measured := self.expectation.measured:
            expected = self.cases[:, regions].sum(axis=1) / measured.ratio(slice(None), regions, 1)
            return {"expected": expected, **measured.details(regions)}
        return {} if self.denominators is None else {"denominator": self.denominators[:, regions].sum(axis=1)}

    def expected_in(self, periods: slice) -> np.ndarray:
        """By region."""
        if measured := self.expectation.measured:
            return np.asarray(self.cases[periods].sum(axis=0) / measured.ratio(periods, slice(None), 0))
        return np.asarray(self.expectation.shares[periods].sum(axis=0) * self.total)

    @property
    def null_total(self) -> int:
        """The total that the search and its null go by."""
        weighed = self.expectation.weighed
        return weighed.null_total if weighed and self.total else self.total

    def periods(self, window: tuple[int, int]) -> slice:
        """The periods of `cases` that a window covers."""
        earlier = len(self.cases) - len(self.searched_cases)
        return slice(earlier + window[0], earlier + window[1]) if self.timed else slice(0, len(self.cases))

    def dates(self, periods: slice) -> tuple[date | None, date | None]:
        return self.timeline.dates(periods.start, periods.stop) if self.timeline else (None, None)


def normalised(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Shares that add up to 1, or zeros where there is nothing to share."""
    total = values.sum(axis=axis, keepdims=True)
    return values / np.where(total > 0, total, 1)
