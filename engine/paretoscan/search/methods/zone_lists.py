"""Methods whose zones are fixed before the cases are seen."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator
from itertools import groupby, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from paretoscan.kernels.lanes import MOST_CHUNKS, empty_scratch, scan_lanes
from paretoscan.kernels.likelihood import Counts, Likelihood
from paretoscan.kernels.vectors import aligned
from paretoscan.kernels.zone_lists import best_by_centre, empty_trail, zone_at
from paretoscan.search.problem import (
    CHUNK,
    Candidate,
    Draw,
    Method,
    Problem,
    Sample,
    Searcher,
    SearchResult,
    Tick,
    in_window,
)
from paretoscan.search.threads import cut, in_order
from paretoscan.terms.digests import digest

MOST_STEPS = 400_000_000
"""Four bytes each."""
_PLACES_IN_STRETCH = 2**32
_STEPS_IN_SMALL_CHUNK = 100_000
"""Such a chunk takes under a millisecond, and setting it up alone would add half."""
_KEPT_STEPS = 50_000_000
_SECONDS_PER_STEP = 3e-9 / CHUNK
_UNWEIGHTED = np.zeros(0)


class Stretch(NamedTuple):
    """A walk over the zones of some centres, short enough to scan between two ticks."""

    walk: np.ndarray
    penalty: float = 1.0
    starts: np.ndarray = np.zeros(0, int)
    """For plain shapes: the step at which each centre's chains start, and then the walk's length."""


_kept: dict[str, list[Stretch]] = {}
_keeping = threading.Lock()


class ZoneList(Method):
    """Scans `stretches`. Lists that were used lately are kept, since a rescan needs the same one."""

    cure = "a lower --max-share, --max-regions or --max-radius"

    def __init__(self, problem: Problem, tick: Tick) -> None:
        super().__init__(problem, tick)
        graph = problem.graph
        key = digest(type(self), problem.settings.strength, problem.limits, problem.absent, *graph[:3])
        with _keeping:
            stretches = _kept.pop(key, None)
        self.stretches = self.list_zones(tick) if stretches is None else stretches
        with _keeping:
            _kept[key] = self.stretches
            while len(_kept) > 64 or sum(map(_steps, _kept.values())) > _KEPT_STEPS:
                del _kept[next(iter(_kept))]
        self.refuse_if_slow(_steps(self.stretches))

    @abstractmethod
    def list_zones(self, tick: Tick) -> list[Stretch]:
        """Depends on the graph, the limits, the absent regions and the strength alone."""

    def refuse_if_slow(self, steps: float) -> None:
        self.problem.refuse_if_slow(_SECONDS_PER_STEP * steps * len(self.problem.windows), self.cure)

    def searcher(self, counts: Counts, total: int, tick: Tick) -> Searcher:
        best_zone = self.best_zones(counts, total, tick)
        return lambda blocked: SearchResult([best] if (best := best_zone(blocked)) else [])

    def best_zones(self, counts: Counts, total: int, tick: Tick) -> Callable[[np.ndarray], Candidate | None]:
        """Gives, again and again, the best zone that holds none of ever more blocked regions.

        Blocking can only lower a stretch's best, so a stretch is scanned again only when that zone leads.
        """
        likelihood = self.problem.likelihood(total)
        bests: dict[int, Candidate | None] = {}

        def best_zone(blocked: np.ndarray) -> Candidate | None:
            def best_of(number: int, tick: Tick) -> Candidate | None:
                return best_in(self.stretches[number], likelihood, counts._replace(blocked=blocked), tick)

            stale = [number for number in range(len(self.stretches)) if number not in bests]
            while True:
                bests.update(zip(stale, in_order(best_of, stale, self.problem.threads, tick), strict=True))
                found = {number: best for number, best in bests.items() if best}
                ranking = sorted(found.items(), key=lambda entry: _precedence(entry[1]))
                stale = [number for number, _ in takewhile(lambda e: blocked[e[1].members].any(), ranking)]
                if not stale:
                    return ranking[0][1] if ranking else None

        return best_zone

    @property
    def chunks_at_once(self) -> int:
        work = max(_steps(self.stretches) * len(self.problem.windows), self.problem.shares.size)
        return MOST_CHUNKS if work <= _STEPS_IN_SMALL_CHUNK else 1

    def sample(self, total: int, first: int, draw: Draw, tick: Tick) -> Sample:
        return self.samples(total, first, 1, draw, tick)[0]

    def samples(self, total: int, first: int, chunks: int, draw: Draw, tick: Tick) -> list[Sample]:
        statistics, _ = self.scan_chunks(total, draw(first, chunks * CHUNK), tick)
        return [Sample.of_statistics(own) for own in cut(statistics, CHUNK)]

    def best_in_lanes(self, total: int, cases: np.ndarray, tick: Tick) -> list[Candidate | None]:
        """The best zone of each of `CHUNK` data sets."""
        statistics, places = self.scan_chunks(total, cases, tick)
        return [
            _candidate(self.stretches, self.problem.windows, place, value, self.problem.regions)
            if value
            else None
            for value, place in zip(statistics, places, strict=True)
        ]

    def scan_chunks(
        self, total: int, cases: np.ndarray, tick: Tick, size_weights: np.ndarray = _UNWEIGHTED
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each data set's highest statistic with its place, or its weighted sum."""
        problem, windows = self.problem, self.problem.windows.tolist()
        likelihood, running = problem.likelihood(total), problem.expected(total)
        assert len(cases) <= MOST_CHUNKS * CHUNK
        by_chunk = cases.reshape(-1, CHUNK, *cases.shape[1:])
        statistics, places = np.zeros(by_chunk.shape[:2]), np.zeros(by_chunk.shape[:2], np.int64)
        out = empty_scratch(), statistics, places
        for window, observed in enumerate(_in_lanes(by_chunk, windows, int(likelihood.sign))):
            expected = in_window(running, windows[window])
            for number, (walk, penalty, _) in enumerate(self.stretches):
                tick()
                place = _first_place(self.stretches, window, number)
                scan_lanes(walk, place, likelihood, observed, expected, penalty, size_weights, *out)
        return statistics.ravel(), places.ravel()


