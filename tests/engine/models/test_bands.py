import numpy as np
from scipy import stats

from paretoscan.models.study.bands import forecast_band


def test_the_band_has_the_quantiles_of_a_negative_binomial_or_a_poisson():
    means = np.array([0.0, 0.01, 0.4, 3, 25, 4000])
    assert np.array_equal(
        forecast_band(means, 3 * means), np.nan_to_num(stats.nbinom.interval(0.95, means / 2, 1 / 3))
    )
    assert np.array_equal(forecast_band(means[1:5], means[1:5]), stats.poisson.interval(0.95, means[1:5]))
