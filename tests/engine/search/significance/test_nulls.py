import dataclasses
import itertools

import numpy as np
import pytest

import paretoscan
from paretoscan.search.significance.nulls import ladder
from paretoscan.search.significance.store import MemoryStore
from tests.engine import toys

AREA = toys.cells(20, 1)
PEOPLE = toys.column(AREA, np.arange(100, 120))
CASES = toys.column(AREA, [12, 9] + [5] * 18)


def scan(store, area=AREA, cases=CASES, population=PEOPLE, **keywords):
    return paretoscan.scan(area, cases, population, nulls=store, **{"replicates": 64} | keywords)


def test_the_ladder_is_exact_to_50_and_then_rises_by_quarters():
    assert [ladder(total) for total in (1, 50, 51, 63, 64, 600)] == [
        [1],
        [50],
        [50, 63],
        [63],
        [63, 79],
        [594, 743],
    ]


def test_a_slightly_different_total_reuses_the_null_and_has_its_own_result():
    store = MemoryStore()
    first, again, other = scan(store), scan(store), scan(store, cases=CASES.replace(12, 15))

    assert (first.null_reused, first.null_note) == (False, "No null was cached for this map.")
    assert (again.null_reused, again.clusters) == (True, first.clusters)
    assert other.null_reused
    assert other.clusters == scan(MemoryStore(), cases=CASES.replace(12, 15)).clusters != first.clusters


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"population": PEOPLE.replace(100, 101)}, "the population"),
        ({"expected": toys.column(AREA, 1)}, "the expected counts changed"),
        ({"area": dataclasses.replace(AREA, links=AREA.links[1:])}, "the map"),
        ({"area": dataclasses.replace(AREA, centres=AREA.centres[::-1])}, "the map"),
        ({"cases": CASES * 2}, "No null was cached for 194 cases"),
        ({"exact_null": True}, "No null was cached for 111 cases"),
        ({"replicates": 65}, "had only 64 replicates"),
        *(
            ({name: value}, "the settings")
            for name, value in {
                "method": "ensemble", "regularity": "cohesion", "direction": "low", "effort": 2, "seed": 2,
                "max_regions": 5, "max_evolved_regions": 5, "max_share": 0.3, "max_radius": 3, "min_cases": 3,
                "min_relative_risk": 1.1,
            }.items()
        ),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else "",
)  # fmt: skip
def test_whatever_changes_the_null_keeps_it_from_being_reused(change, note):
    store = MemoryStore()
    scan(store)
    result = scan(store, **change)
    assert not result.null_reused
    assert note in result.null_note


def test_a_sliding_window_reuses_the_null_each_night():
    store, cases = MemoryStore(), toys.dated(AREA, np.ones((70, 20), int))
    nights = [(f"2024-01-{day:02}", f"2024-02-{day:02}") for day in (1, 2, 9)]
    for time in ("none", "prospective"):
        runs = [
            scan(store, cases=cases, time=time, method="circular", start_date=a, end_date=b)
            for a, b in nights
        ]
        assert [run.null_reused for run in runs] == [False, True, True]


def test_a_total_between_rungs_gets_the_larger_p_value():
    scanner = paretoscan.Scanner(AREA, PEOPLE, method="circular", replicates=300)
    cluster = scanner.scan(CASES).clusters[0]
    nulls = scanner._open(CASES, None)[1].fetch([99, 124])[0].values()
    ranks = [(1 + (null.points[:, 0] >= cluster.llr).sum()) / 301 for null in nulls]

    assert ranks[0] != ranks[1]
    assert cluster.p_value == pytest.approx(max(ranks))


def test_a_cancelled_null_resumes_and_gives_the_same_result():
    store, seen = MemoryStore(), []

    def cancel(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scan(store, replicates=300, workers=1, progress=cancel)
    resumed = scan(store, replicates=300, progress=lambda *report: seen.append(report))

    assert seen[-1][0] == seen[-1][1] < 600
    assert all(a[0] <= b[0] for a, b in itertools.pairwise(seen))
    assert resumed.clusters == scan(MemoryStore(), replicates=300).clusters


def test_a_result_does_not_depend_on_how_many_replicates_the_cache_holds():
    store = MemoryStore()
    scan(store, replicates=200)
    assert scan(store, replicates=70).clusters == scan(MemoryStore(), replicates=70).clusters


@pytest.mark.parametrize("method", ["elliptic", "ensemble"])
def test_zones_listed_in_many_stretches_on_many_threads_give_the_same_result(method, monkeypatch):
    cases = CASES + toys.column(AREA, [20, 0, 0, 15] + [0] * 13 + [30, 0, 20])

    def listed_anew(workers):
        monkeypatch.setattr("paretoscan.search.methods.zone_lists._kept", {})
        found = paretoscan.scan(
            AREA, cases, PEOPLE, method=method, max_share=0.2, replicates=70, workers=workers
        )
        return [(cluster.regions, cluster.llr, cluster.p_value) for cluster in found.clusters]

    whole = listed_anew(1)
    monkeypatch.setattr("paretoscan.search.methods.ellipses._BLOCK_CELLS", 60)
    monkeypatch.setattr("paretoscan.search.methods.plain_shapes._CENTRES_IN_STRETCH", 3)
    monkeypatch.setattr("paretoscan.search.methods.plain_shapes._CENTRES_IN_PIECE", 2)
    assert len(whole) > 1
    assert listed_anew(3) == whole


def test_prepare_builds_the_rungs_on_either_side_once():
    scanner = paretoscan.Scanner(AREA, PEOPLE, method="circular")
    scanner.scan(CASES)

    assert [scanner.prepare(CASES), scanner.prepare(CASES)] == [2, 0]
    assert [scanner.scan(toys.column(AREA, each)).null_reused for each in (4, 7, 9)] == [True, True, False]
