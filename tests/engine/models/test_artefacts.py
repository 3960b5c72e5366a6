"""Ways in which the form of the data could fake an outbreak, or hide one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import paretoscan
from paretoscan import InputError, Settings
from paretoscan.search.significance.tails import Tail
from tests.engine import toys

AREA = toys.squares(5, 5)
PEOPLE = toys.column(AREA, 1000)


def scan(cases, population=PEOPLE, **keywords):
    return paretoscan.scan(AREA, cases, population, **{"method": "circular", "replicates": 99} | keywords)


def flat(periods, count=2, **dates):
    return toys.dated(AREA, np.full((periods, 25), count), **dates)


@pytest.mark.parametrize("direction", ["high", "low"])
def test_a_partial_first_or_last_period_is_no_cluster(direction):
    result = scan(flat(70, start="2024-01-28"), period="month", time="retrospective", direction=direction)
    assert result.clusters == []
    assert "2024-01-28 to 2024-04-06, so the first or last month is partial" in result.warnings[0]


def test_an_outbreak_shows_in_the_first_day_of_a_week():
    counts = np.full((29, 25), 5)
    counts[-1, 12] = 30
    cluster = scan(toys.dated(AREA, counts), period="week", time="prospective").clusters[0]
    assert (cluster.regions, cluster.observed, cluster.expected) == (
        ["r012"],
        30,
        pytest.approx(counts.sum() / 29 / 25),
    )


@pytest.mark.parametrize(
    ("cases", "last_period"),
    [
        (flat(12, start="2024-01-31", step="ME"), "2024-12-01"),
        (flat(5, start="2020-12-31", step="YE"), "2024-01-01"),
        (pd.concat([flat(8, start="2024-01-07", step="7D"), flat(1, 0, start="2024-03-02")]), "2024-02-25"),
    ],
)
def test_dates_that_end_their_periods_show_the_period(cases, last_period):
    cases = cases.assign(cases=cases.cases * np.where(cases.region == "r012", 9, 1))
    assert str(scan(cases, time="prospective").clusters[0].series[-1].start_date) == last_period


@pytest.mark.parametrize(
    ("cases", "period", "message"),
    [
        (flat(8, step="QS"), None, "once in about 3 months"),
        (flat(8, step="7D"), "day", "once in about 7 days"),
        (flat(30, step="7D"), "month", "fixed number of weeks"),
    ],
)
def test_counts_whose_periods_do_not_fit_the_scans_are_refused(cases, period, message):
    with pytest.raises(InputError, match=message):
        scan(cases, period=period, time="retrospective")
    assert scan(cases, period=period, time="retrospective", adjust_trend=True).clusters == []


def test_a_rise_over_the_whole_map_is_pointed_out_and_a_local_one_is_not():
    everywhere, local = np.full((2, 10, 25), 10)
    everywhere[-1], local[-1, :3] = 20, 60
    assert (
        "rest of the map also has 1.82 times"
        in scan(toys.dated(AREA, everywhere), time="prospective").warnings[0]
    )
    assert scan(toys.dated(AREA, local), time="prospective").warnings == []


@pytest.mark.parametrize("excluded", ["2024-01-26..2024-01-28:r000", "2024-01-03..2024-01-05:r024"])
def test_excluding_an_outbreak_hides_no_other(excluded):
    counts = np.full((28, 25), 2)
    counts[-3:, 24] = 32
    cluster = scan(
        toys.dated(AREA, counts), model="permutation", time="prospective", exclude=excluded
    ).clusters[0]
    assert (cluster.regions, cluster.observed) == (["r024"], 96)
    assert cluster.p_value < 1e-9


@pytest.mark.parametrize("method", ["circular", "pareto", "upper-level-set"])
def test_an_outbreak_that_outnumbers_a_sparse_stream_is_found_without_padding(method):
    counts = np.zeros((28, 25), int)
    counts[np.arange(28), np.tile([0, 4, 20, 24], 7)], counts[-2:, 12] = 1, 20
    cluster = scan(toys.dated(AREA, counts), model="permutation", time="prospective", method=method).clusters[
        0
    ]
    assert (cluster.regions, cluster.observed) == (["r012"], 40)
    assert cluster.p_value <= 0.01


def test_a_level_set_keeps_only_the_empty_regions_that_bridge_it():
    people, cases = toys.column(AREA, 0), toys.column(AREA, 0)
    people.iloc[[0, 2, 24]], cases.iloc[[0, 2, 24]] = [1, 1, 8], 20
    cluster = scan(cases, people, method="upper-level-set", link_empty=True).clusters[0]
    assert cluster.observed == 40
    assert len(cluster.regions) < 14


def test_a_region_too_large_for_any_zone_is_named():
    assert (
        'No zone can hold "r000"'
        in scan(toys.column(AREA, 3), toys.column(AREA, [99] + [1] * 24)).warnings[0]
    )


def test_a_column_of_names_is_no_stratum():
    cases = pd.DataFrame({"region": AREA.ids, "name": AREA.ids, "cases": [10] * 24 + [200]})
    result = scan(cases, cases.drop(columns="cases").assign(population=1))
    assert result.clusters[0].regions == ["r024"]
    assert 'Not adjusted for "name"' in result.warnings[0]


def test_input_that_would_skew_the_baseline_is_refused():
    expected = flat(20).rename(columns={"cases": "expected"})
    with pytest.raises(InputError, match='"r012", first on 2024-01-06'):
        scan(flat(20), None, expected=expected[(expected.region != "r012") | (expected.date < "2024-01-06")])
    with pytest.raises(InputError, match="needs dated controls"):
        scan(flat(20), model="bernoulli", exclude="2024-01-01..2024-01-15:r000")
    people = pd.concat(
        PEOPLE.rename_axis("region").reset_index(name="population").assign(age=a) for a in "ab"
    )
    cases = pd.concat([flat(1).assign(age="a"), flat(1, start="2024-01-02").assign(age="zz")])
    with pytest.raises(InputError, match="age=zz"):
        scan(cases, people, start_date="2024-01-02", reference_start="2024-01-01", reference_end="2024-01-01")


def test_excluding_everything_is_no_all_clear():
    assert "not an all-clear" in scan(flat(3), exclude="2024-01-01..2024-01-03").warnings[0]


def test_a_timestamp_counts_on_the_day_that_is_written():
    cases = pd.DataFrame(
        {"region": "r000", "date": ["2024-03-30T23:30+01:00", "2024-03-31T00:30+02:00"], "cases": 1}
    )
    result = scan(cases)
    assert (str(result.start_date), str(result.end_date)) == ("2024-03-30", "2024-03-31")
    for date in ("9999-12-31", "2020"):
        with pytest.raises(InputError, match="has a date"):
            scan(cases.assign(date=date))


def test_the_tail_is_not_fitted_to_replicates_that_found_nothing():
    statistics = np.append(np.zeros(959), 3 + stats.expon.ppf((np.arange(40) + 0.5) / 40))
    assert Tail(statistics, cases=600).p_value(8).value == pytest.approx(40 / 999 * np.exp(-5), rel=0.25)


def test_one_methods_defaults_do_not_pass_to_another():
    resolved = Settings().resolved()
    assert resolved.changed(method="circular").resolved().max_regions is None
    assert resolved.changed(max_regions=40).resolved().max_evolved_regions == 40
