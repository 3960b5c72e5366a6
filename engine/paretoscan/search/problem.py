"""What every method is given and gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from paretoscan.kernels.likelihood import ROUNDING, Counts, Likelihood, score_zone
from paretoscan.kernels.regularity import CODES, NONE, measure
from paretoscan.kernels.vectors import LANES
from paretoscan.kernels.zone import Graph, Limits, empty_zone
from paretoscan.models.settings import Settings
from paretoscan.models.study.draws import Draws
from paretoscan.models.study.expectation import Score, Study
from paretoscan.search.geometry import make_graph, on_grid, squared_reach
from paretoscan.terms.errors import InputError
from paretoscan.terms.maps import Map
from paretoscan.terms.nearness import Nearness
from paretoscan.terms.settings.combinations import TIME_METHODS

CHUNK = LANES
"""Replicates in one chunk of a null."""
OBSERVED = -1
"""The replicate number that seeds the search of the observed data."""

Tick = Callable[[], None]
"""Called between short stretches of work. It may raise to cancel."""
Draw = Callable[[int, int], np.ndarray]
"""Gives null data sets, from the number of the first and how many are wanted."""

_LONGEST_SECONDS = 24 * 3600
_BOUNDLESS = 2.0**30
"""With so large a total, Kulldorff's likelihood ratio is the expectation-based one (Neill 2009)."""


class ZoneStatistics(NamedTuple):
    observed: int
    expected: float
    llr: float
    regularity: float | None


@dataclass(frozen=True)
class Problem:
    """A search and its null, for any total. It is small, and all that a Dask worker needs."""

    settings: Settings
    graph: Graph
    spherical: bool
    limits: Limits
    shares: np.ndarray
    """By searched period and region."""
    windows: np.ndarray
    absent: np.ndarray
    score: Score
    draws: Draws
    threads: int
    """For listing zones and searching the observed data. It changes no result."""
    nearness: Nearness | None = None

    @property
    def regions(self) -> int:
        return len(self.absent)

    def likelihood(self, total: int) -> Likelihood:
        high = self.settings.direction == "high"
        if self.score.weighed:  # The limits on cases and relative risk apply to the real cases only.
            return Likelihood(self.score.family, _BOUNDLESS, 0.0, 1.0 if high else -1.0, 0.0, 1.0)
        least = self.settings.min_cases if high else 0
        return Likelihood(
            self.score.family,
            float(total),
            float(self.score.people),
            1.0 if high else -1.0,
            float(least),
            self.settings.min_relative_risk,
        )

    def counts(self, cases: np.ndarray, total: int) -> Counts:
        """`cases` by searched period and region, as running sums."""
        return Counts(running_sums(cases), self.expected(total), self.windows, self.absent)

    def expected(self, total: int) -> np.ndarray:
        return running_sums(on_grid(self.shares * total, self.likelihood(total).total))

    def blank_counts(self, total: int) -> Counts:
        return self.counts(np.zeros(self.shares.shape, np.int32), total)

    def statistics(
        self, counts: Counts, total: int, members: np.ndarray, window: tuple[int, int]
    ) -> ZoneStatistics:
        observed, expected = (float(in_window(sums[members], window).sum()) for sums in counts[:2])
        likelihood, kind = self.likelihood(total), CODES[self.settings.regularity or "none"]
        shape = (
            None
            if kind == NONE
            else measure(kind, self.graph, likelihood, counts, empty_zone(self.regions, 1), members)
        )
        return ZoneStatistics(int(observed), expected, score_zone(likelihood, observed, expected), shape)

    def refuse_if_slow(self, seconds_per_replicate: float, cure: str) -> None:
        seconds = seconds_per_replicate * max(self.settings.replicates, CHUNK)
        if seconds > _LONGEST_SECONDS:
            in_time = ", a lower --max-periods or a longer --period" if len(self.windows) > 1 else ""
            raise InputError(
                f"This scan would take about {seconds / _LONGEST_SECONDS:,.0f} days of processor time. "
                f"Use {cure}{in_time}, or fewer --replicates."
            )


def running_sums(by_period: np.ndarray) -> np.ndarray:
    sums = np.zeros((by_period.shape[1], len(by_period) + 1))
    np.cumsum(by_period.T, axis=1, out=sums[:, 1:])
    return sums


def in_window(sums: np.ndarray, window: tuple[int, int]) -> np.ndarray:
    """Each region's part of some running sums, as floats."""
    return (sums[:, window[1]] - sums[:, window[0]]).astype(float)


