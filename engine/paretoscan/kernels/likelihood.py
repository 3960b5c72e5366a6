"""Log likelihood ratios (Kulldorff 1997), and the cheap bound that saves most of their logarithms."""

import math
from typing import NamedTuple

import numpy as np

from paretoscan.kernels.compiler import kernel, step

ROUNDING = 1e-9
"""The relative slack that keeps inclusive limits inclusive."""


POISSON, BINOMIAL = range(2)
"""The families of likelihood that a model can score zones with."""


class Likelihood(NamedTuple):
    """How a zone's observed and expected cases become its LLR."""

    family: int
    total: float
    people: float
    """Cases and controls together. Only the binomial family reads it."""
    sign: float
    """1 for high rates, -1 for low."""
    min_cases: float
    min_relative_risk: float


class Counts(NamedTuple):
    """One data set. `cases` and `expected` are running sums, by region and then from 0 over the periods."""

    cases: np.ndarray
    expected: np.ndarray
    windows: np.ndarray
    """The allowed windows, as pairs of columns to subtract."""
    blocked: np.ndarray
    """Regions that no zone may hold."""

    def without(self, regions: np.ndarray) -> "Counts":
        """The same data with these regions blocked too."""
        blocked = self.blocked.copy()
        blocked[regions] = True
        return self._replace(blocked=blocked)


@step
def _log(value: float) -> float:
    """The natural logarithm, to about 15 digits, in plain arithmetic that a loop can vectorise.

    It also gives the same digits on every machine. The mantissa m is brought near 1, where
    ln m = 2 atanh((m - 1) / (m + 1)) converges quickly.
    """
    bits = np.float64(value).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # the bits of sqrt(1/2)
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    x = ratio * ratio
    x2 = x * x
    x4 = x2 * x2
    low = (2 / 3 + x * (2 / 5)) + x2 * (2 / 7 + x * (2 / 9))
    high = (2 / 11 + x * (2 / 13)) + x2 * (2 / 15 + x * (2 / 17))
    return exponent * 0.6931471805599453 + ratio * (2.0 + x * (low + x4 * high))


@step
def _term(observed: float, expected: float) -> float:
    return observed * _log(observed / expected)  # `_log` is finite for any bits, so 0 ln 0 is 0


@step
def case_terms(likelihood: Likelihood, observed: float, expected: float) -> float:
    return _term(observed, expected) + _term(likelihood.total - observed, likelihood.total - expected)


@step
def control_terms(likelihood: Likelihood, observed: float, expected: float) -> float:
    """What the controls add to a binomial likelihood."""
    inside = np.rint(expected * likelihood.people / likelihood.total)
    outside = likelihood.people - inside - likelihood.total
    return _term(inside - observed, inside - expected) + _term(outside + observed, outside + expected)


@step
def with_sign(likelihood: Likelihood, observed: float, expected: float, terms: float) -> float:
    value = math.copysign(terms, likelihood.sign * (observed - expected))
    return value if (expected > 0.0) & (expected < likelihood.total) else 0.0


@step
def signed_llr(likelihood: Likelihood, observed: float, expected: float) -> float:
    """The LLR without limits, and negative in the wrong direction, so that a search has a slope to climb."""
    terms = case_terms(likelihood, observed, expected)
    if likelihood.family == BINOMIAL:
        terms += control_terms(likelihood, observed, expected)
    return with_sign(likelihood, observed, expected, terms)


@step
def admissible(likelihood: Likelihood, observed: float, expected: float) -> bool:
    """Whether a zone leans the right way, with enough cases and a far enough relative risk."""
    inside, outside = observed * (likelihood.total - expected), expected * (likelihood.total - observed)
    ahead, behind = (inside, outside) if likelihood.sign > 0.0 else (outside, inside)
    return (
        (observed >= likelihood.min_cases)
        & (ahead > behind * (1.0 + ROUNDING))
        & (ahead >= behind * likelihood.min_relative_risk * (1.0 - ROUNDING))
    )


@step
def llr(likelihood: Likelihood, observed: float, expected: float) -> float:
    return signed_llr(likelihood, observed, expected) if admissible(likelihood, observed, expected) else 0.0


@step
def variance(likelihood: Likelihood, expected: float) -> float:
    """The variance of a zone's cases, for use with `deviations_needed`.

    That bound fails for a zone of over half the map. There this gives 0, so that no such zone is skipped.
    """
    return expected * (1.0 - expected * (1.0 / likelihood.total)) * (2.0 * expected <= likelihood.total)


@step
def deviations_needed(likelihood: Likelihood, target: float) -> float:
    """A zone's LLR passes `target` only if its cases stray by more than this many times sqrt(`variance`).

    An LLR never exceeds Pearson's χ². For high Poisson rates in at most half of the map it is below
    χ²/2 × (1 + u²/6 + u⁴/15 + …), which it reaches at half. Here u is the relative shortfall outside the
    zone, so u² ≤ min(1, χ² / total), and the series is below 1 + 0.4 u².
    """
    if likelihood.family == BINOMIAL:
        return math.sqrt(target * (1.0 - likelihood.total / likelihood.people))
    if likelihood.sign < 0.0:
        return math.sqrt(target)
    return math.sqrt(2.0 * target / (1.0 + 0.4 * min(1.0, 2.0 * target / likelihood.total)))


@step
def may_pass(likelihood: Likelihood, observed: float, expected: float, deviations: float) -> bool:
    excess = likelihood.sign * (observed - expected)
    return excess * abs(excess) >= deviations * deviations * variance(likelihood, expected) * (1.0 - ROUNDING)


@kernel
def score_zone(likelihood: Likelihood, observed: float, expected: float) -> float:
    """`llr`, for Python."""
    return llr(likelihood, observed, expected)
