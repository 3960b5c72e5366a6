"""Each region's share of the map's cases, as it could have been forecast after every period of the baseline.

A share starts from the population's. It is then corrected in turn by the region's long-term cases, by its
neighbours' recent cases and by its own. Each correction is the mean of a gamma-Poisson posterior,
(observed + k) / (expected + k), with the prior strength k that gave the best forecasts in the baseline.
"""

from typing import NamedTuple

import numpy as np

from paretoscan.models.forecast.neighbours import Neighbours, around
from paretoscan.models.forecast.series import TimeSeries
from paretoscan.models.study.expectation import normalised

LONG_HALF_LIFE, _NEIGHBOURS_HALF_LIFE, _SHORT_HALF_LIFE = 52, 4, 3
"""In the pace's `time_unit`."""
_STRENGTHS = (1e9, 300.0, 100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1)
"""Strongest first, so that a correction which makes no difference is not made."""
_CHECKED = 52
"""How many earlier forecasts choose a strength."""
_SIZE = 5.0
"""Of the negative binomial that judges them. A Poisson likelihood would listen to large regions alone."""


class Shares(NamedTuple):
    after: np.ndarray
    """By row of the baseline and region: the forecast made when that row was the latest."""
    usual: np.ndarray
    """The long-term shares, from the whole baseline."""
    relative_variance: np.ndarray
    """For each region, the squared relative error that its few cases leave in its long-term share."""


def learn_shares(series: TimeSeries, exposure: np.ndarray, prior: np.ndarray, near: Neighbours) -> Shares:
    """`exposure`, by row and region, multiplies a share. It is 0 where cases are not counted."""
    if not series.baseline:
        return Shares(prior[None], prior, np.zeros(len(prior)))
    cases, exposure = series.cases[: series.baseline], exposure[: series.baseline]
    clipped, levels = without_outbreaks(cases, exposure, prior)
    at_risk, time_unit = exposure * levels, series.pace.time_unit
    lead = (series.lead + 1) // 2
    origins = series.origins(lead, _CHECKED)
    outcomes = cases[origins + lead]
    exposed = exposure[origins + lead]

    def corrected(shares: np.ndarray, observed: np.ndarray, expected: np.ndarray, usual: float) -> np.ndarray:
        known = shares[origins] * exposed, observed[origins], expected[origins]
        strength = best_strength(outcomes, *known) if outcomes.any() else usual
        return normalised(shares * (observed + strength) / (expected + strength), axis=1)

    observed = discounted(clipped, LONG_HALF_LIFE * time_unit)
    expected = prior * discounted(at_risk, LONG_HALF_LIFE * time_unit)
    evenness = evenness_of(observed[-1], expected[-1])
    relative_variance = 1 / (observed[-1] + evenness)
    shares = long_term = corrected(np.broadcast_to(prior, cases.shape), observed, expected, evenness)
    observed, expected = (discounted(table, _NEIGHBOURS_HALF_LIFE * time_unit) for table in (cases, at_risk))
    shares = corrected(shares, around(near.close, observed), around(near.close, shares * expected), 1e9)
    observed, expected = (discounted(table, _SHORT_HALF_LIFE * time_unit) for table in (cases, at_risk))
    return Shares(corrected(shares, observed, shares * expected, 1e9), long_term[-1], relative_variance)


def best_strength(
    outcomes: np.ndarray, shares: np.ndarray, observed: np.ndarray, expected: np.ndarray
) -> float:
    """The prior strength with which corrected shares best forecast the outcomes, given each row's total."""
    cases, shares, observed, expected = (
        table.astype(np.float32) for table in (outcomes, shares, observed, expected)
    )
    totals, sizes = cases.sum(axis=1, keepdims=True), cases + np.float32(_SIZE)

    def likelihood(strength: float) -> float:
        means = shares * (observed + strength) / (expected + strength)
        means *= totals / (means.sum(axis=1, keepdims=True) + 1e-30)
        return float((cases * np.log(means + 1e-30) - sizes * np.log(means + _SIZE)).sum(dtype=float))

    return max(_STRENGTHS, key=likelihood)


def discounted(table: np.ndarray, half_life: float) -> np.ndarray:
    """Running sums over the rows, in which a row counts half after `half_life` more."""
    sums, kept = table.copy(), 0.5 ** (1 / half_life)
    for row in range(1, len(sums)):
        sums[row] += kept * sums[row - 1]
    return sums


def soft_clipped(cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The cases, with any excess beyond three generous standard deviations cut to its logarithm."""
    usual = np.minimum(cases, expected + 3 * np.sqrt(expected * (1 + 0.1 * expected)) + 1)
    return usual + np.log1p(cases - usual, out=np.zeros_like(usual), where=cases > usual)


def robust_levels(cases: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """A column of what multiplies each row's shares to give its cases, apart from those of outbreaks."""
    covered = shares.sum(axis=1, keepdims=True)
    covered[covered == 0] = 1
    levels = cases.sum(axis=1, keepdims=True) / covered
    for _ in range(3):
        levels = soft_clipped(cases, shares * levels).sum(axis=1, keepdims=True) / covered
    return levels


def without_outbreaks(
    cases: np.ndarray, exposure: np.ndarray, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cases with outbreaks soft-clipped, and a column of the totals that the whole map would then have.

    Otherwise one large outbreak would raise its region's forecast for years (Farrington et al. 1996).
    """

    def levels_at(shares: np.ndarray) -> np.ndarray:
        covered = (exposure * shares).sum(axis=1, keepdims=True)
        return clipped.sum(axis=1, keepdims=True) / np.where(covered > 0, covered, 1)

    clipped, shares = cases, prior
    for _ in range(3):
        expected = prior * (exposure * levels_at(shares)).sum(axis=0)
        shares = normalised(prior * (clipped.sum(axis=0) + 1) / (expected + 1))
        clipped = soft_clipped(cases, shares * exposure * levels_at(shares))
    return clipped, levels_at(shares)


def evenness_of(observed: np.ndarray, expected: np.ndarray) -> float:
    """The strength of a gamma prior that matches how far regions stray from it, by moments."""
    excess = ((observed - expected) ** 2 - observed).sum()
    return float(np.clip((expected**2).sum() / excess, 0.1, 100) if excess > 0 else 100)
