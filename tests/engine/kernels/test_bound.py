"""The cheap bound that spares logarithms must never pass over a zone that would win."""

import numpy as np
import pytest
from scipy.special import xlogy

from paretoscan.kernels.lanes import empty_scratch, scan_lanes
from paretoscan.kernels.likelihood import BINOMIAL, POISSON, Likelihood
from paretoscan.kernels.vectors import LANES
from paretoscan.kernels.zone_lists import DROP_SHIFT, ROOT, best_by_centre, empty_trail

ONE_ZONE = np.array([ROOT << DROP_SHIFT], np.uint32)
PEOPLE_PER_CASE = 100


def exact_llr(family, total, observed, expected):
    cells = [(observed, expected), (total - observed, total - expected)]
    if family == BINOMIAL:
        cells += [(PEOPLE_PER_CASE * due - seen, (PEOPLE_PER_CASE - 1) * due) for seen, due in cells]
    return sum(xlogy(seen, seen / due) for seen, due in cells)


@pytest.mark.parametrize("family", [POISSON, BINOMIAL])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("total", [5, 63, 600, 100_000])
def test_a_zone_that_only_just_wins_is_found_at_any_share_of_the_map(family, sign, total):
    likelihood = Likelihood(family, float(total), float(PEOPLE_PER_CASE * total), float(sign), 0.0, 1.0)
    for share in (0.01, 0.03, 0.21, 0.45, 0.49, 0.5, 0.51, 0.7, 0.91, 0.97):
        expected = np.array([share * total])
        nearest, furthest = (int(expected[0]) + 1, total) if sign > 0 else (np.ceil(expected[0]) - 1, 0)
        observed = nearest + sign * np.rint(np.geomspace(1, abs(furthest - nearest) + 1, LANES) - 1)
        llrs = exact_llr(family, total, observed, expected[0])
        rivals = llrs * (1 - 1e-4)

        in_lanes, places = rivals[None].copy(), np.zeros((1, LANES), np.int64)
        data = (sign * observed).astype(np.int32)[None, None], expected
        scan_lanes(ONE_ZONE, 0, likelihood, *data, 1.0, np.zeros(0), empty_scratch(), in_lanes, places)
        for lane, best in enumerate(rivals[:, None]):
            data = observed[lane : lane + 1], expected
            best_by_centre(ONE_ZONE, likelihood, *data, empty_trail(1), best, np.full(1, -1), False)

        assert in_lanes[0] == pytest.approx(llrs, rel=1e-5)
        assert rivals == pytest.approx(llrs, rel=1e-5)
