"""The forecast model, on simulated streams whose true means are known."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import paretoscan
from paretoscan import InputError
from paretoscan.models.forecast.spread import fit_dispersion, normal_scores
from paretoscan.terms.settings.fields import METHOD_DEFAULTS
from tests import datasets
from tests.engine import toys

AREA = toys.squares(8, 6)
PEOPLE = toys.column(AREA, 1000)
MEANS = np.random.default_rng(0).uniform(3, 12, len(AREA))
"""They owe nothing to the population, so they have to be learned."""
BLOCK = [11, 18, 19, 20, 27]
"""A circle."""
QUICK = {"model": "forecast", "method": "circular", "history": 0, "replicates": 199, "workers": 1}


def draw(periods=80, seed=1, means=MEANS):
    return np.random.default_rng(seed).poisson(np.broadcast_to(means, (periods, len(AREA))))


def weekly(counts):
    return toys.dated(AREA, counts, step="7D")


def week(number):
    return date(2024, 1, 1) + timedelta(weeks=number)


def scan(cases, population=None, **keywords):
    return paretoscan.scan(
        AREA, weekly(cases) if isinstance(cases, np.ndarray) else cases, population, **QUICK | keywords
    )


def alarms(result):
    return [toys.positions(AREA, cluster) for cluster in result.clusters if cluster.p_value <= 0.01]


def with_outbreak(counts, regions=BLOCK, extra=(8, 16)):
    counts = counts.copy()
    counts[-len(extra) :, regions] += np.array(extra)[:, None]
    return counts


@pytest.mark.parametrize("method", sorted(METHOD_DEFAULTS.keys() - {"temporal", "seasonal"}))
def test_every_method_finds_an_outbreak_and_reports_its_real_cases(method):
    counts = with_outbreak(draw())
    mild = {"strength": 0.2} if method == "genetic" else {}
    cluster = scan(counts, method=method, max_regions=6, max_clusters=1, replicates=64, **mild).clusters[0]

    regions, weeks = toys.positions(AREA, cluster), (week(80) - cluster.start_date).days // 7
    assert set(BLOCK) <= set(regions)
    assert cluster.p_value == pytest.approx(1 / 65)
    assert (weeks, cluster.observed) == (2, counts[-2:, regions].sum())
    assert cluster.expected == pytest.approx(2 * MEANS[regions].sum(), rel=0.25)


@pytest.mark.parametrize("method", ["circular", "pareto", "ensemble"])
def test_an_outbreak_in_one_region_is_found_alone(method):
    assert alarms(scan(with_outbreak(draw(), [20], [35]), method=method)) == [[20]]


def test_a_huge_outbreak_keeps_its_regions_together_and_hides_no_other():
    counts = with_outbreak(with_outbreak(draw(), [0, 1, 8], [3000]), [39, 46, 47], [12, 24])

    assert alarms(scan(counts)) == [[0, 1, 8], [39, 46, 47]]


def test_strong_neighbours_are_one_cluster_within_the_limits_although_no_circle_fits_them():
    counts = with_outbreak(draw(), [17, 18, 19, 20], [90])

    assert alarms(scan(counts)) == [[17, 18, 19, 20]]
    assert max(map(len, alarms(scan(counts, max_regions=2)))) == 2


def test_a_fall_is_found_when_low_rates_are_sought():
    counts = draw()
    counts[-3:, BLOCK] = 0

    assert alarms(scan(counts, direction="low")) == [BLOCK]


@pytest.mark.parametrize(("mean", "extra"), [(0.05, 1e-9), (1, 1e-9), (1, 1), (50, 4)])
def test_p_values_hold_on_streams_without_an_outbreak(mean, extra):
    generator, scanner = np.random.default_rng(2), paretoscan.Scanner(AREA, **QUICK, max_clusters=1)
    streams = generator.poisson(generator.gamma(mean * MEANS / 7 / extra, extra, (40, 60, len(AREA))))

    raised = [any(one.p_value <= 0.05 for one in scanner.scan(weekly(counts)).clusters) for counts in streams]
    assert sum(raised) <= stats.binom.ppf(0.99, 40, 0.05)


def test_a_rise_of_the_whole_map_is_no_cluster():
    assert not alarms(scan(draw(means=np.outer(np.r_[np.ones(78), 3, 6], MEANS))))


def test_nights_share_one_null_and_no_result_depends_on_the_cache():
    counts, scanner = draw(), paretoscan.Scanner(AREA, **QUICK)
    nights = [scanner.scan(weekly(counts[:last])) for last in range(70, 81)]

    assert [night.null_reused for night in nights] == [False] + [True] * 10
    assert nights[-1].clusters == scan(counts).clusters
    assert "No null was cached for" in scanner.scan(weekly(draw(means=MEANS / 100))).null_note


@pytest.mark.parametrize(("step", "periods", "longest"), [("D", 120, 7), ("7D", 80, 3), ("MS", 36, 2)])
def test_runs_last_a_few_periods_by_default(step, periods, longest):
    cases = toys.dated(AREA, with_outbreak(draw(periods), extra=[12] * longest), step=step)
    result = scan(cases)

    assert (alarms(result), result.warnings) == ([BLOCK], [])
    assert result.clusters[0].start_date == cases["date"].unique()[-longest].date()


def test_a_place_that_reports_on_one_weekday_is_no_cluster_on_that_day():
    means = np.tile(MEANS, (120, 1))
    means[:, BLOCK] *= 7 * (np.arange(120) % 7 == 0)[:, None]

    assert not alarms(scan(toys.dated(AREA, draw(120, means=means))))


def test_a_rise_in_one_stratum_is_no_cluster_where_that_stratum_lives():
    old = np.outer(np.r_[np.ones(78), 8, 8], np.where(np.isin(range(48), BLOCK), 8, 0.3))
    cases = pd.concat([weekly(draw()).assign(age="young"), weekly(draw(seed=2, means=old)).assign(age="old")])

    assert alarms(scan(cases)) == [BLOCK]
    assert not alarms(scan(cases, adjust="age"))


def test_a_break_date_forgets_the_old_case_definition():
    counts = draw()
    counts[:-12, BLOCK] *= 6
    counts = with_outbreak(counts, extra=[14])
    result = scan(counts, break_date=week(68))

    assert result.clusters[0].expected == scan(counts[68:]).clusters[0].expected
    assert alarms(result) == [BLOCK]
    assert "9 weeks of history since the break on 2025-04-21, and lacks 17 weeks" in result.warnings[0]
    assert not alarms(scan(counts))
    assert scan(counts, break_date=week(90)).clusters == scan(counts).clusters


def test_an_outbreak_left_out_of_the_baseline_is_still_shown_and_judged():
    counts = draw()
    counts[50:, BLOCK] += 20
    known = f"{week(50)}..{week(80)}:" + ",".join(AREA.ids[region] for region in BLOCK)
    result = scan(counts, exclude_baseline=known)

    assert not alarms(scan(counts))
    assert not alarms(scan(counts, exclude=known))
    assert alarms(result) == [BLOCK]
    series = result.clusters[0].series
    assert [period.observed for period in series] == counts[:, BLOCK].sum(axis=1).tolist()
    assert np.mean([period.expected for period in series[50:]]) == pytest.approx(MEANS[BLOCK].sum(), rel=0.15)


def test_periods_that_were_never_delivered_are_no_history():
    cases = weekly(with_outbreak(draw()))
    spans = [(week(0), week(10) - timedelta(1)), (week(70), week(80) - timedelta(1))]
    result = scan(cases[~cases["date"].dt.date.between(week(10), week(69))], delivered=spans)

    assert alarms(result) == [BLOCK]
    assert "has 17 weeks of history, and lacks 9 weeks" in result.warnings[0]


@pytest.mark.parametrize("population", [None, PEOPLE])
def test_a_region_that_begins_to_report_is_a_cluster_only_beyond_the_usual_rate(population):
    counts = draw()
    counts[:-2, 20] = 0
    result = scan(counts, population)

    assert not alarms(result)
    assert "ever reported from" in result.warnings[0]
    assert alarms(scan(with_outbreak(counts, [20], [80]), population)) == [[20]]


def test_the_first_cases_of_a_rare_disease_in_a_region_are_a_cluster():
    counts = draw(means=0.02)
    counts[:, 20] = 0
    result = scan(with_outbreak(counts, [20], [5]))

    assert (alarms(result), result.warnings) == ([[20]], [])


def test_without_history_it_goes_by_the_population_or_says_that_it_cannot_judge():
    counts = with_outbreak(draw(1, means=5), extra=[40])
    week_long = {"period": "week"}

    assert alarms(scan(counts, PEOPLE, **week_long)) == [BLOCK]
    blind = scan(counts, **week_long)
    assert not blind.clusters
    assert "This is not an all-clear" in blind.warnings[0]


def test_places_that_report_quickly_are_no_cluster():
    days = toys.dated(AREA, draw(120))
    delays = np.where(days["region"].isin([AREA.ids[region] for region in BLOCK]), 0, 3)
    parts = [
        days.assign(cases=days["cases"] // 2, report_date=days["date"] + pd.to_timedelta(delays * k, "D"))
        for k in (1, 2)
    ]
    cases = pd.concat(parts).query("report_date <= date.max()")

    assert alarms(scan(cases, adjust_delay=False, adjust_absence=False)) == [BLOCK]
    assert not alarms(result := scan(cases))
    assert not result.silent_regions


def test_limits_apply_to_the_real_cases():
    counts = with_outbreak(
        with_outbreak(draw(), [*range(8, 13), *range(16, 21), *range(24, 29)], [10, 12, 14]), [18], [18]
    )
    loose, strict = (scan(counts, min_relative_risk=risk).clusters[0] for risk in (1, 3))

    assert loose.relative_risk < 3 <= strict.relative_risk
    assert "r018" in strict.regions
    assert all(cluster.observed >= 60 for cluster in scan(counts, min_cases=60).clusters)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time": "retrospective"}, "needs --time prospective"),
        (
            {"model": "permutation", "time": "prospective", "break_date": "2024-03-04"},
            "--break-date needs --model baseline or forecast",
        ),
        ({"exclude_baseline": "March"}, "--exclude-baseline cannot be"),
        ({"exclude_baseline": "2024-03-04..2024-03-10:x"}, "--exclude-baseline names regions that are not"),
    ],
)
def test_settings_that_do_not_suit_it_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        scan(draw(), **settings)


def test_normal_scores_are_those_of_the_negative_binomial_mid_p_value():
    cases, expected, dispersion = np.array([[3, 12, 90], [0.2, 4, 50], [1.5, 2, 6]])
    law = stats.nbinom(expected / (dispersion - 1), 1 / dispersion)

    assert normal_scores(cases, expected, dispersion) == pytest.approx(
        stats.norm.isf(law.sf(cases) + law.pmf(cases) / 2)
    )


def test_the_variance_of_simulated_counts_is_recovered():
    generator = np.random.default_rng(4)
    expected = np.tile(np.geomspace(0.5, 100, 200), (52, 1))
    extra = 1 + 0.1 * expected
    cases = generator.poisson(generator.gamma(expected / extra, extra)).astype(float)

    assert fit_dispersion(cases, expected, np.ones(52)) == pytest.approx((1, 0.1), rel=0.2)


def test_the_salmonella_outbreak_of_coburg_is_one_cluster(data):
    data("germany")
    area, population = datasets.districts()
    cases = datasets.dated_counts("germany/salmonella.csv.gz")
    dates = {"start_date": "2008-07-14", "end_date": "2011-07-10"}
    cluster = paretoscan.scan(area, cases, population, **QUICK | dates).clusters[0]

    assert {"09463", "09473"} <= set(cluster.regions)
    assert len(cluster.regions) <= 6
    assert cluster.p_value < 1e-6
