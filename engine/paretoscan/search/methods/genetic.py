"""`genetic`, `pareto` and `ensemble`: one genetic search, for any model and regularity."""

import math
from functools import partial

import numpy as np

from paretoscan.kernels.climb import Goal, Search, empty_moves
from paretoscan.kernels.evolution import (
    SURVIVORS,
    Breeding,
    Budget,
    StartZone,
    empty_breeding,
    evolve,
)
from paretoscan.kernels.front import Archive, empty_front
from paretoscan.kernels.likelihood import Counts
from paretoscan.kernels.regularity import CODES
from paretoscan.kernels.seeds import rate_seeds
from paretoscan.kernels.zone import empty_zone
from paretoscan.search.methods.plain_shapes import SIZE_WEIGHTS, PlainShapes
from paretoscan.search.problem import (
    CHUNK,
    OBSERVED,
    Candidate,
    Draw,
    Method,
    Problem,
    Sample,
    Searcher,
    SearchResult,
    Tick,
    running_sums,
)

_SEEDS, _GENERATIONS = 16, 3
_REGIONS_PER_BUDGET = 250
"""A larger map gets more seeds in proportion, and more generations by the square root."""


class Genetic(Method):
    """Evolves zones from promising regions and, for a front, from the best plain shape too."""

    def __init__(self, problem: Problem, tick: Tick) -> None:
        super().__init__(problem, tick)
        settings = problem.settings
        effort, scale = settings.effort or 1.0, max(1.0, problem.regions / _REGIONS_PER_BUDGET)
        self._limits = problem.limits._replace(
            regions=min(problem.limits.regions, settings.max_evolved_regions or 10**9)
        )
        self._goal = Goal(
            CODES[str(settings.regularity)], -1.0 if settings.strength is None else settings.strength
        )
        self._budget = Budget(
            math.ceil(_SEEDS * effort * scale),
            math.ceil(_GENERATIONS * effort * math.sqrt(scale)),
        )
        climbs = self._budget.seeds + SURVIVORS * self._budget.generations
        problem.refuse_if_slow(
            3e-8 * climbs * self._limits.regions**2 + 1e-8 * problem.regions * len(problem.windows),
            "a lower --max-regions or --effort",
        )
        self._shapes = None if settings.method == "genetic" else PlainShapes(problem, tick)
        self._averaged = settings.method == "ensemble"

    def searcher(self, counts: Counts, total: int, tick: Tick) -> Searcher:
        scratch, breeding = self._scratch(counts, total)
        shapes, archive = self._shapes, scratch.front.archive
        best_shape = shapes.best_zones(counts, total, tick) if shapes else lambda blocked: None

        def search(blocked: np.ndarray) -> SearchResult:
            shape, free = best_shape(blocked), counts._replace(blocked=blocked)
            tick()
            rows, objectives = self._evolve(scratch._replace(counts=free), breeding, shape, OBSERVED)
            front = front_of(archive, rows)
            if not (shapes and shape):
                return SearchResult(front, (lambda members: 0.0) if self._averaged else None)
            shape = shape._replace(objectives=objectives, shape_llr=shape.objectives[0])
            if not self._averaged:
                return SearchResult(with_shape(front, shape))
            average = partial(shapes.average, free, total, tick, shape)
            return SearchResult(with_shape(front, shape), average, shapes.consensus(free, total, tick, shape))

        return search

    def shape_chances(
        self, counts: Counts, total: int, centres: np.ndarray, window: tuple[int, int], tick: Tick
    ) -> np.ndarray | None:
        return self._shapes.shape_chances(counts, total, centres, window, tick) if self._shapes else None

    def sample(self, total: int, first: int, draw: Draw, tick: Tick) -> Sample:
        search, breeding = self._scratch(self.problem.blank_counts(total), total)
        cases, fronts = draw(first, CHUNK), []
        shapes = self._shapes.best_in_lanes(total, cases, tick) if self._shapes else [None] * CHUNK
        for lane, shape in enumerate(shapes):
            tick()
            search.counts.cases[:] = running_sums(cases[lane])
            entries = search.front.archive.entries[self._evolve(search, breeding, shape, first + lane)[0]]
            points = np.column_stack([entries["first_objective"], entries["second_objective"]])
            fronts.append(points if len(points) else np.zeros((1, 2)))
        averages = np.zeros(CHUNK)
        if self._shapes and self._averaged:
            averages = np.log1p(self._shapes.scan_chunks(total, cases, tick, SIZE_WEIGHTS)[0])
        shape_llrs = np.array([shape.objectives[0] if shape else 0.0 for shape in shapes])
        return Sample(
            np.array([len(points) for points in fronts]), shape_llrs, averages, np.concatenate(fronts)
        )

    def _scratch(self, counts: Counts, total: int) -> tuple[Search, Breeding]:
        problem, most = self.problem, self.problem.limits.regions
        zone, moves = empty_zone(problem.regions, len(problem.shares)), empty_moves(problem.regions)
        given = problem.graph, problem.likelihood(total), counts, self._limits, self._goal
        search = Search(*given, zone, empty_front(most), moves, np.zeros(1, np.uint64))
        return search, empty_breeding(problem.regions, most)

    def _evolve(
        self, search: Search, breeding: Breeding, shape: Candidate | None, replicate: int
    ) -> tuple[np.ndarray, tuple[float, float]]:
        """The front's rows, and the shape's objectives. Observed and null data both come here."""
        graph, zone, promise = search.graph, search.zone, np.empty(self.problem.regions)
        given = graph.starts, graph.neighbours, search.likelihood, search.counts
        rate_seeds(*given, zone.stack, zone.by_period, promise, breeding.seed_windows)
        ranking = np.argsort(-promise, kind="stable").astype(np.uint32)
        start_zone = StartZone(shape.members, *shape.window) if shape else StartZone(ranking[:0], 0, 1)
        objectives = evolve(
            search, breeding, self._budget, ranking, start_zone, self.problem.settings.seed, replicate
        )
        return search.front.archive.order[: search.front.archive.length[0]], objectives


def front_of(archive: Archive, rows: np.ndarray) -> list[Candidate]:
    return [
        Candidate(
            np.sort(archive.members[row, : entry["size"]]),
            (int(entry["first"]), int(entry["last"])),
            (float(entry["first_objective"]), float(entry["second_objective"])),
        )
        for row, entry in zip(rows, archive.entries[rows], strict=True)
    ]


def with_shape(front: list[Candidate], shape: Candidate) -> list[Candidate]:
    """The best plain shape is a candidate even where a zone that was fitted to the cases beats it."""
    for place, zone in enumerate(front):
        if zone.window == shape.window and np.array_equal(zone.members, shape.members):
            return [*front[:place], shape, *front[place + 1 :]]
    return [*front, shape._replace(on_front=False)]
