"""What SaTScan cannot vouch for: irregular zones, forecasts, seasons over New Year and shortest paths."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import paretoscan
from paretoscan import InputError, Result
from paretoscan.inputs.geography.nearness import with_nearness
from paretoscan.search.choice import make_method, sample_null
from tests.engine import toys

AREA = toys.squares(5, 5)
PEOPLE = toys.column(AREA, 100)
BEND = ["r000", "r001", "r002", "r007", "r012"]
RAISED = np.isin(AREA.ids, BEND)


def poisson_llr(observed, expected, total):
    return special.xlogy(observed, observed / expected) + special.xlogy(
        total - observed, (total - observed) / (total - expected)
    )


def streams(**cases):
    return pd.concat(
        pd.DataFrame({"region": AREA.ids, "cases": own, "kind": name}) for name, own in cases.items()
    )


def test_an_irregular_cluster_adds_up_the_streams_that_are_raised_and_names_them():
    cases = streams(a=10 + 15 * RAISED, b=4 + 8 * RAISED, c=10 - 3 * RAISED)
    result = paretoscan.scan(AREA, cases, PEOPLE, streams_by="kind", replicates=19)
    cluster, both = result.clusters[0], poisson_llr(125, 65, 325) + poisson_llr(60, 28, 140)

    assert (cluster.regions, cluster.observed, cluster.p_value) == (BEND, 185, 0.05)
    assert cluster.llr == pytest.approx(both)
    assert [(part.stream, part.observed, part.contributes) for part in cluster.parts] == [
        ("a", 125, True),
        ("b", 60, True),
        ("c", 35, False),
    ]
    assert "which adds no evidence" in result.to_html()
    assert Result.model_validate_json(result.model_dump_json()) == result
    netted = paretoscan.scan(AREA, cases, PEOPLE, streams_by="kind", adjust_streams=True, replicates=0)
    assert netted.clusters[0].llr == pytest.approx(both - poisson_llr(35, 47, 235))


def test_an_irregular_cluster_of_measurements_has_the_normal_likelihood_ratio():
    values = np.tile([-1.0, 1.0], 25) + 3 * RAISED.repeat(2)
    table = pd.DataFrame({"region": np.repeat(AREA.ids, 2), "cases": 1, "value": values})
    cluster = paretoscan.scan(AREA, table, model="normal", outcome="value", replicates=0).clusters[0]

    assert cluster.regions == BEND
    assert cluster.llr == pytest.approx(25 * np.log(values.var() / 1.0))
    assert (cluster.parts[0].mean_inside, cluster.parts[0].mean_outside) == pytest.approx((3, 0))


@pytest.mark.parametrize("method", ["circular", "pareto"])
def test_several_forecasts_find_a_rare_streams_outbreak_and_keep_their_null(method):
    random, counts = np.random.RandomState(1), {}
    for name, mean in {"common": 20, "rare": 1}.items():
        counts[name] = random.poisson(mean, (81, len(AREA)))
    counts["rare"][-1, [0, 1]] += 9
    counts["common"][-1, [0, 1]] = 8
    cases = pd.concat(toys.dated(AREA, own, step="7D").assign(kind=name) for name, own in counts.items())
    scanner = paretoscan.Scanner(
        AREA, model="forecast", streams_by="kind", method=method, replicates=63, history=0
    )
    before, tonight = scanner.scan(cases[cases["date"] < cases["date"].max()]), scanner.scan(cases)
    cluster = tonight.clusters[0]

    assert not any(one.significant for one in before.clusters)
    assert sorted(region for one in tonight.clusters if one.significant for region in one.regions) == [
        "r000",
        "r001",
    ]
    assert tonight.null_reused
    assert [part.stream for part in cluster.parts if part.contributes] == ["rare"]


def test_a_season_runs_over_new_year_and_counts_every_year():
    counts = np.ones((36, len(AREA)), int)
    counts[[0, 11, 12, 23, 24, 35]] = 3
    cases = toys.dated(AREA, counts, "2021-01-01", "MS")
    (cluster,) = paretoscan.scan(
        AREA, cases, PEOPLE, method="seasonal", time="retrospective", replicates=0
    ).clusters

    assert (cluster.season, cluster.observed) == ("1 December to 31 January", 450)
    assert cluster.llr == pytest.approx(poisson_llr(450, 1200 * 62 / 365, 1200))


def test_each_weekday_expects_its_own_share():
    counts = np.tile([8, 2, 2, 2, 2, 1, 1], 4)[:, None].repeat(len(AREA), axis=1)
    counts[-1, 3] += 20
    result = paretoscan.scan(
        AREA,
        toys.dated(AREA, counts),
        PEOPLE,
        method="circular",
        time="prospective",
        adjust_weekday=True,
        replicates=0,
    )
    assert (result.clusters[0].regions, result.clusters[0].expected) == (["r003"], pytest.approx(120 / 100))


def test_circles_on_a_network_with_loops_go_by_the_shortest_paths():
    random, size = np.random.RandomState(3), len(AREA)
    lengths, apart = random.uniform(1, 9, len(AREA.links)), np.where(np.eye(size), 0, np.inf)
    apart[*AREA.links.T] = apart[*AREA.links.T[::-1]] = lengths
    for via in range(size):
        apart = np.minimum(apart, apart[:, via, None] + apart[via])
    links = pd.DataFrame(np.array(AREA.ids)[AREA.links]).assign(length=lengths)
    area, cases = with_nearness(AREA, network=links), random.poisson(9, size)
    zones = [order[:count] for order in apart.argsort(axis=1) for count in range(1, 13)]
    llrs = [
        poisson_llr(cases[z].sum(), cases.mean() * len(z), cases.sum()) * (cases[z].mean() > cases.mean())
        for z in zones
    ]
    cluster = paretoscan.scan(
        area, toys.column(area, cases), PEOPLE, method="circular", replicates=0
    ).clusters[0]

    assert toys.positions(area, cluster) == sorted(zones[np.argmax(llrs)])


@pytest.mark.parametrize("people", [1, 60], ids=["shuffled", "dealt"])
def test_null_categories_are_hypergeometric(people):
    rows = [(region, people, grade) for region, grade in itertools.product(AREA.ids, "aab")]
    scanner = paretoscan.Scanner(AREA, model="multinomial", outcome="grade", method="circular")
    study, source = scanner._open(pd.DataFrame(rows, columns=["region", "cases", "grade"]), None)
    drawn = study.expectation.draws.draw(0, 1, 0, 256)[0, :, 0]
    law = stats.hypergeom(75 * people, 25 * people, 3 * people)

    assert (np.array([75, 50, 25]) * people == drawn.sum(axis=0).T).all()
    assert (drawn[:, 0] == 3 * people).all()
    assert drawn[:, 2].var() == pytest.approx(law.var(), rel=0.08)
    copy = make_method(pickle.loads(pickle.dumps(source.method.problem)))  # as a Dask worker does
    assert np.array_equal(
        *(sample_null(method, 0, range(1, 2))[0].points for method in (copy, source.method))
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"streams_by": "kind", "method": "ensemble"}, "--streams-by works with --method pareto"),
        ({"streams_by": "sort"}, '--streams-by names "sort"'),
        ({"model": "normal"}, "needs --outcome"),
        ({"model": "normal", "outcome": "kind"}, 'must hold numbers, but has "a"'),
        ({"model": "bernoulli", "controls_where": "kind=z"}, "finds no control"),
        ({"outcome": "kind"}, "--outcome needs --model normal"),
        ({"method": "temporal"}, "needs --time"),
        ({"overlap": "any"}, "--overlap is for --method circular or elliptic"),
        ({"method": "circular", "max_size_share": 0.1}, "this map has none"),
        ({"known_risk": "2:nowhere"}, "not on the map"),
        ({"known_risk": "0:r001"}, "cases but no people at risk"),
        ({"trend": "linear", "adjust_trend": True, "time": "prospective"}, "cannot go with"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        paretoscan.scan(AREA, streams(a=1, b=2), PEOPLE, replicates=0, **settings)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"network": [["r000", "nowhere", 1]]}, 'row 1: "nowhere" is not on the map'),
        ({"network": [["r000", "r001", 1], ["r001", "r000", 2]]}, "row 2: an earlier row"),
        ({"network": [["r000", "r001", -1]]}, "should be a number from 0"),
        ({"ranked_neighbours": [["r000", "r001", "r000"]]}, "listed twice"),
        ({"ranked_neighbours": [["m"]], "meta_locations": [["m", "m"]]}, "holds itself"),
        ({"grid": [[1, 2, "2020/1/1"]]}, "expected only x and y"),
    ],
)
def test_a_bad_row_in_a_file_of_circles_is_named(files, message):
    with pytest.raises(InputError, match=message):
        with_nearness(AREA, **{name: pd.DataFrame(rows) for name, rows in files.items()})


@pytest.mark.parametrize("model", ["normal", "ordinal", "multinomial", "exponential"])
@pytest.mark.parametrize("cases", [0, 2], ids=["no observations", "all alike"])
def test_outcomes_that_tell_nothing_give_no_cluster(model, cases):
    table = pd.DataFrame({"region": AREA.ids, "cases": cases, "value": 0.1})
    assert paretoscan.scan(AREA, table, model=model, outcome="value", replicates=19).clusters == []


def test_under_the_uniform_model_half_a_case_stands_in_for_none_at_other_times():
    """SaTScan gives these figures for four cases in the last 10 days of 21."""
    counts = np.zeros((21, len(AREA)), int)
    counts[[11, 14, 17, 20], 0], counts[:, -1] = 1, 1
    settings = {"model": "uniform", "time": "prospective", "method": "circular", "replicates": 0}
    cluster = paretoscan.scan(AREA, toys.dated(AREA, counts), **settings).clusters[0]
    assert (cluster.expected, cluster.llr) == pytest.approx((0.5 * 10 / 11, 5.153552))
