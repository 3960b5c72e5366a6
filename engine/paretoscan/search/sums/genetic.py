"""`pareto` under a model's own score.

The genetic search climbs on counts, so it is run on each of the model's guides, and for several data sets on
their sum as well. All zones that it finds are then scored exactly, and the unbeaten ones make the front. Null
data are searched in just the same way, so the p-values hold however well the guides steer.
"""

import numpy as np

from paretoscan.kernels.climb import Search
from paretoscan.kernels.evolution import Breeding
from paretoscan.kernels.likelihood import POISSON, Counts, Likelihood
from paretoscan.models.study.sums import Guide
from paretoscan.search.geometry import on_grid
from paretoscan.search.methods.genetic import Genetic, front_of, with_shape
from paretoscan.search.methods.zone_lists import Stretch
from paretoscan.search.problem import (
    CHUNK,
    OBSERVED,
    Candidate,
    Draw,
    Problem,
    Sample,
    Searcher,
    SearchResult,
    Tick,
    running_sums,
)
from paretoscan.search.sums.methods import SumsMethod, without


class _Guided(Genetic):
    @property
    def stretches(self) -> list[Stretch]:
        assert self._shapes is not None
        return self._shapes.stretches

    def scratch(self) -> tuple[Search, Breeding]:
        return self._scratch(self.problem.blank_counts(1), 1)

    def zones(
        self, search: Search, breeding: Breeding, shape: Candidate | None, replicate: int
    ) -> tuple[list[Candidate], float]:
        """The front on one guide, and the shape's regularity."""
        rows, (_, regularity) = self._evolve(search, breeding, shape, replicate)
        return front_of(search.front.archive, rows), regularity


class RescoredGenetic(SumsMethod):
    def __init__(self, problem: Problem, tick: Tick) -> None:
        super().__init__(problem, tick)
        self._genetic = _Guided(problem, tick)
        self._stretches = self._genetic.stretches
        self.refuse_if_slow(sum(len(stretch.walk) for stretch in self._stretches), "a lower --max-regions")

    def searcher(self, counts: Counts, total: int, tick: Tick) -> Searcher:
        data = self.data_sets.observed
        running, guides = self.scorer.running(data), self._guides(data[..., 0])

        def search(blocked: np.ndarray) -> SearchResult:
            (shape,) = self.scorer.best_zones(self._stretches, without(running, blocked), tick)
            front, shape = self._front(guides, running, blocked, shape, OBSERVED)
            return SearchResult(with_shape(front, shape) if shape else front)

        return search

    def sample(self, total: int, first: int, draw: Draw, tick: Tick) -> Sample:
        data = draw(first, CHUNK)
        running, fronts = self.scorer.running(data), []
        shapes = self.scorer.best_zones(self._stretches, running, tick)
        for lane, shape in enumerate(shapes):
            tick()
            guides, own = self._guides(data[..., lane]), running[..., lane : lane + 1].copy()
            front, _ = self._front(guides, own, self.problem.absent, shape, first + lane)
            fronts.append([zone.objectives for zone in front] or [(0.0, 0.0)])
        shape_llrs = np.array([shape.objectives[0] if shape else 0.0 for shape in shapes])
        return Sample(np.array(list(map(len, fronts))), shape_llrs, np.zeros(CHUNK), np.concatenate(fronts))

    def _guides(self, data: np.ndarray) -> list[Guide]:
        by_data_set = [sums.guides(data[:, :, data_set]) for data_set, sums in enumerate(self.data_sets.sums)]
        guides = [guide for own in by_data_set for guide in own]
        if len(by_data_set) > 1:
            guides.append(Guide(*map(sum, zip(*(own[0] for own in by_data_set), strict=True))))  # type: ignore[arg-type]
        return guides

    def _front(
        self,
        guides: list[Guide],
        running: np.ndarray,
        blocked: np.ndarray,
        shape: Candidate | None,
        replicate: int,
    ) -> tuple[list[Candidate], Candidate | None]:
        """The front, and the best plain shape with its regularity."""
        found: list[Candidate] = []
        regularity, (search, breeding) = 1.0, self._genetic.scratch()
        for observed, expected, total in guides:
            sums = (running_sums(on_grid(table, total)) for table in (observed, expected))
            counts = Counts(next(sums), next(sums), self.scorer.windows, blocked)
            for sign in self.scorer.signs.tolist():
                likelihood = Likelihood(POISSON, float(total), 0.0, sign, 0.0, 1.0)
                guided = search._replace(counts=counts, likelihood=likelihood)
                zones, regularity = self._genetic.zones(guided, breeding, shape, replicate)
                found += zones
        if shape:
            shape = shape._replace(
                objectives=(shape.objectives[0], regularity), shape_llr=shape.objectives[0]
            )
            found.append(shape)
        if not found:
            return [], None
        llrs, windows = self.scorer.rescore([zone.members for zone in found], running)
        shapes, sizes = [zone.objectives[1] for zone in found], [len(zone.members) for zone in found]
        front: list[Candidate] = []
        for at in np.lexsort(np.array([sizes, np.negative(shapes), -llrs.astype(np.float32)])).tolist():
            if llrs[at] > 0 and (not front or shapes[at] > front[-1].objectives[1]):
                first, last = windows[at].tolist()
                front.append(Candidate(found[at].members, (first, last), (float(llrs[at]), shapes[at])))
        return front, shape
