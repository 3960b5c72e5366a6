"""The observed data, as a search takes them and as a result reports them."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from paretoscan.kernels.likelihood import ROUNDING, Counts
from paretoscan.models.study.expectation import Study, Weighed
from paretoscan.search.geometry import on_grid
from paretoscan.search.methods.round_first import RoundFirstResult
from paretoscan.search.problem import Candidate, Method, Searcher, SearchResult, Tick
from paretoscan.terms.settings.fields import FRONT_METHODS

_MOST_REFUSALS = 100


class Tally(NamedTuple):
    """What is reported of a zone."""

    observed: int
    expected: float
    llr: float
    regularity: float | None
    window: tuple[int, int]
    more: Mapping[str, Any] = MappingProxyType({})
    """Further fields of the `Zone`."""


class Observed:
    """Cases that are searched as they are."""

    has_counts = True
    """Whether `counts` hold all the evidence, so that borders can be drawn on them."""

    def __init__(self, method: Method, study: Study) -> None:
        self.method, self.study, self.problem = method, study, method.problem
        self.total = study.null_total
        self.counts = self.outline = self._counts()
        """`counts` decide how strong a zone is, and `outline` where its border lies."""

    def _counts(self) -> Counts:
        return self.problem.counts(self.study.searched_cases, self.total)

    def searcher(self, tick: Tick) -> Searcher:
        return self.method.searcher(self.counts, self.total, tick)

    def allows(self, zone: Candidate) -> bool:
        """Whether a zone that a search found meets the limits on cases and relative risk."""
        return True

    def tally(self, zone: Candidate) -> Tally:
        return Tally(
            *self.problem.statistics(self.counts, self.total, zone.members, zone.window), zone.window
        )


class WeighedObserved(Observed):
    """The search sees a model's weighed counts. Limits and reports go by the real ones."""

    def __init__(self, method: Method, study: Study, weighed: Weighed) -> None:
        self._weighed = weighed
        super().__init__(method, study)
        self.outline = self.counts._replace(cases=self._sums(weighed.uncapped))
        periods = len(study.searched_cases)
        # By region, the sums from each period to the last.
        self._cases, self._expected = (
            np.cumsum(table[::-1], axis=0)[::-1]
            for table in (study.searched_cases, study.expectation.shares[-periods:] * study.total)
        )
        self._all_expected = study.expectation.shares.sum() * study.total

    def _counts(self) -> Counts:
        observed, expected = self._sums(self._weighed.observed), self._sums(self._weighed.expected)
        return Counts(observed, expected, self.problem.windows, self.problem.absent)

    def _sums(self, by_window: np.ndarray) -> np.ndarray:
        """Every run ends in the last period, so its first column can hold the run's own figures."""
        problem = self.problem
        sums = np.zeros((problem.regions, len(problem.shares) + 1))
        sums[:, problem.windows[:, 0]] = -on_grid(by_window, problem.likelihood(self.total).total).T
        return sums

    def searcher(self, tick: Tick) -> Searcher:
        search, refused = super().searcher(tick), np.zeros(self.problem.regions, bool)

        def zones(blocked: np.ndarray) -> SearchResult:
            nonlocal search
            for _ in range(_MOST_REFUSALS):
                found = search(blocked | refused)
                allowed = [zone for zone in found.candidates if self.allows(zone)]
                if allowed or not found.candidates:
                    agreed = found.consensus if found.consensus and self.allows(found.consensus) else None
                    return found._replace(candidates=allowed, consensus=agreed)
                refused[self._to_refuse(min(found.candidates, key=lambda zone: len(zone.members)))] = True
                search = self.method.searcher(
                    self.counts._replace(blocked=blocked | refused), self.total, tick
                )
            return SearchResult([])

        def either(blocked: np.ndarray) -> SearchResult:
            found = self._with_rivals(zones(blocked), blocked)
            return RoundFirstResult(*found) if self.problem.settings.method in FRONT_METHODS else found

        return either

    def _with_rivals(self, found: SearchResult, blocked: np.ndarray) -> SearchResult:
        """What a search found, with whatever else competes for its place and shares its null."""
        return found

    def _to_refuse(self, zone: Candidate) -> np.ndarray:
        """The regions to search without, when the best zone misses a limit. Its core may meet them all."""
        observed, expected = (table[zone.window[0], zone.members] for table in (self._cases, self._expected))
        if observed.sum() < self.problem.settings.min_cases:
            return zone.members
        sign = self.problem.likelihood(self.total).sign
        weakest_first = np.argsort(sign * (observed + 0.5) / (expected + 0.5), kind="stable")
        return zone.members[weakest_first[: (len(zone.members) + 1) // 2]]

    def allows(self, zone: Candidate) -> bool:
        return bool(self._within_limits(*self._real(zone))[zone.window[0]])

    def tally(self, zone: Candidate) -> Tally:
        """A long run weighs its first periods little, so the real cases say when the cluster began."""
        from scipy import special

        weighed, (observed, expected) = super().tally(zone), self._real(zone)
        starts = self.problem.windows[:, 0]
        starts = starts[(starts >= zone.window[0]) & self._within_limits(observed, expected)[starts]]
        start = max(starts.tolist(), key=special.kl_div(observed, expected).item, default=zone.window[0])
        return Tally(
            int(observed[start]), expected[start], weighed.llr, weighed.regularity, (start, zone.window[1])
        )

    def _real(self, zone: Candidate) -> tuple[np.ndarray, np.ndarray]:
        """The zone's observed and expected cases from each period to the last."""
        return self._cases[:, zone.members].sum(axis=1), self._expected[:, zone.members].sum(axis=1)

    def _within_limits(self, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
        settings, total = self.problem.settings, self.study.total
        inside, outside = observed * (self._all_expected - expected), expected * (total - observed)
        high = settings.direction == "high"
        ahead, behind = (inside, outside) if high else (outside, inside)
        return (
            (observed >= settings.min_cases * high)
            & (expected > 0)
            & (ahead > behind)
            & (ahead >= behind * settings.min_relative_risk * (1 - ROUNDING))
        )
