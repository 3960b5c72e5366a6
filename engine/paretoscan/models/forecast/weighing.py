"""Puts cases on a Poisson scale: counts that are as surprising under a Poisson as the real ones are.

Every search can then use its usual likelihood ratio, and one Poisson null serves for every night.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse import csr_array

from paretoscan.models.forecast.neighbours import around
from paretoscan.models.forecast.spread import Dispersion, Spread, normal_scores

# The constants here come from no paper. They were fitted, by the detection of outbreaks planted in weekly
# counts on one map, that of Germany's districts (docs/baseline.md). Another map may suit other values.
_LEAST_KNEE, _SOFTNESS = 2.5, 0.65
"""The lowest knee of a cap, and the width of its bend, in standard deviations."""
_KNEE_SLOPE, _MOST_ABOVE_CHANCE, _ZONE_KNEE_GAP = 1.1, 1.0, 0.5
"""A lone region's knee is the peak that chance would give, less the slope times how far real peaks exceed
that. It is never further above that peak than the second figure. A zone's knee is lower by the gap."""
_LEAST_TAKEN, _TAKEN_SLOPE = 0.5, 4.0
"""What the cap may take from a lone region starts at the first, and grows with the same excess of peaks."""
_MOST_TAKEN = 4.0
"""The most standard deviations that the cap takes from a region on its own, so that a huge outbreak leads."""
_MAP_PRIOR, _SURROUNDINGS_PRIOR, _ROUGHNESS_PRIOR = 2.0, 5.0, 30.0
"""Weighed cases that hold each of these corrections near 1."""
_LEAST_SURROUNDINGS = 0.3
"""Quiet surroundings lower a region's expected cases to no less than this share."""
_MOST_SQUARED_ERROR, _USUAL_SQUARED_ERROR = 4.0, 0.9
"""What one region can add to a window's roughness, and about what it adds by chance under that limit."""
_HIGH_FROM, _LEAST_SCORE = 0.5, 0.2
"""The standard deviations above which a count goes by its normal score, and the least score that it gets."""
_FOLLOWING_KNEE, _FOLLOWING_SOFTNESS = 2.0, 1.0
"""The cap that keeps past outbreaks out of the fit of `following`."""
_MOST_EXPECTED = 1e4
"""Weighed cases in one region. It keeps any zone a small part of the likelihood's total."""


class Cap(NamedTuple):
    """How much a spike in one region is discounted, in standard deviations. Common spikes lower the cap."""

    zone_knee: float
    """Beyond it, a region's part in a zone grows only by its logarithm."""
    lone_knee: float
    """The same for a region on its own."""
    most_taken: float
    """A region on its own never loses more than this."""

    def in_zone(self, scores: np.ndarray) -> np.ndarray:
        return _capped(scores, self.zone_knee)

    def alone(self, scores: np.ndarray) -> np.ndarray:
        return np.maximum(_capped(scores, self.lone_knee), scores - self.most_taken)


class ErrorModel(NamedTuple):
    """What the baseline says about the errors of a forecast."""

    spread: Spread
    surroundings: csr_array
    following: float
    """From 0 to 1: how far a region's cases rise and fall with those around it."""
    cap: Cap


class WeighedWindow(NamedTuple):
    """By region."""

    observed: np.ndarray
    expected: np.ndarray
    uncapped: np.ndarray
    alone: np.ndarray
    """Its LLR as a zone of its own."""


def weigh_window(cases: np.ndarray, expected: np.ndarray, error_model: ErrorModel) -> WeighedWindow:
    """One window, given by period and region.

    Later periods count more, as they do in an outbreak that grows. One that is over then soon fades.
    """
    ramp = np.arange(1.0, len(cases) + 1)[:, None]
    ramp *= ramp.sum() / (ramp**2).sum()  # so that the sum of Poisson counts has its mean as its variance
    cases, expected, periods = (ramp * cases).sum(axis=0), (ramp * expected).sum(axis=0), float(ramp.sum())
    observed, due, _ = _on_poisson_scale(
        cases, expected, error_model.spread.of(expected, periods), error_model.cap
    )
    # An outbreak raises the map's total, and must not hide a second one by that. Capped cases tell the level.
    level = (observed.sum() + _MAP_PRIOR) / (due.sum() + _MAP_PRIOR)
    rise = error_model.following * _rise_around(error_model.surroundings, observed, due * level)
    expected = expected * level * np.maximum(1 + rise, _LEAST_SURROUNDINGS)
    observed, due, scores = _on_poisson_scale(
        cases, expected, error_model.spread.of(expected, periods), error_model.cap
    )
    # Some periods are rough everywhere, such as those in which a holiday's backlog is cleared.
    errors = np.minimum((observed - due) ** 2 / (due + 1), _MOST_SQUARED_ERROR).sum()
    usual = _USUAL_SQUARED_ERROR * (due / (due + 1)).sum()
    roughness = max((errors + _ROUGHNESS_PRIOR) / (usual + _ROUGHNESS_PRIOR), 1.0)
    alone = error_model.cap.alone(scores / np.sqrt(roughness)) ** 2 / 2
    uncapped, high = observed.copy(), scores > error_model.cap.zone_knee
    uncapped[high] = np.minimum(count_with_llr(due[high], scores[high] ** 2 / 2), cases[high])
    return WeighedWindow(observed / roughness, due / roughness, uncapped / roughness, alone)


