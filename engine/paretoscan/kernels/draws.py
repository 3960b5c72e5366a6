"""Null data sets, drawn case by case."""

from typing import Any, NamedTuple

import numpy as np

from paretoscan.kernels.compiler import kernel, step, unsigned
from paretoscan.kernels.random_numbers import FOR_DRAWING, advanced, below, start, uniform

_BATCH = 256


class AliasTables(NamedTuple):
    """Walker's alias tables. Table `t` owns the slots from `starts[t]`, and gives out `totals[t]` cases."""

    starts: np.ndarray
    totals: np.ndarray
    keep: np.ndarray
    """The chance that a slot yields its own cell."""
    cells: np.ndarray
    """For each slot, its own cell and its alias. A cell is a position in a flat data set."""
    people: np.ndarray
    """Each cell's people, of whom none is drawn twice. Empty for draws with replacement."""


@kernel
def fill_alias_table(keep: np.ndarray, cells: np.ndarray, waiting: np.ndarray) -> None:
    """Vose's construction. `keep` comes in with a mean of 1, and every slot as its own alias."""
    light, heavy = 0, len(keep)
    for slot in range(len(keep)):
        if keep[slot] < 1.0:
            waiting[light] = slot
            light += 1
        else:
            heavy -= 1
            waiting[heavy] = slot
    while light > 0 and heavy < len(keep):
        light -= 1
        small, large = waiting[light], waiting[heavy]
        cells[small, 1] = cells[large, 0]
        keep[large] -= 1.0 - keep[small]
        if keep[large] < 1.0:
            heavy += 1
            waiting[light] = large
            light += 1


_SCRATCH = np.dtype(
    [("generator", np.uint64, 1), ("fractions", np.float64, _BATCH), ("cells", np.uint32, _BATCH)]
)
"""A batch of draws. Separate loops for random numbers, look-ups and counting are faster than one."""


def empty_batch() -> np.ndarray:
    return np.zeros(1, _SCRATCH)


@step
def _draw_freely(keep: np.ndarray, cells: np.ndarray, cases: int, batch: Any, counts: np.ndarray) -> None:
    """Draw from one table, with replacement."""
    state, slots = batch.generator[0], float(len(keep))
    for first in range(0, cases, _BATCH):
        size = min(_BATCH, cases - first)
        for at in range(size):
            state, value = advanced(state)
            point = value * slots
            batch.cells[at], batch.fractions[at] = np.int32(point), point - np.floor(point)
        for at in range(size):
            slot = batch.cells[at]
            batch.cells[at] = cells[slot, unsigned(batch.fractions[at] >= keep[slot])]
        for at in range(size):
            counts[batch.cells[at]] += 1
    batch.generator[0] = state


@kernel
def draw_cases(tables: AliasTables, seed: int, first: int, scratch: np.ndarray, out: np.ndarray) -> None:
    """Fill each zeroed row of `out` with one replicate, case by case."""
    batch = scratch[0]
    generator = batch.generator
    for row in range(len(out)):
        start(generator, seed, first + row, FOR_DRAWING)
        counts = out[row]
        for table in range(len(tables.totals)):
            offset, slots = tables.starts[table], tables.starts[table + 1] - tables.starts[table]
            left = tables.totals[table]
            if len(tables.people) == 0:
                own = slice(offset, offset + slots)
                _draw_freely(tables.keep[own], tables.cells[own], left, batch, counts)
                continue
            while left > 0:
                point = uniform(generator) * slots
                slot = unsigned(offset + int(point))
                cell = tables.cells[slot, unsigned(point - int(point) >= tables.keep[slot])]
                # Drawing a person who is a case already is rejected, which samples without replacement.
                if uniform(generator) * tables.people[cell] >= counts[cell]:
                    counts[cell] += 1
                    left -= 1


class StratifiedCases(NamedTuple):
    """Cases whose dates are shuffled. Stratum `s` owns the `regions` from `starts[s]`, one for each case."""

    starts: np.ndarray
    regions: np.ndarray
    totals: np.ndarray
    """Cases in each stratum and scanned period."""


@kernel
def shuffle_dates(
    cases: StratifiedCases,
    seed: int,
    first: int,
    generator: np.ndarray,
    shuffled: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill zeroed `out[replicate, period, region]`. Only cases that land in those periods are drawn."""
    for row in range(len(out)):
        start(generator, seed, first + row, FOR_DRAWING)
        for case in range(len(shuffled)):
            shuffled[case] = cases.regions[case]
        for stratum in range(len(cases.totals)):
            top, end = cases.starts[stratum], cases.starts[stratum + 1]
            for period in range(out.shape[1]):
                for _ in range(cases.totals[stratum, period]):
                    picked = top + below(generator, end - top)
                    out[row, period, shuffled[picked]] += 1
                    shuffled[picked] = shuffled[top]
                    top += 1
