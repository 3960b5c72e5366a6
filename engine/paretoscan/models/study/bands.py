"""The range of counts that a forecast allows."""

import numpy as np

ORDINARY = 3.0
"""The standard deviations, of a variance that was learned, within which a count is in its ordinary range."""
_TAIL = 0.025


def forecast_band(expected: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and most cases between which 95% or more of a negative binomial's counts lie."""
    from scipy import special

    mean = np.maximum(expected, 1e-9)
    chance = np.minimum(mean / np.maximum(variances, mean), 0.999)
    size = mean * chance / (1 - chance)
    low, high = (np.ceil(special.nbdtrik(share, size, chance)) for share in (_TAIL, 1 - _TAIL))
    return low.astype(int), high.astype(int)
