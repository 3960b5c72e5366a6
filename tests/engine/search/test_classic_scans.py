from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings

import paretoscan
from paretoscan.search.choice import sample_null
from paretoscan.search.problem import CHUNK
from tests import naive
from tests.engine import toys

TWINS = {
    "circular": ({"method": "circular"}, naive.circular),
    "elliptic": ({"method": "elliptic"}, naive.elliptic),
    "elliptic, no penalty": ({"method": "elliptic", "strength": 0}, partial(naive.elliptic, strength=0)),
    "flexible": ({"method": "flexible"}, naive.flexible),
    "restricted": ({"method": "flexible", "max_mid_p": 0.4}, partial(naive.flexible, max_mid_p=0.4)),
    "tree": ({"method": "spanning-tree"}, naive.spanning_tree),
    "early": ({"method": "spanning-tree", "stop": "early"}, partial(naive.spanning_tree, stop="early")),
    "smooth": (
        {"method": "spanning-tree", "stop": "smooth", "smooth_after": 2},
        partial(naive.spanning_tree, stop="smooth", smooth_after=2),
    ),
    "level sets": ({"method": "upper-level-set"}, naive.upper_level_set),
}


def method_of(scanner, cases):
    study, source = scanner._open(cases, None)
    return source.method, study.total


def statistic(method, cases, total):
    finding = method.first_search(method.problem.counts(cases, total), total, lambda: None)
    return finding.candidates[0].objectives[0] if finding and finding.candidates else 0.0


@pytest.mark.parametrize("name", TWINS)
def test_the_statistic_equals_its_naive_twin(name):
    options, twin = TWINS[name]

    @settings(max_examples=8 if "elliptic" in name else 30)
    @given(toys.small_data())
    def check(data):
        method, total = method_of(toys.scanner(data, **options), toys.column(data.area, data.cases))
        assert (statistic(method, data.cases[None], total) if total else 0) == pytest.approx(
            twin(data), abs=1e-8
        )

    check()


@pytest.mark.parametrize("method", ["circular", "elliptic", "flexible", "spanning-tree", "upper-level-set"])
@pytest.mark.parametrize("rate", [0.002, 0.3, 30])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"direction": "low"},
        {"model": "bernoulli"},
        {"time": "retrospective"},
        {"model": "permutation", "time": "prospective"},
    ],
    ids=str,
)
def test_null_data_score_exactly_as_they_would_if_observed(method, rate, options):
    if options.get("model") == "bernoulli":
        rate = min(rate, 0.15)
    area, generator = toys.cells(25, 1), np.random.default_rng(1)
    population = generator.integers(40, 90, 25)
    cases = toys.dated(area, generator.poisson(population * rate / 4, (4, 25)))
    scanner = paretoscan.Scanner(area, toys.column(area, population), method=method, max_regions=9, **options)
    search, total = method_of(scanner, cases)
    data = search.problem.draws.draw(total, 1, 0, CHUNK)

    sample = search.sample(total, 0, lambda first, count: data[first : first + count], lambda: None)
    assert sample.points[:12, 0] == pytest.approx(
        [statistic(search, cases, total) for cases in data[:12]], rel=1e-12
    )
    assert sample.points[-1, 0] == pytest.approx(statistic(search, data[-1], total), rel=1e-12)


def test_the_ensembles_average_is_the_weighted_sum_over_its_shapes_for_null_and_observed_data():
    area = toys.cells(30, 2)
    search, total = method_of(
        paretoscan.Scanner(area, toys.column(area, 1), method="ensemble"), toys.column(area, 4)
    )
    data = search.problem.draws.draw(total, 1, 0, CHUNK)
    sample = search.sample(total, 0, lambda first, count: data, lambda: None)
    lane = sample.averages.argmax()
    twin, zones = naive.Data(area, data[lane, 0], np.ones(30)), []
    for step in search._shapes.stretches[0].walk.tolist():
        zones.append([step & 0xFFFFFF] + ([] if step >> 25 else zones[-1]))
    terms = [
        (zone, np.exp(llr) / (len(zone) + 3) ** 0.75) for zone in zones if (llr := naive.llr(twin, zone)) > 4
    ]
    finding = search.first_search(search.problem.counts(data[lane], total), total, lambda: None)
    region = terms[0][0][0]

    assert all(len(naive.parts(twin, zone)) == 1 for zone in zones[::97])
    assert sample.averages[lane] == pytest.approx(np.log1p(sum(term for _, term in terms)))
    assert finding.average(np.arange(30)) == pytest.approx(sample.averages[lane])
    assert finding.average([region]) == pytest.approx(
        np.log1p(sum(term for zone, term in terms if region in zone))
    )
    assert sample.shape_llrs[lane] == pytest.approx(max(zone.shape_llr for zone in finding.candidates))


def test_regions_at_equal_distance_enter_a_circle_together():
    area, cases = toys.squares(5, 5), np.ones(25, int)
    cases[[12, 11, 13, 7]] = 30
    result = paretoscan.scan(
        area, toys.column(area, cases), toys.column(area, 1), method="circular", replicates=0
    )
    assert toys.positions(area, result.clusters[0]) == [7, 11, 12, 13, 17]


@pytest.mark.parametrize(("radius", "regions"), [(111.12, 1), (111.13, 2)])
def test_a_radius_in_degrees_is_along_a_great_circle_of_satscans_sphere(radius, regions):
    # One degree of 6,367 km is 111.125 km. The pair lies across the 180th meridian.
    centres = np.array([[179.5, 0], [-179.5, 0], [0, 0], [10, 0]])
    area = paretoscan.Map(toys.named(4), np.zeros((0, 2)), centres, True)
    result = paretoscan.scan(
        area,
        toys.column(area, [9, 9, 1, 1]),
        toys.column(area, 1),
        method="circular",
        max_radius=radius,
        replicates=0,
    )
    assert len(result.clusters[0].regions) == regions


def test_an_outbreak_that_a_stronger_circle_hides_is_named_in_a_warning():
    area = toys.squares(1, 12)
    people = toys.column(area, 1)

    def warnings(second):
        cases = toys.column(area, [900, 0, second] + [100] * 9)
        result = paretoscan.scan(area, cases, people, method="circular", replicates=99)
        assert [cluster.regions for cluster in result.clusters] == [[area.ids[0]]]
        return result.warnings

    # Of 2,050 cases, the third region has 250 where 171 are expected, for an LLR of 17.7. The circle from
    # it that takes in the first has 1,350 where 854 are expected, and is far stronger.
    (warning,) = warnings(250)
    assert f'"{area.ids[2]}" is significant too' in warning
    assert not warnings(100)


@pytest.mark.parametrize("method", ["elliptic", "flexible"])
@pytest.mark.parametrize("options", [{}, {"time": "retrospective", "direction": "low"}], ids=str)
def test_chunks_that_are_scanned_at_once_equal_those_scanned_one_by_one(method, options):
    area = toys.cells(25, 1)
    cases = toys.dated(area, np.random.default_rng(1).poisson(3, (4, 25)))
    scanner = paretoscan.Scanner(area, toys.column(area, 1), method=method, max_regions=10, **options)
    search, total = method_of(scanner, cases)
    together = sample_null(search, total, range(2, 6))
    apart = [sample_null(search, total, range(chunk, chunk + 1))[0] for chunk in range(2, 6)]

    assert len(search.stretches[-1].walk) > 1024, "the walk must outlast one look ahead"
    assert [own.points.tolist() for own in together] == [own.points.tolist() for own in apart]
