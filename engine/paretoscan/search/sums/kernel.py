"""One kernel walks a list of zones for any model's steps. It is compiled for a model when first needed."""

import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paretoscan.kernels.compiler import step, unsigned
from paretoscan.kernels.zone_lists import DROP_SHIFT, PASSING, REGION_MASK, ROOT
from paretoscan.models.study.sums import Steps, kernel_from

RING = 31
"""Masks a zone's size to its row of sums. A walk never steps further back."""
_SLACK = 1 - 1e-9


class Task(NamedTuple):
    """There is a lane for each data set."""

    running: np.ndarray
    """Sums from the start, by period, region, data set, channel and lane. NaN marks a blocked region."""
    windows: np.ndarray
    constants: np.ndarray
    """By window and data set."""
    signs: np.ndarray
    fewest: np.ndarray
    """For each sign: the fewest cases in the data sets that count."""
    netted: bool
    """Whether a data set that leans the other way counts against a zone."""
    fixed: int


class Scratch(NamedTuple):
    values: np.ndarray
    ring: np.ndarray
    flat_ring: np.ndarray
    """The same memory, with each row in one piece."""
    ceilings: np.ndarray


class Bests(NamedTuple):
    """By lane."""

    statistics: np.ndarray
    places: np.ndarray
    """The window and the step."""


def empty_scratch(task: Task) -> Scratch:
    _, regions, data_sets, channels, lanes = task.running.shape
    rows = np.zeros((RING + 1, data_sets, channels, lanes))
    return Scratch(
        np.zeros((regions, data_sets * channels * lanes)), rows, rows.reshape(RING + 1, -1), np.zeros(lanes)
    )


@step
def _fill_window(task: Task, window: int, values: np.ndarray) -> None:
    _, regions, data_sets, channels, lanes = task.running.shape
    for channel in range(channels):
        first, last = task.windows[window, 0], task.windows[window, 1]
        if channel >= channels - task.fixed:
            first, last = 0, len(task.running) - 1
        for region in range(regions):
            for data_set in range(data_sets):
                low, high = (
                    task.running[first, region, data_set, channel],
                    task.running[last, region, data_set, channel],
                )
                out = values[region, (data_set * channels + channel) * lanes :]
                for lane in range(lanes):
                    out[lane] = high[lane] - low[lane]


@step
def _extend(sums: np.ndarray, earlier: np.ndarray, added: np.ndarray, is_first: bool) -> None:
    if is_first:
        for at in range(len(added)):
            sums[at] = added[at]
    else:
        for at in range(len(added)):
            sums[at] = earlier[at] + added[at]


Walker = Callable[[np.ndarray, float, Task, Scratch, Bests], None]


@cache
def walker(steps: Steps) -> Walker:
    llr, add_ceilings = steps

    def walk_zones(walk: np.ndarray, penalty: float, task: Task, scratch: Scratch, bests: Bests) -> None:
        """Raise each lane's highest LLR × penalty. Only lanes whose ceiling passes it are scored."""
        values, ring, flat_ring, ceilings = scratch.values, scratch.ring, scratch.flat_ring, scratch.ceilings
        statistics, places = bests.statistics, bests.places
        reach = penalty / _SLACK
        for window in range(len(task.windows)):
            _fill_window(task, window, values)
            size, constants = 0, task.constants[window]
            for position in range(len(walk)):
                dropped, region = walk[position] >> DROP_SHIFT, unsigned(walk[position] & REGION_MASK)
                size = 1 if dropped == ROOT else size - dropped + 1
                _extend(flat_ring[size & RING], flat_ring[(size - 1) & RING], values[region], size == 1)
                if walk[position] & PASSING:
                    continue
                sums = ring[size & RING]
                for side in range(len(task.signs)):
                    sign, hopeful = task.signs[side], 0
                    for lane in range(len(ceilings)):
                        ceilings[lane] = 0.0
                    for data_set in range(len(sums)):
                        add_ceilings(sums[data_set], constants[data_set], sign, ceilings)
                    for lane in range(len(ceilings)):
                        hopeful += ceilings[lane] * reach > statistics[lane]
                    for lane in range(len(ceilings) if hopeful else 0):
                        if not ceilings[lane] * reach > statistics[lane]:
                            continue
                        value = cases = 0.0
                        for data_set in range(len(sums)):
                            own = llr(sums[data_set], lane, constants[data_set], sign)
                            cases += sums[data_set, 0, lane] if own > 0.0 or task.netted else 0.0
                            value += own - (
                                llr(sums[data_set], lane, constants[data_set], -sign) if task.netted else 0.0
                            )
                        if cases >= task.fewest[side] and value * penalty * _SLACK > statistics[lane]:
                            statistics[lane], places[lane, 0], places[lane, 1] = (
                                value * penalty,
                                window,
                                position,
                            )

    source = Path(inspect.getfile(inspect.unwrap(llr)))
    return kernel_from(walk_zones, f"walk_{source.stem}", Path(__file__).parent, source.parent)
