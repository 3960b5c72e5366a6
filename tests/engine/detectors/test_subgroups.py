"""Subgroups and trees, from the search to signals. All counts are simulated."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import paretoscan
from paretoscan import InputError, Settings
from paretoscan.detectors.subgroups import Subgroups
from paretoscan.detectors.subgroups.circles import share_llr
from paretoscan.inputs.formats.trees import with_tree
from paretoscan.results.subjects import Subject, among
from paretoscan.scanning.pipeline import Pipeline
from paretoscan.search.significance.store import MemoryStore
from paretoscan.terms.trees import TreeOptions, ancestors
from tests.engine.toys import dated, squares

AREA, WEEKS = squares(5, 5), 60
AGES = {"0": 0.2, "1-14": 1, "15-34": 1, "35-59": 1, "60+": 1, "unknown": 0.2}
LINEAGES = {"A": 1, "B": 0.3, "B.1": 0.3, "B.1.1": 0.1, "B.1.2": 0.1, "B.2": 1, "C": 1}
QUICK = {"model": "baseline", "method": "circular", "replicates": 99, "workers": 1, "history": 0}
QUICK["nulls"] = MemoryStore()
HERE = [AREA.ids[at] for at in (6, 7)]


def usual(column, rates, seed=0, scale=1):
    random = np.random.default_rng(seed)
    tables = {value: random.poisson(rate * scale, (WEEKS, len(AREA))) for value, rate in rates.items()}
    return pd.concat(
        dated(AREA, table, step="7D").assign(**{column: value}) for value, table in tables.items()
    )


def extra(by_week, regions=HERE, **strata):
    """So many more cases in each of the last weeks, dealt out to the regions in turn."""
    weeks = pd.date_range("2024-01-01", periods=WEEKS, freq="7D")[-len(by_week) :].repeat(by_week)
    return pd.DataFrame({"region": np.resize(regions, len(weeks)), "date": weeks, "cases": 1, **strata})


def scan(*cases, **settings):
    return paretoscan.scan(AREA, pd.concat(cases), **QUICK | settings)


def named(result):
    return [one for one in result.clusters if one.subgroup]


def signals(*cases, weeks, **settings):
    cases = pd.concat(cases)
    first = (cases["date"].max() - pd.Timedelta(weeks=weeks - 1)).date()
    options = {"window": WEEKS, "threshold": 0.001, "start_date": first}
    return paretoscan.backtest(AREA, cases, **QUICK | options | settings).signals


def test_the_score_is_the_binomial_likelihood_ratio():
    assert share_llr(np.array([9.0, 2]), 3.0, 12.0) == pytest.approx(
        [binom.logpmf(9, 12, 0.75) - binom.logpmf(9, 12, 0.25), 0]
    )


def test_an_outbreak_is_named_by_its_range_of_ages_and_its_sex_and_counts_their_cases():
    cases = pd.concat(
        [usual("age", AGES, seed).assign(sex=sex) for seed, sex in enumerate("fm")]
        + [extra([20, 20], age=age, sex="m") for age in ("15-34", "35-59")]
    )
    result = scan(cases, subgroups="age,sex")
    first = result.clusters[0]
    assert (first.subgroup, first.regions) == ({"age": ["15-34", "35-59"], "sex": ["m"]}, HERE)
    own = cases[cases["age"].isin(first.subgroup["age"]) & (cases["sex"] == "m")]
    own = own[own["date"] >= pd.Timestamp(first.start_date)]
    assert first.observed == own["cases"][own["region"].isin(HERE)].sum()
    assert sum(one.observed for one in result.regions) == own["cases"].sum()
    assert first.expected == pytest.approx(2 * 2 * 2, rel=0.5)
    assert among(first.subgroup) == " among age 15 to 59, sex m"
    assert f"had {first.observed} cases among age 15 to 59, sex m from" in result.to_html()


@pytest.mark.parametrize("ages", [[*AGES][1:5], ["unknown"]])
def test_an_outbreak_in_all_ages_or_in_unknown_ones_names_no_subgroup(ages):
    result = scan(usual("age", AGES), *(extra([60 // len(ages)], age=age) for age in ages), subgroups="age")
    assert set(HERE) <= set(result.clusters[0].regions)
    assert (result.clusters[0].significant, named(result)) == (True, [])


def test_a_fall_in_the_other_groups_is_no_rise():
    cases = usual("age", AGES, scale=5)
    gone = (cases["date"] == cases["date"].max()) & (cases["age"] != "60+")
    assert not named(scan(cases.assign(cases=cases["cases"].mask(gone, 0)), subgroups="age"))


def test_more_cases_raise_a_subgroups_score_but_not_what_it_expects():
    some, more = (named(scan(usual("age", AGES), extra([n], age="0"), subgroups="age"))[0] for n in (14, 60))
    assert more.score > some.score
    assert (more.regions, more.expected) == (some.regions, pytest.approx(some.expected, rel=0.1))


def test_p_values_hold_however_the_typed_share_varies_and_one_null_serves_every_night():
    p_values, store = [], MemoryStore()
    for seed in range(30):
        typed = np.random.default_rng(seed).lognormal(0, 1, (WEEKS, len(AREA)))
        cases = usual("lineage", LINEAGES | {f"D.{at}": 0.02 for at in range(seed % 7)}, seed, typed)
        settings = {"tree": "lineage=prefix", "list_under": 1, "nulls": store}
        result = SimpleNamespace(warnings=[], clusters=[], whole_map=None, null_note=None, null_reused=True)
        found = Subgroups(Pipeline(AREA, **QUICK | settings).scene(cases)).findings(result)
        assert result.null_reused == bool(seed)
        p_values.append(min((one.p_value for one in found), default=1))
    assert sum(p <= 0.1 for p in p_values) <= binom.ppf(0.95, 30, 0.1)
    assert min(p_values) < 0.9


def test_infant_cases_that_rise_everywhere_are_one_signal_for_the_whole_map():
    rise = extra([10, 17, 30], np.random.default_rng(0).permutation(AREA.ids), age="0")
    (signal,) = signals(usual("age", AGES), rise, weeks=5, subgroups="age")
    assert (signal.cluster.subgroup, signal.cluster.whole_map, signal.state) == ({"age": ["0"]}, True, "open")
    assert "on the whole map among age 0." in scan(usual("age", AGES), rise, subgroups="age").to_html()


def test_a_signal_follows_its_outbreak_up_the_tree_and_over_the_map_and_another_branch_has_its_own():
    found = signals(
        usual("lineage", LINEAGES),
        extra([12, 12, 12, 12], lineage="B.1.1"),
        *(extra([150], AREA.ids, lineage=name) for name in ("B.1", "B.1.1", "B.1.2")),
        extra([0, 8, 8, 8], lineage="Z.9"),
        weeks=4,
        tree="lineage=prefix",
    )
    courses = [[(*one.cluster.subgroup["lineage"], one.cluster.whole_map) for one in s.events] for s in found]
    assert courses == [
        [("B.1.1", False), ("B.1.1", False), ("B.1.1", False), ("B.1", True)],
        [("Z.9", False)] * 3,
    ]


def test_a_signal_about_everyone_takes_a_subgroups_name_only_if_that_is_most_of_it():
    cases = usual("lineage", LINEAGES), extra([20, 0], lineage="unknown")
    (signal,) = signals(*cases, extra([40], lineage="C"), weeks=2, tree="lineage=prefix")
    assert [one.cluster.subgroup for one in signal.events] == [{}, {"lineage": ["C"]}]
    assert signal.alerts == 2
    found = signals(
        *cases, extra([80], lineage="unknown"), extra([9], lineage="Z"), weeks=2, tree="lineage=prefix"
    )
    assert [one.events[-1].cluster.subgroup for one in found] == [{}, {"lineage": ["Z"]}]


def test_a_subgroups_signal_ends_when_its_cases_are_back_to_usual():
    (signal,) = signals(usual("age", AGES), extra([30] + [0] * 6, age="60+"), weeks=7, subgroups="age")
    assert (signal.cluster.subgroup, signal.state, signal.alerts) == ({"age": ["60+"]}, "ended", 1)


def test_a_new_node_is_a_finding_only_if_it_clusters():
    cases = usual("lineage", LINEAGES)
    for weeks in (1, 3):
        renamed = (cases["date"] > cases["date"].max() - pd.Timedelta(weeks=weeks)) & (
            cases["lineage"] == "C"
        )
        assert not named(
            scan(cases.assign(lineage=cases["lineage"].mask(renamed, "C.1")), tree="lineage=prefix")
        )
    (found,) = named(scan(cases, extra([8], lineage="C.1"), tree="lineage=prefix"))
    assert (found.subgroup, found.regions, found.above) == ({"lineage": ["C.1"]}, HERE, {"lineage": ["C"]})


def test_a_node_may_have_several_parents_and_shows_those_around_it(tmp_path):
    (file := tmp_path / "tree.csv").write_text(
        "parent,node\nall,A\nall,B\nB,B.1\nA,B.1\nB.1,B.1.1\nB.1,B.1.2\nB,B.2\n"
    )
    cases = pd.concat([usual("lineage", LINEAGES), *(extra([15], lineage=one) for one in ("B.1.1", "B.1.2"))])
    result = scan(cases, tree=f"lineage={file}")
    (found,) = named(result)
    there = cases[cases["region"].isin(found.regions) & (cases["date"] >= pd.Timestamp(found.start_date))]
    own = there.groupby("lineage")["cases"].sum()
    branch = own[["B.1", "B.1.1", "B.1.2"]].sum()
    assert {(one.node, one.relation, one.observed) for one in found.nodes} == {
        ("A", "parent", branch + own["A"]),
        ("B", "parent", branch + own["B"] + own["B.2"]),
        ("B.1", "itself", branch),
        ("B.1.1", "child", own["B.1.1"]),
        ("B.1.2", "child", own["B.1.2"]),
        ("B.2", "sibling", own["B.2"]),
    }
    assert 'The tree tree.csv lacks "C" of "lineage". Each hangs from its root.' in result.warnings
    assert "B.2 <small>sibling</small>" in result.to_html()


def test_columns_are_the_levels_of_a_tree():
    cases = [usual("type", {"a": 1, "b": 1}, seed).assign(germ=germ) for seed, germ in enumerate("XY")]
    for types, subgroup in (("a", {"germ": ["X"], "type": ["a"]}), ("ab", {"germ": ["X"]})):
        more = (extra([40], germ="X", type=one) for one in types)
        assert scan(*cases, *more, tree="germ,type").clusters[0].subgroup == subgroup


@pytest.mark.parametrize(
    ("code", "above"),
    [
        ("B.1.177", ["B.1", "B"]),
        ("BA.2", ["BA"]),
        ("XBB", []),
        ("A02.1", ["A02", "A0", "A"]),
        ("S72.00", ["S72.0", "S72", "S7", "S"]),
        ("SALM1.0 - 67.12", ["SALM1.0 - 67", "SALM1.0", "SALM1", "SALM"]),
    ],
)
def test_prefixes_keep_to_a_codes_own_levels(code, above):
    assert ancestors(code, TreeOptions.of("code=prefix").parents()) == above


@pytest.mark.parametrize(
    "text",
    [
        "node,parent\n007,NA\nNA,\n",
        "007,\tNA\r\nNA,\t\r\n",
        "\ufeffNode;Parent\n007;NA\nNA;\n",
        "007,NA,1\nNA\n",
        "Codes,,\n,node,parent\n,007,NA\n",
    ],
)
def test_a_trees_file_is_read_as_text_with_or_without_a_header(tmp_path, text):
    (file := tmp_path / "codes.tre").write_text(text)
    assert Settings(model="baseline", **with_tree({"tree": f"x={file}"})).tree.listed == {
        "007": ["NA"],
        "NA": [],
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tree": "age"}, "Write it as COLUMN=FILE"),
        ({"tree": "age=no-such-file.csv"}, "no-such-file.csv"),
        (
            {"tree": {"columns": ["age"], "file": "t", "links": "a,b\nb,c\nc,b\n"}},
            'cycle: "b" is below "c" is below "b"',
        ),
        ({"tree": {"columns": ["age"], "file": "t"}}, "came without its links"),
        ({"subgroups": "sex"}, '--subgroups names "sex", which the cases table lacks'),
        ({"subgroups": "age", "tree": "age=prefix"}, "none that --tree has"),
        ({"subgroups": "age", "model": "permutation", "time": "retrospective"}, "--time prospective"),
        ({"subgroups": "age", "model": "forecast", "direction": "low"}, "cannot go with --direction low"),
    ],
)
def test_what_cannot_be_searched_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        scan(usual("age", AGES), **settings)


@pytest.mark.parametrize("model", ["baseline", "forecast", "permutation"])
@pytest.mark.parametrize("weeks", [2, 20])
def test_young_and_empty_streams_are_scanned_under_each_model(model, weeks):
    cases = usual("age", AGES)
    cases = cases[cases["date"] > cases["date"].max() - pd.Timedelta(weeks=weeks)]
    settings = {"model": model, "time": "prospective", "subgroups": "age", "period": "week"}
    assert named(scan(cases, extra([25], age="0"), **settings))[0].subgroup == {"age": ["0"]}
    assert not named(scan(cases.assign(cases=0), **settings))
    assert "too few known values" in " ".join(scan(cases.assign(age="unknown"), **settings).warnings)


def test_a_node_overlaps_its_ancestors_anywhere_but_not_its_siblings():
    child, sibling = (Subject("ab", False, {"x": [one]}, {"x": ["B.1", "B"]}) for one in ("B.1.1", "B.1.2"))
    root = Subject("abc", True, {"x": ["B"]})
    assert [child.shared(root), root.shared(child), child.shared(sibling)] == [2, 2, 0]
    assert [child.shared(Subject("b")), child.shared(Subject("abc", True))] == [1, 0]
