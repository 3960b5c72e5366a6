"""What the tests of the map's total share: when they apply, and how far a total strays by itself."""

import math

import numpy as np

from paretoscan.detectors.scene import Scene
from paretoscan.models.study.unreported import reported_shares

UNKNOWN_SPREAD, _FEWEST_ERRORS = 0.2, 10
"""A spread is a coefficient of variation beyond Poisson's."""
_UPPER_DECILE = 1.2816
_DEGREES_OF_FREEDOM = 20
"""Student's tails allow for the spread being an estimate."""
_LEAST_REPORTED = 0.25


def has_total_to_test(scene: Scene) -> bool:
    """Yearly counts are for studies, and need no alarm."""
    timeline = scene.study.timeline
    has_past = (
        timeline is not None and timeline.calendar.period != "year" and scene.earlier_totals is not None
    )
    return has_past and scene.model.counts_cases and scene.settings.method != "temporal"


def reported_in(scene: Scene, periods: int) -> np.ndarray:
    """For so many latest periods: the share of the map that reported. NaN where it is too small to go by."""
    assert scene.study.timeline is not None
    shares = reported_shares(scene.study.cases, scene.study.unreported, scene.study.timeline)[-periods:]
    shares = np.concatenate([np.ones(periods - len(shares)), shares])
    return np.where(shares < _LEAST_REPORTED, np.nan, shares)


def standard_deviations(
    observed: np.ndarray, expected: np.ndarray, samples: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """In standard deviations, on the scale on which a negative binomial's variance is constant."""
    steady = [2 / spread * np.arcsinh(spread * np.sqrt(cases + 3 / 8)) for cases in (observed, expected)]
    return (steady[0] - steady[1]) / np.sqrt(1 + 1 / samples)


def least_spread(
    observed: np.ndarray, expected: np.ndarray, samples: np.ndarray, spreads: np.ndarray, sign: int = 1
) -> np.ndarray:
    """The least of `spreads` that puts the upper decile of some earlier errors where a normal's is."""
    if (known := np.isfinite(observed + expected)).sum() < _FEWEST_ERRORS:
        return np.array(UNKNOWN_SPREAD)
    errors = sign * standard_deviations(observed[known], expected[known], samples[known], spreads[:, None])
    too_low = int((np.quantile(errors, 0.9, axis=1) > _UPPER_DECILE).sum())
    return spreads[min(too_low, len(spreads) - 1)]


def p_value_of(deviations: float, tests: int) -> float:
    """Of the best of some tests (Bonferroni)."""
    from scipy.special import stdtr

    return min(1.0, max(tests * float(stdtr(_DEGREES_OF_FREEDOM, -deviations)), 1e-300))


def whole_map_score(deviations: float, regions: int) -> float:
    """Its LLR, plus the head start that the best of so many regions has by chance alone."""
    return max(deviations, 0.0) ** 2 / 2 + math.log(regions)
