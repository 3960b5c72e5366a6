"""A large outbreak, a smaller one that it masks, and simulated counts elsewhere."""

import numpy as np
import pytest

import paretoscan
from tests.engine import toys

AREA = toys.squares(8, 5)
PEOPLE = toys.column(AREA, 5000)
LARGE, SMALL = ["r009"], ["r029"]
COUNTS = np.random.default_rng(1).poisson(2, (10, len(AREA)))
COUNTS[-1, [9, 29]] = 1500, 26
CASES = toys.dated(AREA, COUNTS)
IN_TIME = {"time": "prospective", "max_periods": 2, "history": 0}


def scan(cases=CASES, people=PEOPLE, **settings):
    return paretoscan.scan(AREA, cases, people, **{"replicates": 39, "exact_null": True} | settings)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "circular"},
        {"method": "circular", "model": "bernoulli"},
        {"method": "circular", "model": "permutation", **IN_TIME},
    ],
)
def test_a_large_outbreak_masks_no_other(settings):
    usual, sequential = scan(**settings), scan(sequential=True, **settings)

    assert [one.regions for one in usual.clusters if one.significant] == [LARGE]
    assert [one.regions for one in sequential.clusters if one.significant] == [LARGE, SMALL]
    assert sequential.clusters[0] == usual.clusters[0]
    assert (sequential.total_cases, sequential.regions) == (usual.total_cases, usual.regions)


def test_a_further_cluster_is_the_first_of_a_scan_without_the_stronger_ones():
    second = scan(method="circular", sequential=True).clusters[1]
    alone = scan(CASES[~CASES["region"].isin(LARGE)], PEOPLE.drop(LARGE), method="circular").clusters[0]

    assert second == alone
    assert second.expected == pytest.approx(np.delete(COUNTS, 9, axis=1).sum() / 39)


def test_it_stops_at_the_first_cluster_that_is_not_significant_or_at_the_limit():
    found = scan(method="circular", sequential=True).clusters
    assert [one.significant for one in found[:2]] == [True, True]
    assert [one.significant for one in found[2:]] in ([], [False])
    assert len(scan(method="circular", sequential=True, max_clusters=1).clusters) == 1


def test_a_rescan_reuses_the_null_of_every_round():
    scanner = paretoscan.Scanner(AREA, PEOPLE, method="circular", sequential=True, replicates=39)
    first, second = scanner.scan(CASES), scanner.scan(CASES)
    assert (first.null_reused, second.null_reused) == (False, True)
    assert first.clusters == second.clusters


def test_an_outbreak_that_holds_every_case_leaves_nothing_to_scan():
    result = scan(CASES[CASES["region"].isin(LARGE)], method="circular", sequential=True)
    assert ([one.regions for one in result.clusters], result.warnings) == ([LARGE], [])
