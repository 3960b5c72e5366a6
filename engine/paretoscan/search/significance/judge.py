"""Decides which of a search's zones to report, and how significant it is."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from paretoscan.models.settings import Settings
from paretoscan.search.problem import Candidate, Sample, SearchResult
from paretoscan.search.significance.attainment import Attainment, Levels, Rays
from paretoscan.search.significance.tails import PValue, Tail
from paretoscan.terms.settings.fields import ALARM, FRONT_METHODS

_LEAST_SCALE = 0.25
"""In LLR. With a handful of cases, every replicate can have the same value."""
_HANDICAP = 1.0
"""Standard deviations that an evolved zone gives away to a plain shape, which tells more of an outbreak."""
_FRONT_WEIGHT = 0.15
"""Of the front's score in the ensemble, beside 1 for the averaged likelihood ratio."""
_CLEAR_LEAD = 6.0
"""The LLR by which an evolved zone must lead the plain shapes for the ensemble to report it instead."""


class _Standard:
    """Standardises each column of a table by its location and scale over the replicates."""

    def __init__(self, table: np.ndarray) -> None:
        self.location, self.scale = table.mean(axis=0), np.maximum(table.std(axis=0), _LEAST_SCALE)
        # Each replicate is standardised by the others, just as the observed data are.
        others, deviations = max(len(table) - 1, 1), table - self.location
        variances = (table.var(axis=0) - deviations**2 / others) * len(table) / others
        self.replicates = deviations * len(table) / others / np.sqrt(np.maximum(variances, _LEAST_SCALE**2))

    def __call__(self, values: np.ndarray | float) -> np.ndarray:
        return (values - self.location) / self.scale


class _FrontNull:
    """One rung's null of fronts.

    A zone has a height at each level of the front, and one more as a plain shape. Its score is the best of
    these, standardised. A replicate's statistic is its highest score, which corrects for the whole search.
    """

    def __init__(self, sample: Sample, cases: int, levels: Levels) -> None:
        self.attainment = Attainment(sample, levels, cases)
        self._handicaps = np.append(np.full(len(levels.grid), _HANDICAP), 0.0)
        self._standard = _Standard(np.column_stack([self.attainment.table, sample.shape_llrs]))
        self._averages = _Standard(sample.averages)
        statistics = self._standard.replicates - self._handicaps
        self.tail = Tail(statistics.max(axis=1), cases)
        self._ensemble = Tail(
            self._averages.replicates + _FRONT_WEIGHT * statistics[:, :-1].max(axis=1), cases
        )

    def scores(self, heights: np.ndarray) -> np.ndarray:
        return self._standard(heights) - self._handicaps

    def line(self) -> np.ndarray:
        """The heights that are just significant."""
        return self._standard.location + self._standard.scale * (self.tail.critical(ALARM) + self._handicaps)

    def ensemble_p_value(self, heights: np.ndarray, average: float) -> PValue:
        return self._ensemble.p_value(
            self._averages(average) + _FRONT_WEIGHT * self.scores(heights)[:, :-1].max()
        )


class Verdict(NamedTuple):
    cluster: Candidate
    p_value: PValue | None


class Judge:
    """For one objective. Takes the larger p-value of the rungs' nulls, and gives none without a null."""

    def __init__(self, nulls: dict[int, Sample]) -> None:
        self._tails = [Tail(sample.points[:, 0], total) for total, sample in nulls.items()]

    def verdict(self, found: SearchResult) -> Verdict:
        (best,) = found.candidates
        return Verdict(best, max((tail.p_value(best.objectives[0]) for tail in self._tails), default=None))

    def p_values(self, candidates: list[Candidate]) -> list[PValue]:
        """Each zone's own, along a front."""
        return []

    def attainment_p_value(self, candidate: Candidate) -> PValue | None:
        return None

    def isolines(self, p_values: tuple[float, ...]) -> list[tuple[float, bool, np.ndarray]]:
        """The papers' isolines and the corrected line: each one's p-value, whether corrected, and points."""
        return []


class FrontJudge(Judge):
    def __init__(self, nulls: dict[int, Sample], levels: Levels) -> None:
        self._levels = levels
        self._nulls = [_FrontNull(sample, total, levels) for total, sample in nulls.items()]

    def verdict(self, found: SearchResult) -> Verdict:
        """The top-scoring zone decides significance, but in a strong outbreak it is only the tight core.

        So among the zones that overlap it, the one furthest past the line of significance is reported.
        """
        candidates = found.candidates
        if not self._nulls:
            return Verdict(max(candidates, key=lambda zone: zone.objectives[0] * zone.objectives[1]), None)
        heights, p_values = self._heights(candidates), self.p_values(candidates)
        scores = self._nulls[0].scores(heights).max(axis=1)
        top = min(range(len(candidates)), key=lambda zone: (p_values[zone].log, -scores[zone]))
        margins = np.where(
            _overlapping(candidates, candidates[top]), (heights - self._line).max(axis=1), -np.inf
        )
        cluster = candidates[margins.argmax()]
        if found.average is None:
            return Verdict(cluster, p_values[top])
        shape = np.argmax([zone.shape_llr for zone in candidates])
        if found.consensus and margins.max() - margins[shape] < _CLEAR_LEAD:
            cluster = found.consensus
        # Only zones that overlap the cluster speak for it, while the null counts those of the whole map.
        own = np.where(np.array(_overlapping(candidates, cluster))[:, None], heights, 0.0)
        average = found.average(cluster.members)
        return Verdict(cluster, max(null.ensemble_p_value(own, average) for null in self._nulls))

    def p_values(self, candidates: list[Candidate]) -> list[PValue]:
        heights = self._heights(candidates)
        by_rung = [map(null.tail.p_value, null.scores(heights).max(axis=1)) for null in self._nulls]
        return [max(p_values) for p_values in zip(*by_rung, strict=True)]

    def attainment_p_value(self, candidate: Candidate) -> PValue | None:
        point = np.array(candidate.objectives)
        return max((null.attainment.p_value(point) for null in self._nulls), default=None)

    def isolines(self, p_values: tuple[float, ...]) -> list[tuple[float, bool, np.ndarray]]:
        if not self._nulls:
            return []
        heights = np.max([null.attainment.isolines(p_values) for null in self._nulls], axis=0)
        lines = [(p, False, self._levels.curve(line)) for p, line in zip(p_values, heights, strict=True)]
        return [*lines, (ALARM, True, self._levels.curve(self._line[:-1]))]

    def _heights(self, candidates: list[Candidate]) -> np.ndarray:
        points = np.array([zone.objectives for zone in candidates]).reshape(-1, 1, 2)
        return np.column_stack(
            [self._levels.heights(points, self._levels.grid), [z.shape_llr for z in candidates]]
        )

    @cached_property
    def _line(self) -> np.ndarray:
        return np.max([null.line() for null in self._nulls], axis=0)


def _overlapping(candidates: list[Candidate], zone: Candidate) -> list[bool]:
    members = set(zone.members.tolist())
    return [not members.isdisjoint(candidate.members.tolist()) for candidate in candidates]


def make_judge(nulls: dict[int, Sample], settings: Settings) -> Judge:
    if settings.method not in FRONT_METHODS:
        return Judge(nulls)
    return FrontJudge(nulls, Rays() if settings.regularity == "compactness+cohesion" else Levels())
