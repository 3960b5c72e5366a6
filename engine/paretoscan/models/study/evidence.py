"""What a model is given: the tables, cut once to the periods that are scanned."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from paretoscan.models.study.absence import Absence
from paretoscan.models.study.delays import Delays, learn_delays
from paretoscan.models.study.tidy import MAX_CASES, Rows
from paretoscan.models.study.timeline import EarlierTotals, Timeline
from paretoscan.terms.errors import InputError
from paretoscan.terms.maps import Map
from paretoscan.terms.settings.fields import Exclusion, ScanOptions


@dataclass(frozen=True)
class Evidence:
    area: Map
    settings: ScanOptions
    tables: dict[str, Rows]
    """Whole, with the rows outside the timeline too."""
    timeline: Timeline | None
    searched: int
    """How many of the latest periods the search tells apart. 0 for a spatial scan."""
    adjusted: list[str]
    """The columns of the strata to adjust for."""
    whole: "Evidence | None" = None
    """If this is one data set of several: the evidence of them all."""
    absence: Absence | None = None
    """None if all cells are reported."""
    earlier_totals: EarlierTotals | None = None

    @property
    def all_data_sets(self) -> "Evidence":
        return self.whole or self

    @property
    def dated(self) -> bool:
        return self.timeline is not None and self.tables["cases"].days is not None

    @cached_property
    def included(self) -> np.ndarray:
        """By period and region: False inside an excluded outbreak, and where nothing is reported."""
        return self.outside(self.settings.exclude) & ~self.unreported

    @cached_property
    def unreported(self) -> np.ndarray:
        """By period and region: the cells without a report, and the batches that make up for them."""
        return np.logical_or(*self.absence) if self.absence else np.zeros(self._shape, bool)

    @cached_property
    def case_rows(self) -> tuple[Rows, np.ndarray]:
        """The rows of cases that count, and each one's period."""
        return self._counted(self.tables["cases"])

    @cached_property
    def cases(self) -> np.ndarray:
        """By period and region."""
        cases = self._summed(*self.case_rows)
        if cases.sum() > MAX_CASES:
            raise InputError(f"There are more than {MAX_CASES:,} cases, which is the most that a scan takes.")
        return cases.astype(np.int64)

    @cached_property
    def denominators(self) -> np.ndarray | None:
        """By period and region. None for plain counts."""
        denominators = self.case_rows[0].denominators
        return None if denominators is None else self.by_cell(denominators)

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        """By period and region: the sums of a figure that each of the `case_rows` has."""
        rows, periods = self.case_rows
        return self._summed(replace(rows, values=values), periods)

    @cached_property
    def delays(self) -> Delays | None:
        """None without enough report dates to learn from, and for rates, whose two parts are late alike."""
        rows = self.tables["cases"]
        if self.timeline is None or rows.reported is None or rows.denominators is not None:
            return None
        return learn_delays(rows, self.timeline, self.settings.lag, len(self.area))

    @property
    def completeness(self) -> np.ndarray | None:
        """By period and region: the share of cases reported so far. None if there is nothing to allow for."""
        if not self.settings.timed or self.settings.adjust_delay is False or self.delays is None:
            return None
        return None if self.delays.overall.min() == 1 else self.delays.shares

    @property
    def reported_so_far(self) -> np.ndarray:
        """By period: the same for the whole map."""
        return (
            np.ones(self._shape[0]) if self.completeness is None or not self.delays else self.delays.overall
        )

    def by_period(self, kind: str) -> np.ndarray:
        """A baseline table, by period and region."""
        return self._summed(*self._counted(self.tables[kind]))

    def touched_by(self, rows: Rows) -> np.ndarray:
        """By period and region: whether any of the rows lies there."""
        touched, (rows, periods) = np.zeros(self._shape, bool), self._counted(rows)
        touched[periods, rows.regions] = True
        return touched

    def outside(self, outbreaks: Iterable[Exclusion], option: str = "--exclude") -> np.ndarray:
        """By period and region: False inside any of the outbreaks."""
        outside = np.ones(self._shape, bool)
        for outbreak in outbreaks:
            if self.timeline is None or not self.dated:
                raise InputError(f"{option} needs cases with dates.")
            regions = np.isin(self.area.ids, outbreak.regions) if outbreak.regions else slice(None)
            outside[self.timeline.span(outbreak.start_date, outbreak.end_date), regions] = False
        return outside

    @property
    def _shape(self) -> tuple[int, int]:
        return self.timeline.length if self.timeline else 1, len(self.area)

    def _counted(self, rows: Rows) -> tuple[Rows, np.ndarray]:
        if self.timeline is None or rows.days is None:
            return rows, np.zeros(len(rows.values), np.int64)
        periods = self.timeline.positions(rows.days)
        kept = (periods >= 0) & (periods < self.timeline.length)
        if self.settings.exclude or self.absence:
            kept[kept] = self.included[periods[kept], rows.regions[kept]]
        return rows.where(kept), periods[kept]

    def _summed(self, rows: Rows, periods: np.ndarray) -> np.ndarray:
        cells = periods * len(self.area) + rows.regions
        return np.bincount(cells, rows.values, np.prod(self._shape)).reshape(self._shape)
