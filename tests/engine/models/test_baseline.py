"""The baseline model on simulated streams: what it must see, and the invariants of docs/baseline.md."""

import numpy as np
import pytest

import paretoscan
from paretoscan import InputError
from paretoscan.models.baseline.endings import in_steps
from tests.engine import toys

AREA = toys.squares(8, 8)
PEOPLE = toys.column(AREA, 1000)
QUICK = {"model": "baseline", "history": 0, "workers": 1, "max_clusters": 3}
SCANNER = paretoscan.Scanner(AREA, PEOPLE, method="circular", replicates=199, **QUICK)
BLOCK = [18, 19, 26, 27]


def steady(mean, weeks=80, seed=1):
    return np.random.default_rng(seed).poisson(mean, (weeks, len(AREA)))


def scan(counts, scanner=SCANNER, step="7D"):
    return scanner.scan(toys.dated(AREA, counts, "2020-01-06", step))


def named(*regions):
    return [AREA.ids[region] for region in regions]


def at(result, region):
    return next(cluster for cluster in result.clusters if AREA.ids[region] in cluster.regions)


def test_a_sharp_rise_in_one_region_is_not_capped():
    scores = []
    for cases in (95, 950):
        counts = steady(7)
        counts[-1, 20] = cases
        cluster = scan(counts).clusters[0]
        assert (cluster.regions, cluster.observed, cluster.expected) == (
            named(20),
            cases,
            pytest.approx(7, 0.2),
        )
        scores.append(cluster.score)
    assert scores[1] > 10 * scores[0] > 500


def test_a_modest_rise_along_a_winding_path_is_found_by_pareto():
    counts, path = steady(20), [9, 10, 11, 19, 27, 28, 29, 37]
    counts[-2:, path] += 12
    cluster = scan(counts, paretoscan.Scanner(AREA, PEOPLE, replicates=63, **QUICK)).clusters[0]
    assert cluster.significant
    assert len(set(cluster.regions) & set(named(*path))) >= 6


def test_a_slow_outbreak_is_counted_from_its_first_week():
    counts = steady(0.1)
    counts[-14:, 20] = [0, 0, 0, *[2] * 11]
    cluster = scan(counts).clusters[0]
    assert (cluster.significant, cluster.observed, (cluster.end_date - cluster.start_date).days) == (
        True,
        22,
        76,
    )


def test_an_epidemic_that_is_most_of_the_map_does_not_expect_itself():
    means = np.full(len(AREA), 0.1)
    means[BLOCK] = 6
    counts = steady(means)
    counts[-3:, BLOCK] = [[30], [100], [300]]
    cluster = scan(counts).clusters[0]
    assert set(cluster.regions) >= set(named(*BLOCK))
    assert cluster.series[-1].expected == pytest.approx(24, rel=0.35)


def test_a_season_in_the_place_with_most_of_the_cases_is_no_cluster():
    means = np.full((150, len(AREA)), 0.01)
    means[:, 20] = np.where((149 - np.arange(150)) % 52 < 8, 60, 10)
    assert not scan(steady(means, 150)).clusters[0].significant


def test_a_rise_of_the_whole_map_is_no_cluster():
    counts = steady(10)
    counts[-3:] = steady(60, 3, seed=2)
    assert not any(cluster.significant for cluster in scan(counts).clusters)


def test_three_cases_of_a_disease_that_is_nearly_absent_are_a_cluster():
    counts = steady(0.002)
    counts[-2:, 20] = 1, 2
    cluster = scan(counts).clusters[0]
    assert (cluster.regions, cluster.observed, cluster.significant) == (named(20), 3, True)


@pytest.mark.parametrize(("periods", "step"), [(2, "7D"), (6, "D")])
@pytest.mark.parametrize("people", [PEOPLE, None])
def test_a_new_disease_needs_no_history(people, periods, step):
    counts = np.zeros((periods, len(AREA)), int)
    counts[[0, -1], 20] = 3, 5
    counts[[0, 0, -1, -1], [0, 7, 56, 63]] = 1
    scanner = paretoscan.Scanner(AREA, people, method="circular", replicates=199, **QUICK)
    cluster = scan(counts, scanner, step).clusters[0]
    assert (cluster.regions, cluster.observed, cluster.significant) == (named(20), 8, True)


def test_an_outbreak_that_is_over_is_no_cluster_and_hides_none():
    counts = steady(3)
    counts[-9:-7, BLOCK] += 60
    counts[-1, 54] += 20
    result = scan(counts)
    assert [cluster.regions for cluster in result.clusters if cluster.significant] == [named(54)]


@pytest.mark.parametrize("mean", [0.05, 2, 200])
def test_more_cases_never_lower_a_score_or_raise_what_is_expected(mean):
    counts, scores, expected = steady(mean), [], []
    counts[-3:, BLOCK] += np.ceil(2 + 4 * mean**0.5 + 0.6 * mean).astype(int)
    chance = np.random.default_rng(2)
    for _ in range(8):
        counts[-chance.integers(1, 4), chance.choice(BLOCK)] += chance.integers(1, 3 + 2 * mean)
        result = scan(counts)
        scores.append(at(result, BLOCK[0]).score)
        expected.append(at(result, BLOCK[0]).series[-1].expected / len(at(result, BLOCK[0]).regions))
    assert (np.diff(np.log(scores)) > -0.001).all()  # The map's level is an estimate, and can move a little.
    assert max(expected) <= 1.05 * expected[0]


@pytest.mark.parametrize("seed", range(3))
def test_taking_away_other_regions_reports_makes_no_cluster(seed):
    counts = steady(8, seed=seed + 10)
    before = scan(counts).clusters[0].p_value
    counts[-2:, :32] = 0
    assert scan(counts).clusters[0].p_value > min(before, 0.05)


@pytest.mark.parametrize("mean", [0.02, 5])
def test_p_values_hold_their_level(mean):
    """Of 60 streams, more than 7 would reach 0.05 once in a hundred times."""
    results = [scan(steady(mean, 60, seed)) for seed in range(60)]
    assert sum(any(cluster.significant for cluster in result.clusters) for result in results) <= 7
    assert sum(result.null_reused for result in results) >= 54


def test_weeks_of_days_end_with_the_last_day():
    assert in_steps(np.arange(10), 7).tolist() == [0 + 1 + 2, sum(range(3, 10))]


@pytest.mark.parametrize("settings", [{"direction": "low"}, {"time": "retrospective"}, {"streams_by": "age"}])
def test_what_it_cannot_do_is_refused_with_the_cure(settings):
    with pytest.raises(InputError, match="Use --model"):
        paretoscan.Scanner(AREA, PEOPLE, model="baseline", **settings)