def _on_poisson_scale(
    cases: np.ndarray, expected: np.ndarray, dispersion: np.ndarray, cap: Cap
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weighed cases, their expectation, and each high region's normal score before the cap."""
    dispersion = np.maximum(dispersion, expected / _MOST_EXPECTED)
    observed, due, scores = cases / dispersion, expected / dispersion, np.zeros(len(cases))
    high = (cases > expected + _HIGH_FROM * np.sqrt(expected * dispersion)) & (expected > 0)
    scores[high] = np.maximum(normal_scores(cases[high], expected[high], dispersion[high]), _LEAST_SCORE)
    llrs = cap.in_zone(scores[high]) ** 2 / 2
    observed[high] = np.minimum(count_with_llr(due[high], llrs), cases[high])
    return observed, due, scores


def _capped(scores: np.ndarray, knee: float, softness: float = _SOFTNESS) -> np.ndarray:
    return np.minimum(scores, knee) + softness * np.log1p(np.maximum(scores - knee, 0) / softness)


def count_with_llr(expected: np.ndarray, llrs: np.ndarray) -> np.ndarray:
    """Solves x ln(x / expected) - x + expected = llr, for x above expected, by Newton's method."""
    counts = expected + np.sqrt(2 * llrs * expected) + llrs / 2
    for _ in range(4):
        counts = (counts - expected + llrs) / np.log(counts / expected)
    return counts


def _rise_around(surroundings: csr_array, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The relative excess of each region's surroundings."""
    return around(surroundings, observed - expected) / (around(surroundings, expected) + _SURROUNDINGS_PRIOR)


def fit_following(
    cases: np.ndarray, expected: np.ndarray, usual: Dispersion, weights: np.ndarray, surroundings: csr_array
) -> float:
    """Twice the slope of a region's excess on that of its surroundings, since their noise flattens it."""
    dispersion = usual.of(expected)
    due = expected / dispersion
    deviation = np.sqrt(due + 1)
    observed = due + deviation * _capped(
        (cases / dispersion - due) / deviation, _FOLLOWING_KNEE, _FOLLOWING_SOFTNESS
    )
    due *= (observed.sum(axis=1, keepdims=True) + 1e-9) / (due.sum(axis=1, keepdims=True) + 1e-9)
    rise = _rise_around(surroundings, observed, due)
    shared, varied = (((rise * table).sum(axis=1) * weights).sum() for table in (observed - due, rise * due))
    return float(np.clip(2 * shared / (varied + _SURROUNDINGS_PRIOR), 0, 1))


def fit_cap(cases: np.ndarray, expected: np.ndarray, dispersion: np.ndarray) -> Cap:
    """From the highest normal score that one period in ten has, against what chance alone would give."""
    by_chance = -float(special.ndtri(0.1 / cases.shape[1]))
    # Only a few regions of each period can have its highest score.
    rough = (np.sqrt(cases) - np.sqrt(expected)) / np.sqrt(dispersion)
    likeliest = np.argpartition(-rough, min(3, cases.shape[1] - 1), axis=1)[:, :4]
    cases, expected, dispersion = (np.take_along_axis(t, likeliest, 1) for t in (cases, expected, dispersion))
    scores, high = np.zeros(cases.shape), (cases > expected) & (expected > 0)
    scores[high] = normal_scores(cases[high], expected[high], dispersion[high])
    excess = float(np.quantile(scores.max(axis=1), 0.9)) - by_chance
    knee = max(min(by_chance - _KNEE_SLOPE * excess, by_chance + _MOST_ABOVE_CHANCE), _LEAST_KNEE)
    most_taken = float(np.clip(_LEAST_TAKEN + _TAKEN_SLOPE * excess, _LEAST_TAKEN, _MOST_TAKEN))
    return Cap(max(knee - _ZONE_KNEE_GAP, _LEAST_KNEE), knee, most_taken)
