import json
import math

import numpy as np
import pandas as pd
import pytest

import paretoscan
from paretoscan import InputError
from paretoscan.terms.settings.combinations import TIME_METHODS
from paretoscan.terms.settings.fields import MethodName
from tests.engine import toys

METHODS = [method for method in MethodName.__args__ if method not in TIME_METHODS]
AREA = toys.squares(4, 4)
PEOPLE = toys.column(AREA, 100)


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["poisson", "bernoulli"])
@pytest.mark.parametrize("count", [0, 1, 40])
def test_no_case_one_case_or_all_in_one_region_give_finite_json(method, model, count):
    result = paretoscan.scan(
        AREA, pd.Series({"r005": count}), PEOPLE, method=method, model=model, replicates=19
    )

    json.loads(json.dumps(result.model_dump(), default=str), parse_constant=refuse_constant)
    assert paretoscan.Result.model_validate_json(result.model_dump_json()) == result
    assert result.total_cases == count
    assert [(cluster.regions, cluster.p_value) for cluster in result.clusters] == [(["r005"], 0.05)] * (
        count > 1
    )
    if result.clusters and model == "poisson":
        assert result.clusters[0].llr == pytest.approx(40 * math.log(16))
        assert result.clusters[0].relative_risk == pytest.approx(40 / 2.5 / (0.5 / 37.5))


@pytest.mark.parametrize("method", METHODS)
def test_an_empty_region_adds_nothing_and_links_its_neighbours_only_on_request(method):
    area = toys.graph(8, [(a, a + 1) for a in range(7)])
    cases, people = toys.column(area, [30, 0, 30, 1, 1, 1, 1, 1]), toys.column(area, [9, 0, 9, 9, 9, 9, 9, 9])
    options = {"regularity": "none"} if method == "genetic" else {}
    result, apart = (
        paretoscan.scan(area, cases, people, method=method, replicates=0, link_empty=linking, **options)
        for linking in (True, False)
    )

    if apart.settings.follows_links:
        assert sorted(cluster.regions for cluster in apart.clusters) == [["r000"], ["r002"]]
    best = (result.front or result.clusters)[0]
    assert (best.regions, best.observed) == (["r000", "r001", "r002"], 60)
    assert best.expected == pytest.approx(65 * 2 / 7)


def test_a_map_that_falls_apart_without_a_region_says_so():
    row = toys.squares(1, 5)
    people = toys.column(row, 1).drop(row.ids[2])
    (warning,) = paretoscan.scan(row, people, people, replicates=0).warnings
    assert "then has 2 parts" in warning


def test_cases_where_nobody_lives_are_refused_by_name():
    with pytest.raises(InputError, match='no people at risk in "r003"'):
        paretoscan.scan(AREA, pd.Series({"r003": 2}), PEOPLE.mask(PEOPLE.index == "r003", 0))


@pytest.mark.parametrize("method", METHODS)
def test_a_region_with_no_population_row_is_left_out_with_a_warning(method):
    cases = toys.column(AREA, 1).mask(PEOPLE.index.isin(["r000", "r002"]), 30).drop("r001")
    result = paretoscan.scan(AREA, cases, PEOPLE.drop("r001"), method=method, replicates=0)

    assert result.warnings == ['Left out 1 region with no population row: "r001".']
    assert result.clusters
    assert all("r001" not in zone.regions for zone in [*result.clusters, *result.front])


def test_cases_in_a_region_with_no_population_row_are_refused():
    with pytest.raises(InputError, match='no population row for "r001"'):
        paretoscan.scan(AREA, toys.column(AREA, 1), PEOPLE.drop("r001"))


@pytest.mark.parametrize("method", METHODS)
def test_results_are_identical_for_any_workers_and_order_of_rows(method):
    generator = np.random.default_rng(1)
    cases = toys.dated(AREA, generator.poisson(1, (3, 16)))
    people = pd.DataFrame({"region": AREA.ids * 3, "population": np.repeat([0.1, 0.2, 0.7], 16)})
    one = paretoscan.scan(AREA, cases, people, method=method, replicates=130, workers=1)
    shuffled = (table.sample(frac=1, random_state=1) for table in (cases, people))
    four = paretoscan.scan(AREA, *shuffled, method=method, replicates=130, workers=4)

    assert one.clusters
    assert one.model_dump_json() == four.model_dump_json()


