"""P-values by rank among null statistics, and by a Gumbel tail beyond them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

FEWEST_RANKED = 10
"""A rank is used while at least this many null statistics reach the score."""

_FEWEST_TO_FIT = 99
_FEWEST_CASES_TO_FIT = 10
_TIE = 1e-7
_SMALLEST_LOG_P = math.log(1e-300)


class PValue(NamedTuple):
    log: float
    fitted: bool

    @property
    def value(self) -> float:
        """Never 0, and large enough that its reciprocal is finite."""
        return float(f"{math.exp(max(self.log, _SMALLEST_LOG_P)):.12g}")


class Gumbel(NamedTuple):
    location: float
    scale: float

    def log_tail(self, value: float) -> float:
        reduced = (value - self.location) / self.scale
        return -reduced if reduced > 30 else math.log(-math.expm1(-math.exp(min(-reduced, 30))))

    def quantile(self, tail: float) -> float:
        return self.location + self.scale * float(_reduced(np.float64(tail)))


def _reduced(tails: np.ndarray | np.float64) -> np.ndarray:
    return -np.log(-np.log1p(-tails))


def fit_upper_tenth(falling: np.ndarray) -> Gumbel:
    """Through the upper tenth's lowest value and its mean. The bulk of a null says little about its tail."""
    top = falling[: max(len(falling) // 10, 3 * FEWEST_RANKED)]
    top = top[top > falling[-1] + _TIE]  # Under tight limits, most replicates find no zone at all.
    reduced = _reduced((np.arange(len(top)) + 0.56) / (len(falling) + 0.12))  # Gringorten's positions
    scale = (top.mean() - top[-1]) / (reduced.mean() - reduced[-1])
    return Gumbel(float(top[-1] - scale * reduced[-1]), float(scale))


def fit_tail_adjusted(falling: np.ndarray) -> Gumbel:
    """Least absolute error at ranks 1, 2, 4, 8 … (Duczmal et al. 2008, section 3).

    Such a line passes through two of the points, so trying every pair finds it exactly.
    """
    ranks = 2 ** np.arange(math.ceil(math.log2(len(falling))))
    reduced, values = _reduced(ranks / len(falling)), falling[ranks - 1]
    a, b = np.nonzero(np.less.outer(ranks, ranks))
    scales = (values[a] - values[b]) / (reduced[a] - reduced[b])
    locations = values[a] - scales * reduced[a]
    best = np.abs(locations[:, None] + scales[:, None] * reduced - values).sum(axis=1).argmin()
    return Gumbel(float(locations[best]), float(scales[best]))


class Tail:
    """The null distribution of one statistic."""

    def __init__(self, statistics: np.ndarray, cases: int, tail_adjusted: bool = False) -> None:
        self._rising = np.sort(statistics)
        self._cases, self._fit = cases, fit_tail_adjusted if tail_adjusted else fit_upper_tenth

    @cached_property
    def _gumbel(self) -> Gumbel | None:
        """None where the replicates are too few, or the statistic too discrete, for a fit."""
        falling = self._rising[::-1]
        if len(falling) < _FEWEST_TO_FIT or self._cases < _FEWEST_CASES_TO_FIT:
            return None
        if np.count_nonzero(np.diff(falling[: 3 * FEWEST_RANKED]) < -_TIE) < FEWEST_RANKED:
            return None
        gumbel = self._fit(falling)
        return gumbel if gumbel.scale > 0 else None

    def p_value(self, score: float) -> PValue:
        """Ties count against the score."""
        replicates = len(self._rising)
        reached = replicates - int(np.searchsorted(self._rising, score - _TIE * max(1.0, abs(score))))
        if reached >= FEWEST_RANKED or self._gumbel is None:
            return PValue(math.log((1 + reached) / (replicates + 1)), False)
        return PValue(min(self._gumbel.log_tail(score), math.log(FEWEST_RANKED / (replicates + 1))), True)

    def critical(self, p_value: float) -> float:
        """The score above which the p-value is at most this. Where none is, the highest null statistic."""
        reached = math.floor(p_value * (len(self._rising) + 1) + 1e-9) - 1
        if reached >= FEWEST_RANKED - 1 or self._gumbel is None:
            return float(self._rising[-1 - max(reached, 0)])
        return max(self._gumbel.quantile(p_value), float(self._rising[-FEWEST_RANKED]))