def _in_lanes(by_chunk: np.ndarray, windows: list[tuple[int, int]], sign: int) -> Iterator[np.ndarray]:
    """Each window's cases times the sign, by chunk, region and lane. They all come in the same array."""
    by_period = by_chunk.transpose(2, 0, 3, 1)
    observed = aligned(by_period.shape[1:], np.int32)
    if len(by_period) == 1:  # Running sums would push the zones out of the processor's cache.
        yield np.multiply(by_period[0], sign, out=observed)
        return
    edges = sorted({edge for window in windows for edge in window})
    sums = dict(zip(edges, np.zeros((len(edges), *observed.shape), np.int32), strict=True))
    for start, end in pairwise(edges):
        np.add(sums[start], by_period[start], out=sums[end])
        for cases in by_period[start + 1 : end]:
            sums[end] += cases
    for window in windows:
        low, high = window[::sign]
        yield np.subtract(sums[high], sums[low], out=observed)


def _precedence(candidate: Candidate) -> tuple[float, int]:
    """The strongest first and, of those that differ only by rounding, the smallest."""
    return -float(np.float32(candidate.objectives[0])), len(candidate.members)


def _first_place(stretches: list[Stretch], window: int, stretch: int) -> int:
    """A place is one number for a window, a stretch and a step."""
    return (window * len(stretches) + stretch) * _PLACES_IN_STRETCH


def _candidate(
    stretches: list[Stretch], windows: np.ndarray, place: int, statistic: float, regions: int
) -> Candidate:
    scanned, step = divmod(int(place), _PLACES_IN_STRETCH)
    window, stretch = divmod(scanned, len(stretches))
    members, (first, last) = np.empty(regions, np.uint32), windows[window].tolist()
    size = zone_at(stretches[stretch].walk, step, members)
    return Candidate(np.sort(members[:size]), (first, last), (float(statistic), 1.0))


def _steps(stretches: list[Stretch]) -> int:
    return sum(len(stretch.walk) for stretch in stretches)


def window_counts(counts: Counts, window: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Observed and expected cases by region, with the NaN that marks a blocked one."""
    return in_window(counts.cases, window), np.where(
        counts.blocked, np.nan, in_window(counts.expected, window)
    )


def best_in(stretch: Stretch, likelihood: Likelihood, counts: Counts, tick: Tick) -> Candidate | None:
    return centre_bests([stretch], likelihood, counts, tick, only_top=True)(counts.blocked)


def centre_bests(
    stretches: list[Stretch], likelihood: Likelihood, counts: Counts, tick: Tick, only_top: bool = False
) -> Callable[[np.ndarray], Candidate | None]:
    """Finds each centre's best zone once. Then gives the strongest of them that holds no blocked region."""
    regions = len(counts.blocked)
    trail, statistics, places = empty_trail(regions), np.zeros(regions), np.zeros(regions, np.int64)
    for window_number, window in enumerate(counts.windows):
        observed, expected = window_counts(counts, window)
        for number, (walk, penalty, _) in enumerate(stretches):
            tick()
            best, steps = statistics / penalty, np.full(regions, -1)
            best_by_centre(walk, likelihood, observed, expected, trail, best, steps, only_top)
            statistics = np.where(steps >= 0, best * penalty, statistics)
            places = np.where(steps >= 0, _first_place(stretches, window_number, number) + steps, places)
    scored = np.flatnonzero(statistics)
    ranking = scored[np.argsort(-statistics[scored], kind="stable")]
    ties = groupby(ranking.tolist(), statistics.astype(np.float32).tolist().__getitem__)
    equals: list[Candidate] = []

    def strongest(blocked: np.ndarray) -> Candidate | None:
        while not (free := [zone for zone in equals if not blocked[zone.members].any()]):
            if not (tie := next(ties, None)):
                return None
            equals[:] = [
                _candidate(stretches, counts.windows, places[centre], statistics[centre], regions)
                for centre in tie[1]
                if not blocked[centre]
            ]
        return min(free, key=_precedence)

    return strongest
