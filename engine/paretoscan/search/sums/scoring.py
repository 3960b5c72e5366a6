"""Scores lists of zones, and single zones, for some data sets side by side."""

from collections.abc import Sequence

import numpy as np

from paretoscan.kernels.zone_lists import DROP_SHIFT, PASSING, ROOT, zone_at
from paretoscan.models.study.sums import DataSets
from paretoscan.search.methods.zone_lists import Stretch
from paretoscan.search.problem import CHUNK, Candidate, Problem, Tick
from paretoscan.search.sums.kernel import Bests, Task, empty_scratch, walker
from paretoscan.terms.errors import InputError

_MOST_VALUES = 4_000_000
"""Each thread holds about 1,000 bytes for one."""
_STEPS_BETWEEN_TICKS = 500_000


def whole(members: np.ndarray) -> Stretch:
    """A walk whose only zone is these regions."""
    walk = members.astype(np.uint32)
    walk[:-1] |= np.uint32(PASSING)
    walk[0] |= np.uint32(ROOT << DROP_SHIFT)
    return Stretch(walk)


ONE_ZONE = whole(np.zeros(1))


def apart_from(window: tuple[int, int], windows: np.ndarray) -> np.ndarray:
    return windows[(windows[:, 1] <= window[0]) | (windows[:, 0] >= window[1])]


class Scorer:
    """Data are by period, region, data set, channel and lane."""

    def __init__(self, problem: Problem, data_sets: DataSets, windows: np.ndarray | None = None) -> None:
        settings, first = problem.settings, data_sets.sums[0]
        self.data_sets, self._steps = data_sets, first.steps
        self.windows = _distinct(problem.windows, data_sets) if windows is None else windows
        self._constants = self._constants_in(self.windows)
        self.signs = np.array({"high": [1.0], "low": [-1.0], "both": [1.0, -1.0]}[settings.direction])
        self._fewest = np.array([first.fewest_cases(sign, settings.min_cases) for sign in self.signs], float)
        self._netted, self._fixed = settings.adjust_streams and first.directed, first.fixed
        if first.observed.size * len(data_sets.sums) > _MOST_VALUES:
            raise InputError(
                f"This scan takes at most {_MOST_VALUES:,} regions × periods × streams × sums. Use a longer "
                "--period, fewer dates, or --time prospective with a lower --max-periods."
            )

    def running(self, data: np.ndarray) -> np.ndarray:
        """The data as the kernel takes them."""
        sums = np.zeros((len(data) + 1, *data.shape[1:]))
        for period, own in enumerate(data):
            np.add(sums[period], own, out=sums[period + 1])
        return sums

    def best_zones(
        self, stretches: Sequence[Stretch], running: np.ndarray, tick: Tick, windows: np.ndarray | None = None
    ) -> list[Candidate | None]:
        """Each lane's best zone."""
        statistics, found, places = self.scan(stretches, running, tick, windows)
        members, zones = np.empty(running.shape[1], np.uint32), []
        for statistic, (first, last), (stretch, step) in zip(statistics, found.tolist(), places, strict=True):
            size = zone_at(stretches[stretch].walk, step, members) if statistic else 0
            zone = Candidate(np.sort(members[:size]), (first, last), (float(statistic), 1.0))
            zones.append(zone if size else None)
        return zones

    def rescore(self, zones: Sequence[np.ndarray], running: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each zone's LLR in its best window, and that window, for one data set."""
        as_lanes = np.stack([running[..., 0][:, members].sum(axis=1) for members in zones], axis=-1)
        return self.scan([ONE_ZONE], np.ascontiguousarray(as_lanes[:, None]), lambda: None)[:2]

    def by_data_set(self, running: np.ndarray, window: tuple[int, int]) -> np.ndarray:
        """What each data set adds to the LLR of the one region of `running`, in its stronger direction."""
        task = self._task(running, np.array([window]))._replace(fewest=np.zeros(1), netted=False)

        def llr(data_set: int, sign: float) -> float:
            own = task._replace(
                running=running[:, :, [data_set]].copy(),
                constants=task.constants[:, [data_set]].copy(),
                signs=np.array([sign]),
            )
            bests = Bests(np.zeros(1), np.zeros((1, 2), np.int64))
            walker(self._steps)(ONE_ZONE.walk, 1.0, own, empty_scratch(own), bests)
            return float(bests.statistics[0])

        data_sets = range(running.shape[2])
        sides = [[llr(at, sign) - self._netted * llr(at, -sign) for at in data_sets] for sign in self.signs]
        return np.array(max(sides, key=sum))

    def scan(
        self, stretches: Sequence[Stretch], running: np.ndarray, tick: Tick, windows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By lane: the highest statistic, its window, and its stretch and step."""
        windows, lanes = self.windows if windows is None else windows, running.shape[-1]
        task = self._task(running, windows)
        scratch, bests = empty_scratch(task), Bests(np.zeros(lanes), np.zeros((lanes, 2), np.int64))
        found, places = np.zeros((2, lanes, 2), np.int64)
        for number, (walk, penalty, *_) in enumerate(stretches):
            at_once = max(1, _STEPS_BETWEEN_TICKS * CHUNK // (lanes * (len(walk) + running.shape[1])))
            for start in range(0, len(windows), at_once):
                tick()
                bests.places[:], some = -1, slice(start, start + at_once)
                own = task._replace(windows=windows[some], constants=task.constants[some])
                walker(self._steps)(walk, penalty, own, scratch, bests)
                raised = bests.places[:, 1] >= 0
                found[raised] = own.windows[bests.places[raised, 0]]
                places[raised, 0], places[raised, 1] = number, bests.places[raised, 1]
        return bests.statistics, found, places

    def _task(self, running: np.ndarray, windows: np.ndarray) -> Task:
        constants = self._constants if windows is self.windows else self._constants_in(windows)
        return Task(running, windows, constants, self.signs, self._fewest, self._netted, self._fixed)

    def _constants_in(self, windows: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(
            np.stack([sums.constants_in(windows) for sums in self.data_sets.sums], axis=1)
        )


def _distinct(windows: np.ndarray, data_sets: DataSets) -> np.ndarray:
    """Of the windows that hold the same observations, the shortest."""
    occupied = [sums.occupied for sums in data_sets.sums if sums.occupied is not None]
    if not occupied:
        return windows
    before = np.concatenate([[0], np.cumsum(np.any(occupied, axis=0))])
    keys = before[windows[:, 0]] * len(before) + before[windows[:, 1]]
    return windows[np.sort(np.unique(keys, return_index=True)[1])]
