"""Observations that each have an outcome. Null data shuffle the outcomes, and keep places and dates."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretoscan.kernels.random_numbers import FOR_DRAWING, below, start
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation, normalised
from paretoscan.models.study.strata import require
from paretoscan.models.study.sums import DataSets, Guide, Sums, generator_for, kernel_from
from paretoscan.terms.errors import InputError, flag, listed

_MOST_SHUFFLED = 20_000_000
_SHUFFLED_PER_DRAW = 30
"""Shuffling this many observations costs about as much as one hypergeometric draw."""
_GUIDE_CASES = 25.0
"""An observation stands for this many cases in a guide, which makes their Poisson nearly normal."""


def labels(evidence: Evidence, option: str) -> np.ndarray:
    """The texts in the column that a setting names, for each row that counts."""
    rows, column = evidence.case_rows[0], getattr(evidence.settings, option)
    require(rows, column, flag(option))
    return rows.strata.get(column, np.zeros(0, object))[rows.values > 0]


def numbers(evidence: Evidence, option: str) -> np.ndarray:
    texts = labels(evidence, option)
    values = np.asarray(pd.to_numeric(texts, errors="coerce"), float)
    check(np.abs(values) < 1e100, texts, evidence, option, "numbers")
    return values


def check(good: np.ndarray, values: np.ndarray, evidence: Evidence, option: str, wanted: str) -> None:
    if not good.all():
        raise InputError(
            f'The column "{getattr(evidence.settings, option)}" of {flag(option)} must hold {wanted}, but '
            f"has {listed(pd.unique(values[~good]))}. Correct those rows, or leave them out."
        )


def _shuffle_outcomes(
    outcomes: np.ndarray,
    kinds: np.ndarray,
    by_cell: np.ndarray,
    seed: int,
    first: int,
    generator: np.ndarray,
    left: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill zeroed `out[replicate, cell, channel]`. `kinds` has each observation's row in `outcomes`."""
    for row in range(len(out)):
        start(generator, seed, first + row, FOR_DRAWING)
        for at in range(len(kinds)):
            left[at] = kinds[at]
        top = 0
        for cell in range(len(by_cell)):
            for _ in range(by_cell[cell]):
                picked = top + below(generator, len(left) - top)
                for channel in range(outcomes.shape[1]):
                    out[row, cell, channel] += outcomes[left[picked], channel]
                left[picked] = left[top]
                top += 1


_shuffle = kernel_from(_shuffle_outcomes, "shuffle_outcomes", Path(__file__).parent)


class Observations(Sums):
    """`outcomes` says what one observation of each row adds to each channel."""

    def __init__(self, evidence: Evidence, outcomes: np.ndarray) -> None:
        rows, periods = evidence.case_rows
        used, regions, searched = rows.values > 0, len(evidence.area), max(evidence.searched, 1)
        self._shape = searched, regions, outcomes.shape[1]
        periods = periods - (len(evidence.cases) - searched) if evidence.searched else periods * 0
        # One more cell holds all that came before the searched periods.
        cells = np.where(periods < 0, searched * regions, periods * regions + rows.regions)[used]
        self._outcomes, kinds = np.unique(outcomes, axis=0, return_inverse=True)
        counts, kinds = rows.values[used], kinds.ravel()
        self._by_kind = np.bincount(kinds, counts, len(self._outcomes)).astype(np.int64)
        self._by_cell = np.bincount(cells, counts, searched * regions + 1).astype(np.int64)[:-1]
        self.totals = self._by_kind @ self._outcomes
        """By channel, over the whole study."""
        order = np.lexsort((kinds, cells))  # The order of a table's rows must not show in the last digit.
        self.observed = self._summed(cells[order], (outcomes * counts[:, None])[order])
        self._by_region = np.zeros(self._shape[1:])
        np.add.at(self._by_region, rows.regions[used], outcomes * counts[:, None])
        self.occupied = self._by_cell.reshape(searched, regions).sum(axis=1) > 0
        if not self._by_draws and counts.sum() > _MOST_SHUFFLED:
            raise InputError(f"--model {evidence.settings.model} takes at most {_MOST_SHUFFLED:,} cases.")

    @property
    def ingredients(self) -> list[np.ndarray]:
        return [self._outcomes, self._by_kind, self._by_cell]

    def inside(self, members: np.ndarray, periods: Any) -> np.ndarray:
        """A zone's sums by channel."""
        if periods is None:
            return self._by_region[members].sum(axis=0)
        return self.observed[periods][:, members].sum(axis=(0, 1))

    def draw(self, seed: int, first: int, count: int) -> np.ndarray:
        if self._by_draws:
            return self._dealt(generator_for(seed, first), count).reshape(*self._shape, count)
        kinds = np.repeat(np.arange(len(self._by_kind), dtype=np.uint32), self._by_kind)
        data, scratch = np.zeros((count, len(self._by_cell), self._shape[2])), np.empty_like(kinds)
        _shuffle(self._outcomes, kinds, self._by_cell, seed, first, np.zeros(1, np.uint64), scratch, data)
        return np.ascontiguousarray(data.transpose(1, 2, 0)).reshape(*self._shape, count)

    @property
    def _by_draws(self) -> bool:
        return self._by_kind.sum() > _SHUFFLED_PER_DRAW * len(self._by_kind) * np.count_nonzero(self._by_cell)

    def _summed(self, cells: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        length = len(self._by_cell)
        channels = [np.bincount(cells, column, length + 1)[:length] for column in outcomes.T]
        return np.stack(channels, axis=-1).reshape(self._shape).astype(float)

    def _dealt(self, generator: np.random.RandomState, count: int) -> np.ndarray:
        """Deals each cell its observations from those that are left, one kind of outcome at a time."""
        left = np.tile(self._by_kind[:, None], count)
        data = np.zeros((len(self._by_cell), self._shape[2], count))
        for cell in np.flatnonzero(self._by_cell):
            wanted, others = np.full(count, self._by_cell[cell]), left.sum(axis=0)
            for kind, outcome in enumerate(self._outcomes):
                others, taken, open_ = others - left[kind], np.zeros(count, np.int64), wanted > 0
                taken[open_] = generator.hypergeometric(left[kind, open_], others[open_], wanted[open_])
                left[kind] -= taken
                wanted -= taken
                data[cell] += outcome[:, None] * taken
        return data


def normal_guide(weights: np.ndarray, deviations: np.ndarray, all_weights: float) -> Guide:
    """For sums of `deviations` that have mean 0, and `weights` as their variance."""
    expected = _GUIDE_CASES * weights
    observed = np.maximum(expected + np.sqrt(_GUIDE_CASES) * deviations, 0)
    return Guide(observed, expected, _GUIDE_CASES * all_weights)


def expectation_of(evidence: Evidence, sums: Sums) -> Expectation:
    """Each place expects the observations that it has, since only their outcomes are in question."""
    shares, totals = normalised(evidence.cases), evidence.cases.sum(axis=0)
    searched = shares[-evidence.searched :] if evidence.searched else normalised(totals)[None]
    return Expectation(shares, normalised(totals), searched, totals.astype(float), DataSets([sums], []))
