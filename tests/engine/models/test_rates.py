"""Cases with denominators, under the baseline model. All streams are simulated."""

import numpy as np
import pandas as pd
import pytest

import paretoscan
from paretoscan import InputError
from tests.engine import toys

AREA = toys.squares(8, 8)
SCANNER = paretoscan.Scanner(AREA, model="baseline", history=0, workers=1, method="circular", replicates=199)
BLOCK = [19, 26, 27, 28, 35]


def usual(weeks=60):
    """Tests and their positivity, by week and region. Regions differ in both."""
    rng = np.random.default_rng(0)
    return np.tile(rng.integers(200, 800, 64), (weeks, 1)), np.tile(rng.uniform(0.02, 0.1, 64), (weeks, 1))


def positives(tests, positivity, seed=1, step="7D"):
    days = pd.date_range("2020-01-06", periods=len(tests), freq=step)
    frame = pd.MultiIndex.from_product([days, AREA.ids], names=["date", "region"]).to_frame(index=False)
    cases = np.random.default_rng(seed).binomial(tests, positivity)
    return frame.assign(cases=cases.ravel(), denominator=tests.ravel())


@pytest.mark.parametrize("regions", [BLOCK, slice(None)])
def test_three_times_the_tests_at_the_same_positivity_is_no_signal(regions):
    tests, positivity = usual()
    tests[-2:, regions] *= 3
    frame = positives(tests, positivity)
    assert not any(one.significant for one in SCANNER.scan(frame).followed)
    assert any(one.significant for one in SCANNER.scan(frame.drop(columns="denominator")).followed)


def test_a_doubled_rate_is_found_though_fewer_tests_hide_it_from_the_counts():
    tests, positivity = usual()
    tests[-2:, BLOCK] //= 2
    due = (tests * positivity)[-2:]
    positivity[-2:, BLOCK] *= 2
    result = SCANNER.scan(positives(tests, positivity))
    cluster = result.clusters[0]
    members = toys.positions(AREA, cluster)
    assert cluster.significant
    assert len(set(members) & set(BLOCK)) >= 3
    assert cluster.expected == pytest.approx(due[:, members].sum(), rel=0.1)
    last = cluster.series[-1]
    assert last.denominator == tests[-1, members].sum()
    page = result.to_html()
    assert ">Percent<" in page
    assert f"({100 * last.observed / last.denominator:.1f}% of {last.denominator:,.0f})" in page


def test_the_whole_map_signals_when_its_rate_rises_and_its_cases_do_not():
    tests, positivity = usual()
    tests[-1] //= 2
    due = (tests * positivity)[-1].sum()
    positivity[-1] *= 2
    whole = SCANNER.scan(positives(tests, positivity)).whole_map
    assert (whole.significant, whole.expected) == (True, pytest.approx(due, rel=0.05))
    assert whole.series[-1].denominator == tests[-1].sum()


def test_p_values_hold_while_testing_swings_and_stops_at_weekends():
    rng, p_values = np.random.default_rng(2), []
    for seed in range(20):
        tests, positivity = usual(70)
        tests = (tests * rng.lognormal(-1, 0.7, tests.shape)).astype(int) * (np.arange(70) % 7 > 1)[:, None]
        result = SCANNER.scan(positives(tests, positivity, seed, "D"))
        p_values += [result.clusters[0].p_value, result.whole_map.p_value]
    assert np.mean(np.array(p_values) <= 0.05) <= 0.1


def test_only_a_week_without_tests_is_a_missing_report():
    tests, positivity = usual()
    tests[-2:, 5], positivity[-2:, 40] = 0, 0
    frame = positives(tests, positivity)
    assert SCANNER.scan(frame).silent_regions == {AREA.ids[5]}
    assert SCANNER.scan(frame.drop(columns="denominator")).silent_regions == {AREA.ids[5], AREA.ids[40]}


def test_more_tests_of_a_group_with_a_high_rate_are_no_cluster_once_adjusted_for():
    tests, positivity = usual()
    more = tests.copy()
    more[-2:, BLOCK] *= 5
    groups = (
        positives(tests, positivity / 3).assign(age="young"),
        positives(more, positivity * 2, 2).assign(age="old"),
    )
    adjusting = paretoscan.Scanner(AREA, **SCANNER.settings.given() | {"adjust": ["age"]}, workers=1)
    found = [scanner.scan(pd.concat(groups)).clusters[0].significant for scanner in (SCANNER, adjusting)]
    assert found == [True, False]


def test_another_model_warns_and_impossible_rates_are_refused():
    frame = positives(*usual(4))
    result = paretoscan.scan(AREA, frame, toys.column(AREA, 1000), method="circular", replicates=0)
    assert "makes no use of the denominators" in result.warnings[0]
    with pytest.raises(InputError, match="more cases than their denominator"):
        SCANNER.scan(frame.assign(denominator=1))
