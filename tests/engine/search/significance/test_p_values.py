import numpy as np
import pytest
from scipy import optimize, stats

import paretoscan
from paretoscan.search.significance.nulls import ladder
from paretoscan.search.significance.tails import Tail, fit_tail_adjusted
from paretoscan.terms.settings.fields import METHOD_DEFAULTS
from tests import datasets
from tests.engine import toys
from tests.experiments import false_alarms
from tests.experiments.methods import METHODS
from tests.experiments.trials import Bench, quiet_data

GUMBEL = stats.gumbel_r(5, 1.2)
QUANTILES = GUMBEL.ppf((np.arange(999) + 0.5) / 999)


def test_ties_count_against_a_score_even_after_rounding():
    tail = Tail(np.repeat([1.0, 2.0, 3.0], 33), cases=600)
    assert [tail.p_value(score).value for score in (0, 2 + 1e-12, 2.5, 99)] == [1, 0.67, 0.34, 0.01]


def test_beyond_the_replicates_the_tail_is_fitted_and_never_0():
    tail = Tail(QUANTILES, cases=600)
    p_values = [tail.p_value(score) for score in np.arange(5, 30, 0.05)]

    assert tail.p_value(20).value == pytest.approx(GUMBEL.sf(20), rel=0.2)
    assert [p.log for p in p_values] == sorted((p.log for p in p_values), reverse=True)
    assert all(p.fitted == (p.value < 0.0105) for p in p_values)
    assert tail.p_value(1e6).value == pytest.approx(1e-300, abs=0)
    assert Tail(QUANTILES, cases=5).p_value(20).value == 0.001


@pytest.mark.parametrize("replicates", [19, 99, 999])
def test_the_critical_score_is_where_the_p_value_crosses_5_percent(replicates):
    tail = Tail(GUMBEL.rvs(replicates, random_state=1), cases=600)
    assert (
        tail.p_value(tail.critical(0.05) + 1e-4).value
        <= 0.05
        < tail.p_value(tail.critical(0.05) - 1e-4).value
    )


def test_the_tail_adjusted_fit_has_the_least_absolute_error_at_the_papers_ranks():
    falling, ranks = -np.sort(-GUMBEL.rvs(1000, random_state=2)), 2 ** np.arange(10)

    def error(fit):
        return np.abs(fit[0] - fit[1] * np.log(np.log(1 / (1 - ranks / 1000))) - falling[ranks - 1]).sum()

    assert (
        error(fit_tail_adjusted(falling))
        <= optimize.minimize(error, (5, 1.2), method="Nelder-Mead").fun + 1e-9
    )


@pytest.mark.parametrize("regularity", ["weighted-connectivity", "compactness+cohesion"])
def test_attainment_and_the_isolines_count_the_null_fronts(regularity):
    area = toys.cells(30, 1)
    cases = toys.column(area, np.random.default_rng(3).multinomial(50, np.ones(30) / 30))
    scanner = paretoscan.Scanner(area, toys.column(area, 1), regularity=regularity, replicates=199)
    result, (null,) = scanner.scan(cases), scanner._open(cases, None)[1].fetch([50])[0].values()
    fronts = np.split(null.points, np.cumsum(null.sizes)[:-1])

    def attained(point):
        return (1 + sum((front >= np.array(point) - 1e-8).all(axis=1).any() for front in fronts)) / 200

    assert [zone.attainment_p_value for zone in result.front] == pytest.approx(
        [attained(z.objectives) for z in result.front]
    )
    tenth, corrected = result.isolines[0], result.isolines[-1]
    assert (tenth.p_value, corrected.p_value, corrected.corrected) == (0.1, 0.05, True)
    for point in tenth.points[::8]:
        assert (
            attained(np.multiply(point, [1.001, 1.001 if "+" in regularity else 1])) <= 0.1 < attained(point)
        )
    assert all(attained(point) < 0.05 for point in corrected.points[::8])


TRIALS, REPLICATES, RUNG = 2000, 2047, ladder(70)[0]
MOST_FALSE_ALARMS = 0.0635
"""The rate is measured to ±0.007. So a true 5% lies two errors under this, and 7.5% nearly two over it."""


def assert_about_5_percent(outcomes, at_least=0.01):
    assert len(outcomes) >= TRIALS
    assert at_least <= np.mean([outcome.p_value <= 0.05 for outcome in outcomes]) <= MOST_FALSE_ALARMS


def quiet_outcomes(regions, totals, **settings):
    area = toys.cells(regions, 2)
    people = toys.column(area, np.arange(1, regions + 1))
    return false_alarms.spatial(area, people, totals, TRIALS, replicates=REPLICATES, **settings)


def test_the_check_of_false_alarms_fails_for_p_values_that_give_7_and_a_half_percent():
    (outcomes,) = quiet_outcomes(24, [RUNG], method="circular")
    assert_about_5_percent(outcomes)
    with pytest.raises(AssertionError):
        assert_about_5_percent([one._replace(p_value=one.p_value / 1.5) for one in outcomes])


def test_false_alarms_hold_on_and_between_the_rungs_on_a_real_map(data):
    data("northeast")
    for outcomes in false_alarms.spatial(
        *datasets.northeast(), [30, 56, 600], TRIALS, replicates=REPLICATES, method="circular", max_regions=30
    ):
        assert_about_5_percent(outcomes, at_least=0.005)


VARIANTS = ("MNC", "MGC", "MDN", "SNC", "SGC", "DN", "NP")
"""These differ from another method only in their regularity, so their data sets are pooled."""


def quickly(name):
    """The null is searched as the data are, so little effort tests the p-value as well as much does."""
    evolved = "effort" in METHOD_DEFAULTS[METHODS[name].get("method", "pareto")]
    return METHODS[name] | ({"effort": 0.1} if evolved else {})


@pytest.mark.parametrize("name", [name for name in METHODS if name not in VARIANTS])
def test_every_method_holds_its_false_alarm_rate(name):
    (outcomes,) = quiet_outcomes(14, [RUNG], **quickly(name))
    assert_about_5_percent(outcomes)


def test_every_regularity_holds_the_false_alarm_rate():
    area = toys.cells(14, 2)
    people, pooled = toys.column(area, np.arange(1, 15)), []
    for seed, name in enumerate(VARIANTS):
        bench = Bench.for_total(area, people, RUNG, replicates=319, seed=seed, **quickly(name))
        pooled += bench.scan(quiet_data(area, people, RUNG, 300, seed))[0]
    assert_about_5_percent(pooled)


def test_every_model_holds_its_false_alarm_rate():
    area = toys.cells(16, 2)
    points = area, toys.column(area, 2), toys.column(area, np.arange(16))
    for _, keywords, cases, data in false_alarms.model_scenarios(
        area, toys.column(area, np.arange(1, 17)), points, TRIALS
    ):
        scanner = paretoscan.Scanner(**keywords, method="circular", replicates=REPLICATES)
        assert_about_5_percent(Bench(scanner, cases).scan(data)[0])
