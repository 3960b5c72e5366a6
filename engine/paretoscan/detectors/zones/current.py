"""Zones under the baseline model: judged by their expected cases alone, and only while their rise goes on."""

import math

import numpy as np

from paretoscan.kernels.likelihood import ROUNDING
from paretoscan.models.baseline.endings import evidence_of_end, periods_since_end
from paretoscan.search.observed import Tally, WeighedObserved
from paretoscan.search.problem import Candidate, Searcher, SearchResult, Tick

_MOST_PASSED_OVER = 10


def notable_score(regions: int) -> float:
    """Well beyond what chance gives on a map of this size."""
    return 2 * math.log(max(regions, 50))


class CurrentZones(WeighedObserved):
    def searcher(self, tick: Tick) -> Searcher:
        """A zone whose rise ended within its window loses its earlier excess, and the search is redone."""
        observed, self.counts = self._weighed.observed.copy(), self._counts()
        self.outline = self.counts
        fresh, notable = super().searcher, notable_score(self.problem.regions)
        search = fresh(tick)

        def current(blocked: np.ndarray) -> SearchResult:
            nonlocal search
            found = search(blocked)
            for _ in range(_MOST_PASSED_OVER):
                if not found.candidates or found.score((zone := found.strongest).members) < notable:
                    break
                if (since := self._periods_since_end(zone)) == math.inf:
                    break
                self._forget(observed, zone.members, since)
                self.counts = self.outline = self.counts._replace(cases=self._sums(observed))
                search = fresh(tick)
                found = search(blocked)
            return found

        return current

    def tally(self, zone: Candidate) -> Tally:
        """Windows have only a few lengths, so the real cases say in which period the cluster began."""
        from scipy import special

        (observed, expected), (first, end) = self._real(zone), zone.window
        since = self._periods_since_end(zone._replace(window=(0, end)))
        starts = np.arange(min(first, int(max(end - since, 0))), end - self.problem.settings.min_periods + 1)
        starts = starts[self._within_limits(observed, expected)[starts]]
        start = max(starts.tolist(), key=special.kl_div(observed, expected).item, default=first)
        weighed = self.problem.statistics(self.counts, self.total, zone.members, zone.window)
        ratio = {"relative_risk": observed[start] / (expected[start] or np.inf)}
        return Tally(
            int(observed[start]), expected[start], weighed.llr, weighed.regularity, (start, end), ratio
        )

    def _within_limits(self, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
        settings = self.problem.settings
        least = expected * settings.min_relative_risk * (1 - ROUNDING)
        return (observed >= settings.min_cases) & (expected > 0) & (observed > expected) & (observed >= least)

    def _periods_since_end(self, zone: Candidate) -> float:
        study, periods = self.study, self.study.periods(zone.window)
        assert study.timeline is not None
        cases, shares = (table[periods, zone.members] for table in (study.cases, study.expectation.shares))
        sums = cases.sum(axis=1, keepdims=True), shares.sum(axis=1, keepdims=True) * study.total
        evidence = evidence_of_end(*sums, study.reported_so_far[periods], study.timeline.calendar)
        return float(periods_since_end(evidence, study.timeline.calendar)[0])

    def _forget(self, observed: np.ndarray, members: np.ndarray, since: float) -> None:
        """The longer windows keep only the excess of the longest one that lies after the end."""
        expected, (starts, ends) = self._weighed.expected, self.problem.windows.T
        after = int((ends - starts <= since).sum())
        kept = (observed - expected)[after - 1, members].clip(0) if after else 0.0
        observed[after:, members] = np.minimum(observed[after:, members], expected[after:, members] + kept)
