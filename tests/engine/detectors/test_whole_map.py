"""The test of the map's total, on simulated streams."""

import numpy as np
import pytest

import paretoscan
from tests.engine.scanning.history.streams import AREA, JOB, PEOPLE, frame, steady, weeks, window


def whole_map(counts):
    settings = JOB | window(len(counts) - 1) | {"history": 0, "replicates": 99}
    return paretoscan.scan(AREA, frame(counts), PEOPLE, **settings).whole_map


def test_a_fourfold_rise_everywhere_is_found_though_no_place_stands_out():
    counts = steady(30)
    counts[-1] *= 4
    found = whole_map(counts)
    assert found.p_value < 1e-6
    assert (found.observed, found.start_date) == (counts[-1].sum(), weeks(30)[-1].date())
    assert found.expected == pytest.approx(counts[-5:-1].sum() / 4)


def test_a_large_local_outbreak_is_not_taken_for_a_rise_of_the_whole_map():
    counts = steady(30)
    counts[-1, 12] += 300
    assert whole_map(counts).p_value > 0.05


def test_a_rise_that_came_in_both_earlier_years_is_expected():
    counts = steady(130)
    counts[[25, 26, 77, 78, 129]] *= 3
    once = counts.copy()
    once[[25, 26]] //= 3
    assert whole_map(once).p_value < whole_map(counts).p_value / 100


def test_an_erratic_stream_needs_a_larger_rise():
    calm = steady(80)
    erratic = steady(80, mean=3 * np.random.default_rng(2).gamma(4, 1 / 4, (80, 1)))
    calm[-1] = erratic[-1] = 6
    assert whole_map(calm).p_value < 0.001 < 0.01 < whole_map(erratic).p_value


def test_after_a_dip_the_total_is_expected_to_go_half_the_way_back():
    counts = np.tile(np.array([20] * 160 + [10] * 8 + [40])[:, None], len(AREA))
    settings = {"model": "baseline", "method": "circular", "history": 0, "replicates": 0}
    found = paretoscan.scan(AREA, frame(counts), PEOPLE, **settings).whole_map
    earlier_years = 20 * (44 * 20 + 8 * 10) / (52 * 20)  # Less the fall of the last year's mean
    assert found.expected == pytest.approx(len(AREA) * np.sqrt(10 * earlier_years))
