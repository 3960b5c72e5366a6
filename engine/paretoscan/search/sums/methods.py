"""Fixed lists of zones under a model's own score, and the scans of time alone."""

import numpy as np

from paretoscan.kernels.likelihood import Counts
from paretoscan.models.study.sums import DataSets
from paretoscan.search.methods.ellipses import Circular
from paretoscan.search.methods.zone_lists import ZoneList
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
)
from paretoscan.search.sums.centres import by_centre
from paretoscan.search.sums.scoring import ONE_ZONE, Scorer, apart_from, whole
from paretoscan.terms.errors import InputError

_SECONDS_PER_SUM = 5e-10


def without(running: np.ndarray, blocked: np.ndarray) -> np.ndarray:
    return np.where(blocked[:, None, None, None], np.nan, running)


class SumsMethod(Method):
    """It searches the data of its `DataSets`, and has no use for the counts that a searcher is given."""

    scorer: Scorer

    def __init__(self, problem: Problem, tick: Tick) -> None:
        super().__init__(problem, tick)
        assert isinstance(problem.draws, DataSets)
        self.data_sets = problem.draws
        self.scorer = Scorer(problem, self.data_sets, self._windows())

    def _windows(self) -> np.ndarray | None:
        return None

    def periods(self, window: tuple[int, int]) -> slice | np.ndarray:
        """The searched periods that a candidate's window stands for."""
        return slice(*window)

    def evidence(self, zone: Candidate) -> np.ndarray:
        """What each data set adds to a zone's LLR, in the direction in which the zone is strongest."""
        return self.scorer.by_data_set(self._pooled(self.data_sets.observed[:, zone.members]), zone.window)

    def _pooled(self, data: np.ndarray) -> np.ndarray:
        """Running sums for all the regions as one."""
        return self.scorer.running(data.sum(axis=1, keepdims=True))

    def refuse_if_slow(self, steps: int, cure: str) -> None:
        sums = self.data_sets.observed[0, 0].size * len(self.scorer.signs)
        self.problem.refuse_if_slow(_SECONDS_PER_SUM * steps * sums * len(self.scorer.windows), cure)


class Listed(SumsMethod):
    """Scores the zones that another method lists."""

    def __init__(self, listing: ZoneList, tick: Tick) -> None:
        super().__init__(listing.problem, tick)
        self._listing, self._stretches = listing, listing.stretches
        if self.problem.settings.include_temporal:
            self._stretches = [*self._stretches, whole(np.flatnonzero(~self.problem.absent))]
        self.refuse_if_slow(sum(len(stretch.walk) for stretch in self._stretches), listing.cure)

    def searcher(self, counts: Counts, total: int, tick: Tick) -> Searcher:
        if isinstance(self._listing, Circular):
            return by_centre(self._listing, self.scorer, tick)
        running = self.scorer.running(self.data_sets.observed)

        def search(blocked: np.ndarray) -> SearchResult:
            (best,) = self.scorer.best_zones(self._stretches, without(running, blocked), tick)
            return SearchResult([best] if best else [])

        return search

    def sample(self, total: int, first: int, draw: Draw, tick: Tick) -> Sample:
        running = self.scorer.running(draw(first, CHUNK))
        return Sample.of_statistics(self.scorer.scan(self._stretches, running, tick)[0])


class Temporal(SumsMethod):
    """The one zone is the whole map, so further clusters need --repeat-places."""

    def searcher(self, counts: Counts, total: int, tick: Tick) -> Searcher:
        running, windows = self._pooled(self.data_sets.observed), self.scorer.windows
        members = np.flatnonzero(~self.problem.absent).astype(np.uint32)

        def search(blocked: np.ndarray) -> SearchResult:
            nonlocal windows
            (best,) = self.scorer.best_zones([ONE_ZONE], running, tick, windows)
            if best is None:
                return SearchResult([])
            windows = apart_from(best.window, windows) if self.problem.settings.repeat_places else windows[:0]
            return SearchResult([best._replace(members=members)])

        return search

    def sample(self, total: int, first: int, draw: Draw, tick: Tick) -> Sample:
        data = self.data_sets.draw(total, self.problem.settings.seed, first, CHUNK, pooled=True)
        return Sample.of_statistics(self.scorer.scan([ONE_ZONE], self._pooled(data), tick)[0])


class Seasonal(Temporal):
    """The years are laid on top of each other, and a season may run on past New Year."""

    @property
    def _seasons(self) -> np.ndarray:
        assert self.data_sets.seasons is not None
        return self.data_sets.seasons

    def _windows(self) -> np.ndarray:
        settings, year = self.problem.settings, int(self._seasons.max()) + 1
        lengths = np.arange(settings.min_periods, min(settings.max_periods or year // 2, year - 1) + 1)
        if not len(lengths):
            raise InputError(f"--min-periods is too long for a season in a year of {year} periods.")
        starts = np.tile(np.arange(year), len(lengths))
        return np.column_stack([starts, starts + lengths.repeat(year)])

    def periods(self, window: tuple[int, int]) -> np.ndarray:
        return np.flatnonzero((self._seasons - window[0]) % (self._seasons.max() + 1) < window[1] - window[0])

    def _pooled(self, data: np.ndarray) -> np.ndarray:
        year = np.zeros((self._seasons.max() + 1, 1, *data.shape[2:]))
        np.add.at(year, self._seasons, data.sum(axis=1, keepdims=True))
        return self.scorer.running(np.concatenate([year, year]))
