"""Simulated counts on a grid of 12 × 7 squares, numbered row by row. The third row runs from 24 to 35."""

import numpy as np
import pytest

import paretoscan
from paretoscan import InputError, Settings
from paretoscan.terms.maps import part_numbers
from tests.engine import toys

AREA = toys.squares(12, 7)
PEOPLE = toys.column(AREA, 1000)
LEFT, RIGHT = [25, 26, 37, 38], [29, 30, 41]
IN_TIME = {"time": "prospective", "max_periods": 4, "history": 0}


def counts(raised, usual=10):
    """`raised` pairs some regions with the cases in each."""
    cases = np.full(len(AREA), usual)
    for members, value in raised:
        cases[members] = value
    return cases


def scan(cases, people=PEOPLE, **settings):
    table = toys.dated(AREA, cases, step="7D") if np.ndim(cases) == 2 else toys.column(AREA, cases)
    return paretoscan.scan(AREA, table, people, **{"replicates": 39, "exact_null": True} | settings)


def significant(result):
    return [toys.positions(AREA, cluster) for cluster in result.clusters if cluster.significant]


@pytest.mark.parametrize(
    "settings", [{}, {"method": "ensemble"}, {"model": "bernoulli"}, {"regularity": "compactness+cohesion"}]
)
def test_two_outbreaks_are_reported_apart_each_with_its_own_counts(settings):
    result = scan(counts([(LEFT, 36), (RIGHT, 34)]), **settings)

    assert significant(result) == [LEFT, RIGHT]
    for cluster, cases, share in zip(result.clusters, (144, 102), (4 / 84, 3 / 84), strict=False):
        assert (cluster.observed, cluster.expected) == (cases, pytest.approx(1016 * share))
        assert cluster.relative_risk == pytest.approx(cases / share / ((1016 - cases) / (1 - share)))


def test_the_zone_that_was_tested_stays_in_the_result_and_gives_the_p_value():
    cases = counts([(LEFT, 36), (RIGHT, 34)])
    first, zone = scan(cases).clusters[0], scan(cases, border="zone").clusters[0]

    assert {*LEFT, *RIGHT} < set(toys.positions(AREA, zone))
    assert zone.tested is None
    assert dict(first.tested).items() <= dict(zone).items()
    assert (first.p_value, first.score) == (zone.p_value, zone.score)
    assert first.llr < zone.llr


def test_a_part_that_is_cut_off_and_not_significant_is_no_cluster():
    cases, people = counts([(LEFT, 30), ([27, 39], 0), ([28], 27)]), PEOPLE.copy()
    people.iloc[[27, 39]] = 150
    assert 28 in significant(scan(cases, people, border="zone"))[0]
    assert significant(scan(cases, people)) == [LEFT]


def test_bridges_are_cut_without_a_null_too():
    clusters = scan(counts([(LEFT, 36), (RIGHT, 34)]), replicates=0).clusters
    assert [toys.positions(AREA, cluster) for cluster in clusters] == [LEFT, RIGHT]


def test_low_rates_are_delineated_as_high_ones_are():
    assert significant(scan(counts([(LEFT, 5), (RIGHT, 6)], usual=40), direction="low")) == [LEFT, RIGHT]


@pytest.mark.parametrize("model", ["poisson", "permutation"])
def test_two_outbreaks_in_time_get_their_own_dates(model):
    cases = np.tile(counts([], usual=4), (20, 1))
    cases[-3:, LEFT], cases[-2:, RIGHT] = 22, 24
    result = scan(cases, model=model, **IN_TIME)

    assert significant(result) == [LEFT, RIGHT]
    assert [(one.end_date - one.start_date).days + 1 for one in result.clusters[:2]] == [21, 14]
    own = {count.region: count.observed for count in result.clusters[1].region_counts}
    assert [own[AREA.ids[region]] for region in RIGHT] == [48] * 3


def test_a_forecast_reports_neighbours_that_rise_together_as_one_cluster():
    cases = np.random.default_rng(1).poisson(3, (80, len(AREA)))
    cases[-1, [25, 26]] += 25
    cases[-1, [30, 31]] += 20
    assert significant(scan(cases, model="forecast", history=0)) == [[25, 26], [30, 31]]


def test_a_river_longer_than_any_zone_is_one_cluster():
    river = [*range(12, 23), 34, *range(46, 58, 12), *range(49, 59), 61]
    assert significant(scan(counts([(river, 40)]), max_evolved_regions=6)) == [sorted(set(river))]


def test_a_thinly_peopled_region_without_a_case_does_not_break_a_river():
    people, river = PEOPLE.copy(), list(range(25, 35))
    people.iloc[29] = 10
    cluster = scan(counts([(river, 30), ([29], 0)]), people).clusters[0]

    assert toys.positions(AREA, cluster) == river
    assert cluster.fringe == ["r029"]


def test_an_outbreak_that_thins_out_keeps_the_regions_with_a_clear_excess_of_their_own():
    cases = counts([([25], 90), ([26], 26), ([27], 60)])
    assert significant(scan(cases)) == [[25, 26, 27]]


@pytest.mark.parametrize("limit", [{"max_regions": 3}, {"max_share": 0.04}, {"max_radius": 1.0}])
def test_a_border_keeps_within_the_limits_on_zones(limit):
    clusters = significant(scan(counts([(list(range(25, 34)), 40)]), **limit))
    assert [len(members) for members in clusters] == [3, 3, 3]


def test_each_listed_region_has_an_excess_or_connects_those_that_have():
    generator, people = np.random.default_rng(3), np.exp(np.random.default_rng(2).normal(6, 1.5, len(AREA)))
    scanner = paretoscan.Scanner(AREA, toys.column(AREA, people), replicates=0, max_clusters=3)

    def parts(members):
        links = AREA.links[np.isin(AREA.links, members).all(axis=1)]
        return len(set(part_numbers(len(AREA), links)[members]))

    for _ in range(12):
        cases = generator.poisson(people / 200 * counts([(LEFT, 3), (RIGHT, 3)], usual=1))
        clusters = scanner.scan(toys.column(AREA, cases)).clusters
        listed = [region for cluster in clusters for region in cluster.regions]
        assert len(listed) == len(set(listed))
        for members in (toys.positions(AREA, cluster) for cluster in clusters):
            assert parts(members) == 1
            for region in members:
                raised = cases[region] > people[region] / people.sum() * cases.sum()
                assert raised or parts([other for other in members if other != region]) > 1


def test_only_a_front_is_delineated():
    assert Settings().resolved().border == "delineated"
    assert Settings(border="delineated").changed(method="circular").resolved().border == "zone"
    with pytest.raises(InputError, match="--border delineated is for --method pareto or ensemble"):
        Settings(method="circular", border="delineated")


def test_exports_name_the_core():
    people = PEOPLE.copy()
    people.iloc[26] = 10
    result = scan(counts([([25, 27], 50), ([26], 0)]), people, replicates=0, max_clusters=1)
    (row,) = result.to_geodataframe().itertuples()
    assert (row.regions, row.core) == (["r025", "r026", "r027"], ["r025", "r027"])
