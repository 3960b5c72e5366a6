"""Expected counts and null data, against arithmetic."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import paretoscan
from tests import naive
from tests.engine import toys

AREA = toys.squares(3, 1)
EVEN = toys.column(AREA, 1)


def study(cases, population=None, **keywords):
    return paretoscan.Scanner(AREA, population, method="circular", **keywords)._open(cases, None)[0]


def expected(*arguments, **keywords):
    made = study(*arguments, **keywords)
    return made.expectation.shares * made.total


def by_age(kind, young, old, **columns):
    return pd.DataFrame(
        {"region": AREA.ids * 2, "age": ["young"] * 3 + ["old"] * 3, kind: young + old, **columns}
    )


AGED_PEOPLE = by_age("population", [100, 100, 0], [0, 50, 50])
AGED_CASES = by_age("cases", [1, 3, 0], [0, 12, 8])


def test_each_stratum_has_one_rate_over_the_whole_map():
    assert expected(AGED_CASES, AGED_PEOPLE)[0] == pytest.approx([2, 2 + 10, 10])
    assert expected(AGED_CASES, AGED_PEOPLE, adjust=[])[0] == pytest.approx([8, 12, 4])


def test_only_filters_cases_and_population_alike():
    assert expected(AGED_CASES, AGED_PEOPLE, only="age=old")[0] == pytest.approx([0, 10, 10])
    assert (
        '"Old" in "age", which no row has' in study(AGED_CASES, AGED_PEOPLE, only="age=old,Old").warnings[0]
    )


def test_a_stratum_that_the_population_spells_otherwise_is_refused():
    with pytest.raises(paretoscan.InputError, match='no population in the strata "age=Old"'):
        study(AGED_CASES.replace("old", "Old"), AGED_PEOPLE)


def test_a_reference_period_fixes_the_rates_so_that_the_null_is_reused():
    scanner = paretoscan.Scanner(
        AREA, AGED_PEOPLE, method="circular", period="day", start_date="2024-02-01",
        reference_start="2024-01-01", reference_end="2024-01-01",
    )  # fmt: skip
    nights = [
        by_age("cases", *split, date="2024-02-01")
        for split in [([6, 6, 0], [0, 0, 0]), ([1, 0, 0], [0, 5, 6])]
    ]
    first, second = (
        scanner.scan(pd.concat([AGED_CASES.assign(date="2024-01-01"), night])) for night in nights
    )

    assert [region.expected for region in first.regions] == pytest.approx([1, 6, 5])
    assert second.null_reused


def test_supplied_expected_counts_are_scaled_to_the_total():
    assert expected(toys.column(AREA, 4), expected=toys.column(AREA, [1, 2, 3]))[0] == pytest.approx(
        [2, 4, 6]
    )


def test_population_is_linear_between_its_dates_and_constant_outside():
    people = pd.DataFrame(
        {
            "region": ["r000", "r000", "r001", "r002"],
            "date": ["2024-01-02", "2024-01-04"] * 2,
            "population": [10, 30, 20, 20],
        }
    )
    shares = expected(toys.dated(AREA, np.ones((4, 3), int)), people, time="retrospective")
    assert shares / shares[0, 1] * 20 == pytest.approx(np.array([[p, 20, 20] for p in (10, 15, 25, 30)]))


def test_months_expect_cases_by_their_days():
    shares = expected(toys.dated(AREA, np.ones((2, 3), int), step="MS"), EVEN, time="retrospective")
    assert shares[:, 0] == pytest.approx([2 * 31 / 60, 2 * 29 / 60])


COUNTS = np.array([[4, 0, 2], [1, 1, 1], [0, 6, 3], [9, 2, 1]])


def test_trend_adjustment_gives_each_period_its_own_total():
    shares = expected(
        toys.dated(AREA, COUNTS), toys.column(AREA, [1, 1, 2]), time="prospective", adjust_trend=True
    )
    assert shares == pytest.approx(np.outer(COUNTS.sum(axis=1), [0.25, 0.25, 0.5]))


def test_the_permutation_model_expects_the_product_of_the_margins():
    shares = expected(toys.dated(AREA, COUNTS), model="permutation", time="prospective")
    assert shares == pytest.approx(stats.contingency.expected_freq(COUNTS))


@pytest.mark.parametrize("model", ["poisson", "permutation"])
def test_an_excluded_outbreak_has_neither_cases_nor_expectation_nor_null_cases(model):
    counts = np.full((6, 3), 5)
    counts[1:3, 0] = 500
    made = study(
        toys.dated(AREA, counts),
        EVEN,
        model=model,
        time="prospective",
        max_periods=6,
        exclude="2024-01-02..2024-01-03:r000",
    )

    assert made.total == 80
    assert made.expectation.shares * 80 == pytest.approx(np.where(counts > 5, 0, 5))
    assert not made.expectation.draws.draw(80, 1, 0, 50)[:, 1:3, 0].any()


def test_a_lag_skips_the_latest_periods_and_recurrence_is_the_interval_over_p():
    counts = np.full((9, 3), 5)
    counts[6:8, 1], counts[8] = 14, 0
    cases = toys.dated(AREA, counts, start="2024-01-07", step="7D")
    cluster = paretoscan.scan(AREA, cases, EVEN, time="prospective", lag=1, replicates=99).clusters[0]

    assert (cluster.regions, cluster.start_date, cluster.end_date) == (
        ["r001"],
        date(2024, 2, 18),
        date(2024, 3, 2),
    )
    assert cluster.recurrence_days == pytest.approx(7 / cluster.p_value)
    assert [period.observed for period in cluster.series] == counts[:8, 1].tolist()


@pytest.mark.parametrize("time", ["prospective", "retrospective"])
@pytest.mark.parametrize("model", ["poisson", "permutation"])
@pytest.mark.parametrize("seed", range(4))
def test_a_space_time_front_matches_exhaustive_search(time, model, seed):
    area, generator = toys.cells(8, seed), np.random.default_rng(seed)
    counts = generator.poisson(generator.uniform(1, 5, (6, 8)))
    people = counts.sum(axis=0) if model == "permutation" else generator.integers(80, 120, 8)
    means = np.outer(
        counts.sum(axis=1) if model == "permutation" else np.full(6, counts.sum() / 6), people / people.sum()
    )
    runs = [
        slice(a, b)
        for a in range(6)
        for b in range(a + 1, min(a + 3, 6) + 1)
        if time == "retrospective" or b == 6
    ]
    data, points = naive.Data(area, counts.sum(axis=0), people.astype(float)), set()
    for zone in map(list, naive.connected_zones(data)):
        sums = [(counts[run, zone].sum(), means[run, zone].sum()) for run in runs]
        llrs = [naive.poisson_llr(c, e, counts.sum()) for c, e in sums if c > max(e, 1)]
        points |= {(max(llrs), naive.weighted_connectivity(data, zone))} if llrs else set()

    result = paretoscan.scan(
        area, toys.dated(area, counts), toys.column(area, people), model=model, time=time, replicates=0
    )
    assert np.array([zone.objectives for zone in result.front]) == pytest.approx(
        np.array(naive.unbeaten(points))
    )


@pytest.mark.parametrize("total", [9, 9000], ids=["case by case", "by binomials"])
def test_poisson_null_data_are_multinomial(total):
    made = study(toys.dated(AREA, COUNTS), toys.column(AREA, [1, 0.001, 3]), time="prospective")
    drawn, chances = (
        made.expectation.draws.draw(total, 1, 0, 4000),
        np.tile([1, 0.001, 3], (2, 1)) / 4.001 / 4,
    )

    assert np.abs(drawn.mean(axis=0) - total * chances).max() < 4 * np.sqrt(total * 0.16 / 4000)
    assert drawn.var(axis=0)[:, ::2] == pytest.approx((total * chances * (1 - chances))[:, ::2], rel=0.1)
    assert np.array_equal(drawn[70:72], made.expectation.draws.draw(total, 1, 70, 2))


def test_bernoulli_null_data_shuffle_the_labels():
    made = study(toys.column(AREA, [2, 5, 1]), controls=toys.column(AREA, [1, 3, 0]), model="bernoulli")
    drawn = made.expectation.draws.draw(8, 1, 0, 5000)[:, 0]

    assert (drawn.sum(axis=1) == 8).all()
    assert np.bincount(drawn[:, 0]) / 5000 == pytest.approx(stats.hypergeom(12, 3, 8).pmf(range(4)), abs=0.02)


def test_permutation_null_data_keep_both_margins_within_each_weekday():
    counts = np.random.default_rng(1).poisson(3, (14, 3))
    made = study(
        toys.dated(AREA, counts),
        model="permutation",
        time="retrospective",
        max_periods=14,
        adjust_weekday=True,
    )
    drawn = made.expectation.draws.draw(made.total, 1, 0, 3000)

    assert (drawn.sum(axis=2) == counts.sum(axis=1)).all()
    assert (drawn[:, :7] + drawn[:, 7:] == counts[:7] + counts[7:]).all()
    assert drawn.mean(axis=0) == pytest.approx(made.expectation.shares * made.total, abs=0.1)
    assert drawn.std(axis=0).mean() > 0.5
