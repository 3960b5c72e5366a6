"""The observed data, where a model has its own score or a rule lets clusters overlap."""

from datetime import date
from typing import Any

import numpy as np

from paretoscan.models.study.count_sums import CountSums
from paretoscan.models.study.expectation import Study
from paretoscan.models.study.sums import DataSets, Figures, relative_risk
from paretoscan.search.methods.ellipses import Circular
from paretoscan.search.observed import Observed, Tally
from paretoscan.search.problem import Candidate, Method, Searcher, SearchResult, Tick
from paretoscan.search.sums.centres import by_centre
from paretoscan.search.sums.methods import SumsMethod
from paretoscan.search.sums.scoring import Scorer
from paretoscan.terms.settings.fields import FRONT_METHODS


class Overlapping(Observed):
    """Plain counts, whose null the usual search gives. Only the choice of further clusters differs."""

    def searcher(self, tick: Tick) -> Searcher:
        study, problem = self.study, self.problem
        assert isinstance(self.method, Circular)
        sums = CountSums(study.expectation, study.cases, study.windows, problem.settings)
        return by_centre(self.method, Scorer(problem, DataSets([sums], [])), tick)


class Summed(Observed):
    """A zone's cases are those of the data sets that contribute to it."""

    method: SumsMethod
    has_counts = False

    def tally(self, zone: Candidate) -> Tally:
        data_sets, periods = self.method.data_sets, self.method.periods(zone.window)
        figures = [sums.figures(zone.members, periods) for sums in data_sets.sums]
        evidence, settings = self._evidence(zone), self.problem.settings
        adds = evidence > 0 if len(figures) > 1 else np.ones(1, bool)
        counted = adds | settings.adjust_streams | ~adds.any()
        observed, expected, total = np.sum([own[:3] for own in figures], axis=0, where=counted[:, None])
        parts = [
            _part(own, stream=name or None, category=category or None, contributes=bool(contributes))
            for name, whole, contributes in zip(data_sets.names or [""], figures, adds, strict=True)
            for category, own in (whole.categories or {"": whole}).items()
            if name or category or own.details
        ]
        more = {"relative_risk": relative_risk(observed, expected, total), "parts": parts}
        llr, regularity = float(evidence.sum()), zone.objectives[1] if settings.regularity else None
        if isinstance(periods, slice):
            return Tally(int(observed), expected, llr, regularity, zone.window, more)
        # A season is dated by its latest occurrence, and counts the cases of every year.
        spans = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
        latest = max(reversed(spans), key=len)
        days = self.study.dates(slice(int(latest[0]), int(latest[-1]) + 1))
        more["season"] = " to ".join(map(_day_of_year, days))
        return Tally(int(observed), expected, llr, None, (int(latest[0]), int(latest[-1]) + 1), more)

    def _evidence(self, zone: Candidate) -> np.ndarray:
        return self.method.evidence(zone)


class WeighedSummed(Summed):
    """Several forecasts. As for one, a lone region may beat the zones, and limits go by the real cases."""

    def __init__(self, method: Method, study: Study) -> None:
        super().__init__(method, study)
        self._alone = np.array([sums.alone for sums in self.method.data_sets.sums])
        """By data set, window and region."""
        small = self.problem.graph.regions["share"] <= self.problem.limits.share
        settings = self.problem.settings
        self._alone *= small & (settings.direction == "high" and not settings.adjust_streams)

    def searcher(self, tick: Tick) -> Searcher:
        search, held = super().searcher(tick), None
        refused, alone = np.zeros(self.problem.regions, bool), self._alone.sum(axis=0)

        def zones(blocked: np.ndarray) -> SearchResult:
            while (found := search(blocked | refused)).candidates:
                if allowed := list(filter(self.allows, found.candidates)):
                    return found._replace(candidates=allowed)
                refused[min((zone.members for zone in found.candidates), key=len)] = True
            return found

        def either(blocked: np.ndarray) -> SearchResult:
            nonlocal held
            if held is None or any(blocked[zone.members].any() for zone in held.candidates):
                held = zones(blocked)
            alone[:, blocked] = 0.0
            has_front = self.problem.settings.method in FRONT_METHODS
            rivals = [zone.shape_llr if has_front else zone.objectives[0] for zone in held.candidates]
            while (llr := float(alone.max())) > max(rivals, default=0.0):
                window, region = np.unravel_index(alone.argmax(), alone.shape)
                first, last = self.problem.windows[window].tolist()
                lone = Candidate(
                    np.array([region], np.uint32), (first, last), (llr, 1.0), llr * has_front, lone=True
                )
                if self.allows(lone):
                    return SearchResult([lone])
                alone[window, region] = 0.0
            return held

        return either

    def allows(self, zone: Candidate) -> bool:
        settings, tally = self.problem.settings, self.tally(zone)
        if settings.direction == "low":
            return tally.observed < tally.expected
        return tally.observed > tally.expected and tally.observed >= settings.min_cases

    def _evidence(self, zone: Candidate) -> np.ndarray:
        evidence = super()._evidence(zone)
        if len(zone.members) > 1:
            return evidence
        alone = self._alone[:, self.problem.windows[:, 0] == zone.window[0], zone.members[0]][:, 0]
        return max(evidence, alone, key=np.sum)


def _part(figures: Figures, **names: Any) -> dict[str, Any]:
    counts = {"observed": figures.observed, "expected": figures.expected}
    return names | counts | {"relative_risk": relative_risk(*figures[:3])} | (figures.details or {})


def _day_of_year(day: date | None) -> str:
    assert day is not None
    return f"{day.day} {day:%B}"
