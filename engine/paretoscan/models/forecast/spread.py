"""How far cases stray from their forecast: a negative binomial with variance (1 + a) μ + c μ²."""

from typing import NamedTuple

import numpy as np
from scipy import special

_CLUMPING = np.array([0.001, 0.1, 0.25, 0.5, 1, 2, 4, 8, 16])[:, None, None]
"""The values of `a` that are tried."""
_DRIFT = np.array([0, 0.003, 0.01, 0.03, 0.1, 0.3, 1])[None, :, None]
"""The values of `c`."""
_LEAST_CHANCE = 1e-6
"""A count that is rarer than this under a variance is an outbreak, and says no more against it."""
_SURE_CELLS = 400
"""Cells are not independent, so any more are worth so many. The fit then moves smoothly over the grid."""
_BIN_RATIO = 1.25
_SCALE_PRIOR = 20.0
"""The busy periods after which a region's own errors count as much as the map's."""
_POISSON = 1.001
"""The least ratio of variance to mean."""


class Dispersion(NamedTuple):
    clumping: float
    drift: float

    def of(self, expected: np.ndarray) -> np.ndarray:
        """Variance over mean."""
        return 1 + self.clumping + self.drift * expected


class Spread(NamedTuple):
    single: Dispersion
    """Of one period."""
    longest: Dispersion
    """Of the sum over the longest window, which is wider where errors last."""
    longest_periods: int
    scales: np.ndarray
    """Each region's variance, relative to what is usual for its size."""
    relative_variance: np.ndarray
    """See `Shares.relative_variance`."""

    def of(self, expected: np.ndarray, periods: float) -> np.ndarray:
        """Variance over mean, for sums over a number of periods."""
        along = (periods - 1) / max(self.longest_periods - 1, 1)
        fitted = (1 - along) * self.single.of(expected) + along * self.longest.of(expected)
        return np.maximum(fitted * self.scales, _POISSON + self.relative_variance * expected)


def fit_dispersion(cases: np.ndarray, expected: np.ndarray, weights: np.ndarray) -> Dispersion:
    """The posterior mean over a grid. Few cells leave it wide. `weights` has one for each row."""
    live = expected > 0
    if not live.any():
        return Dispersion(float(_CLUMPING.mean()), float(_DRIFT.mean()))
    weights = np.broadcast_to(weights[:, None], cases.shape)[live]
    posterior = _likelihoods(cases[live], expected[live], weights, weights.sum())
    posterior /= posterior.sum()
    return Dispersion(float((posterior * _CLUMPING).sum()), float((posterior * _DRIFT).sum()))


def least_dispersion(cases: np.ndarray, expected: np.ndarray) -> Dispersion:
    """The same, from a prior close to Poisson. Few cases then leave it low, as a rare disease needs."""
    cases, expected = cases[expected > 0], expected[expected > 0]
    if not len(cases):
        return Dispersion(0.0, 0.0)
    telling = float((expected / (expected + 1)).sum())
    posterior = (
        _likelihoods(cases, expected, np.ones(len(cases)), telling) / (1 + 10 * (_CLUMPING + _DRIFT)) ** 2
    )
    posterior /= posterior.sum()
    return Dispersion(float((posterior * _CLUMPING).sum()), float((posterior * _DRIFT).sum()))


def _likelihoods(cases: np.ndarray, expected: np.ndarray, weights: np.ndarray, cells: float) -> np.ndarray:
    """Over the grid, relative to the highest. `cells` is what the data would be worth if independent."""
    counts, means, weights = _binned(cases, expected, weights)
    extra = _CLUMPING + _DRIFT * means
    size = means / extra
    chances = special.gammaln(counts + size) - special.gammaln(size) - special.gammaln(counts + 1)
    chances += counts * np.log(extra) - (counts + size) * np.log1p(extra)
    likelihood = (np.log(np.exp(chances) + _LEAST_CHANCE) * weights).sum(axis=2, keepdims=True)
    return np.exp((likelihood - likelihood.max()) / max(cells / _SURE_CELLS, 1))


def _binned(cases: np.ndarray, expected: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """A few hundred pairs of count and mean that stand for all the cells, with their weights."""
    bins = np.rint(np.log(np.maximum(expected, 1e-6)) / np.log(_BIN_RATIO)).astype(np.int64)
    lowest = bins.min()
    bins -= lowest
    means = _BIN_RATIO ** (lowest + np.arange(bins.max() + 1.0))
    steps, mean = np.maximum(np.floor(0.3 * np.sqrt(means)), 1), means[bins]
    # A large count moves with its mean, so that its residual stays the same.
    moved = np.where(mean > 3, np.maximum(mean + (cases - expected) * np.sqrt(mean / expected), 0), cases)
    pairs, places = np.unique(
        np.rint(moved / steps[bins]).astype(np.int64) * len(means) + bins, return_inverse=True
    )
    counts, bins = np.divmod(pairs, len(means))
    return counts * steps[bins], means[bins], np.bincount(places, weights)


def fit_scales(cases: np.ndarray, expected: np.ndarray, usual: Dispersion, weights: np.ndarray) -> np.ndarray:
    """Each region's squared errors against the map's, shrunk towards 1. Sparse cells say little."""
    telling = expected / (expected + 1)
    errors = np.minimum((cases - expected) ** 2 / ((expected + 1) * usual.of(expected)), 9.0) * (telling > 0)
    seen, due = ((table * weights[:, None]).sum(axis=0) for table in (errors, telling))
    due *= (seen.sum() + 1) / (due.sum() + 1)
    return (seen + _SCALE_PRIOR) / (due + _SCALE_PRIOR)


def normal_scores(cases: np.ndarray, expected: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """The normal deviate with each count's upper mid-p-value. Counts are above 0, and need not be whole."""
    size, odds = expected / (dispersion - 1), 1 - 1 / dispersion
    chance = (special.betainc(cases, size, odds) + special.betainc(cases + 1, size, odds)) / 2
    # Where that underflows, the signed root of the deviance is as good.
    deviance = cases * np.log(cases / expected) - (cases + size) * np.log((cases + size) / (expected + size))
    return np.where(chance > 1e-280, -special.ndtri(chance), np.sqrt(2 * np.abs(deviance)))