def make_problem(area: Map, study: Study, settings: Settings, threads: int) -> Problem:
    expectation = study.expectation
    with_hulls = "compactness" in (settings.regularity or "")
    limits = Limits(
        min(settings.max_regions or len(area), len(area)),
        (1.0 if settings.method in TIME_METHODS else settings.max_share) * (1 + ROUNDING),
        squared_reach(settings.max_radius, area.spherical),
    )
    graph = make_graph(area, expectation.population, expectation.region_shares, with_hulls)
    if study.unlinked.any():
        graph = _without_links(graph, study.unlinked)
    return Problem(
        settings, graph, area.spherical, limits, expectation.searched_shares, study.windows, study.absent,
        expectation.score, expectation.draws, threads, area.nearness,
    )  # fmt: skip


def _without_links(graph: Graph, unlinked: np.ndarray) -> Graph:
    kept = ~(np.repeat(unlinked, np.diff(graph.starts)) | unlinked[graph.neighbours])
    starts = np.concatenate([[0], np.cumsum(kept)])[graph.starts]
    return graph._replace(starts=starts.astype(np.uint32), neighbours=graph.neighbours[kept])


class Candidate(NamedTuple):
    """A zone that a search puts forward."""

    members: np.ndarray
    window: tuple[int, int]
    objectives: tuple[float, float]
    """The second is 1 for a method with one objective."""
    shape_llr: float = 0.0
    """Its LLR if it is the best plain shape."""
    on_front: bool = True
    lone: bool = False
    """Whether it is a region that was judged on its own, and no zone of the search."""

    @property
    def score(self) -> float:
        """Its LLR, marked down for an irregular shape."""
        return max(self.shape_llr, self.objectives[0] * min(self.objectives[1], 1))


class SearchResult(NamedTuple):
    """One search's outcome: a front with the best plain shape, or the one best zone."""

    candidates: list[Candidate]
    average: Callable[[np.ndarray], float] | None = None
    """For the ensemble: the averaged likelihood ratio of the shapes that overlap some regions, in logs."""
    consensus: Candidate | None = None
    """For the ensemble: the zone that the weighted shapes agree on."""

    def score(self, members: np.ndarray) -> float:
        """The strength of what was found in and around some regions. It needs no null."""
        if self.average:
            return self.average(members)
        return max((zone.score for zone in self.overlapping(members)), default=0.0)

    def overlapping(self, members: np.ndarray) -> list[Candidate]:
        own = set(members.tolist())
        return [zone for zone in self.candidates if not own.isdisjoint(zone.members.tolist())]

    @property
    def strongest(self) -> Candidate:
        """The zone that stands out where there is no null to judge by."""
        return self.consensus or max(self.candidates, key=lambda zone: zone.score)


Searcher = Callable[[np.ndarray], SearchResult]
"""Searches one data set, avoiding the regions that are marked. Each call must mark those of the last too."""


class Sample(NamedTuple):
    """The outcomes of some replicates."""

    sizes: np.ndarray
    """How many of the `points` each replicate has. At least one: (0, 0) where it found nothing."""
    shape_llrs: np.ndarray
    """The LLR of each one's best plain shape, where shapes are scanned."""
    averages: np.ndarray
    """For the ensemble: each one's averaged likelihood ratio over all shapes, in logs."""
    points: np.ndarray
    """The two objectives."""

    @staticmethod
    def of_statistics(statistics: np.ndarray) -> "Sample":
        zeros, points = np.zeros(len(statistics)), np.ones((len(statistics), 2))
        points[:, 0] = statistics
        return Sample(np.ones(len(statistics), np.int64), zeros, zeros, points)


class Method(ABC):
    """Its instances are shared between threads, so they keep no scratch."""

    def __init__(self, problem: Problem, tick: Tick) -> None:
        self.problem = problem

    @abstractmethod
    def searcher(self, counts: Counts, total: int, tick: Tick) -> Searcher:
        """A search that can be repeated for each further cluster, reusing its earlier work."""

    def first_search(self, counts: Counts, total: int, tick: Tick) -> SearchResult:
        return self.searcher(counts, total, tick)(counts.blocked)

    def overlooked(self, counts: Counts, total: int, tick: Tick) -> Candidate | None:
        """The best zone that holds no blocked region, for a method whose searcher can pass it over."""
        return None

    def shape_chances(
        self, counts: Counts, total: int, centres: np.ndarray, window: tuple[int, int], tick: Tick
    ) -> np.ndarray | None:
        """By region, its chance to be in an outbreak of plain shape that grew from one of the centres."""
        return None

    @abstractmethod
    def sample(self, total: int, first: int, draw: Draw, tick: Tick) -> Sample:
        """Search `CHUNK` data sets, numbered from `first`."""

    @property
    def chunks_at_once(self) -> int:
        """How many it is worth asking `samples` for."""
        return 1

    def samples(self, total: int, first: int, chunks: int, draw: Draw, tick: Tick) -> list[Sample]:
        """The same as `sample` for some chunks in a row."""
        return [self.sample(total, first + chunk * CHUNK, draw, tick) for chunk in range(chunks)]
