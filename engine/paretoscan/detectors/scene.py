"""What every detector is given: one scan's counts, their baseline, and the way to a null."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from paretoscan.models.assembly import make_study
from paretoscan.models.interface import Model
from paretoscan.models.settings import Settings
from paretoscan.models.study.expectation import Study
from paretoscan.models.study.tidy import Rows, Tabular
from paretoscan.models.study.timeline import Delivered, EarlierTotals
from paretoscan.search.choice import make_method
from paretoscan.search.problem import Method, Tick, make_problem
from paretoscan.search.significance.nulls import NullSource, key_parts
from paretoscan.search.significance.store import NullStore
from paretoscan.search.significance.workers import Workers
from paretoscan.terms.maps import Map
from paretoscan.terms.progress import Progress


@dataclass(frozen=True)
class Scene:
    area: Map
    settings: Settings
    model: Model
    cases: Rows
    tables: dict[str, Rows]
    """The population, controls or expected counts, by kind."""
    delivered: Delivered
    store: NullStore
    workers: Workers
    progress: Progress
    earlier_totals: EarlierTotals | None = None
    """None for a scan that has no past to be judged by."""
    left_out: np.ndarray | None = None
    """Marks regions whose rows are gone from every table."""
    with_front: bool = True
    last_scanned: Callable[[], Tabular | None] = lambda: None
    """The cases that its job's last run had, if that is known."""

    @property
    def tick(self) -> Tick:
        return self.progress.tick

    def recurrence_days(self, p_value: float) -> float | None:
        """For a prospective scan: the days of analyses in which chance gives one such p-value."""
        if self.study.timeline is None or self.settings.time != "prospective":
            return None
        return (self.settings.interval_days or self.study.timeline.calendar.mean_days) / p_value

    @cached_property
    def study(self) -> Study:
        """The cases by period and region, beside what the model expects of them."""
        return make_study(
            self.area, self.cases, self.tables, self.model, self.delivered, self.left_out, self.earlier_totals
        )

    @cached_property
    def method(self) -> Method:
        """The job's way of searching zones."""
        return make_method(
            make_problem(self.area, self.study, self.settings, self.workers.threads), self.tick
        )

    @cached_property
    def nulls(self) -> NullSource:
        study, problem = self.study, self.method.problem
        drawn = study.expectation.stand_in or study.expectation
        if drawn is not study.expectation:
            stand_in = replace(study, expectation=drawn)
            problem = make_problem(self.area, stand_in, self.settings, problem.threads)
        parts = key_parts(problem, self.model.null_key(drawn))
        return NullSource(self.method, problem, parts, self.store, self.workers, self.progress)