@pytest.mark.parametrize("method", METHODS)
def test_a_limit_larger_than_the_map_is_the_maps_size(method):
    cases = toys.column(AREA, np.arange(16))
    found = [
        paretoscan.scan(AREA, cases, PEOPLE, method=method, max_regions=n, replicates=0) for n in (16, 5000)
    ]
    assert found[0].clusters == found[1].clusters != []


def test_settings_that_would_run_for_days_are_refused_with_what_would_work():
    area = toys.squares(8, 8)
    with pytest.raises(InputError, match="--max-regions 22 or fewer"):
        paretoscan.scan(area, toys.column(area, 1), toys.column(area, 1), method="flexible", max_regions=40)
    cases = toys.dated(area, np.ones((2000, 64), int))
    with pytest.raises(InputError, match=r"days of processor time.*--max-periods"):
        paretoscan.scan(area, cases, toys.column(area, 1), time="retrospective", replicates=99_999)


def test_a_short_history_is_reported_and_is_no_outbreak():
    cases = toys.dated(AREA, np.full((20, 16), 3), start="2024-12-11")
    result = paretoscan.scan(
        AREA, cases, PEOPLE, time="prospective", start_date="2024-01-01", end_date="2024-12-30", replicates=19
    )
    assert result.warnings == [
        "345 days of history missing: the data begin on 2024-12-11, so 20 of 365 days were scanned."
    ]
    assert result.clusters == []


@pytest.mark.parametrize(
    ("dates", "warning"),
    [
        (("2024-01-01", "2024-01-12"), "the last 2 days of 12 days count as having no cases"),
        (("2024-03-01", "2024-03-05"), "This is not an all-clear"),
    ],
)
def test_data_that_stop_early_are_reported(dates, warning):
    cases = toys.dated(AREA, np.ones((10, 16), int))
    result = paretoscan.scan(AREA, cases, PEOPLE, start_date=dates[0], end_date=dates[1], replicates=0)
    assert warning in result.warnings[0]


def test_a_period_that_is_missing_between_busy_ones_is_reported():
    cases = toys.dated(AREA, np.outer([2, 2, 0, 2], np.ones(16, int)), step="7D")
    assert 'week of "2024-01-15"' in paretoscan.scan(AREA, cases, PEOPLE, replicates=0).warnings[0]


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        (pd.Series({"r000": -1}), 'negative value for "r000"'),
        (pd.Series({"r000": 1.5}), "not whole"),
        (pd.Series({"r000": np.nan}), "missing or no number"),
        (pd.Series({"r000": "<5"}), "missing or no number"),
        (pd.Series({"r000": 2e9}), "more than 1,000,000,000 cases"),
        (pd.Series({"nowhere": 1}), 'not on the map: "nowhere"'),
        (pd.DataFrame({"region": ["r000"], "count": [1]}), 'one "cases"'),
        (pd.DataFrame({"region": ["r000"], "cases": [1], "date": ["03/04/2025"]}), "not like 2020-09-20"),
        (pd.DataFrame({"region": ["r000"], "cases": [1], "date": [2020]}), "dates are numbers"),
        ([1, 2], "Series or DataFrame, not list"),
    ],
)
def test_bad_cases_are_refused_with_the_cause(cases, message):
    with pytest.raises(InputError, match=message):
        paretoscan.scan(AREA, cases, PEOPLE)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "circular", "regularity": "cohesion"}, "--regularity is for --method pareto"),
        ({"regularity": "none"}, "needs a regularity"),
        ({"regularity": "case-connectivity"}, "needs --model bernoulli"),
        ({"model": "permutation"}, "Add --time"),
        ({"time": "prospective"}, "no dates"),
        ({"start_date": "2024-01-01", "end_date": "2024-02-01"}, "no dates"),
        ({"max_share": 0.9}, "--max-share cannot be 0.9"),
        ({"max_region": 3}, "no option --max-region"),
        ({"adjust": ["age"]}, '"age", which the cases table lacks'),
        ({"workers": 0}, "--workers cannot be 0"),
        ({"population": None}, "needs --population or --expected"),
        ({"population": PEOPLE * 0}, "adds up to 0"),
        ({"population": PEOPLE / 7, "model": "bernoulli"}, "whole people"),
    ],
)
def test_combinations_that_make_no_sense_are_refused_with_the_reason(keywords, message):
    with pytest.raises(InputError, match=message):
        paretoscan.scan(AREA, toys.column(AREA, 1), **{"population": PEOPLE} | keywords)
