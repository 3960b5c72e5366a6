"""`tree_scan` against TreeScan's own examples and expected cuts, and against arithmetic."""

import pandas as pd
import pytest
from scipy.stats import binom

from paretoscan import InputError, tree_scan
from tests.datasets import DATA

SAMPLES = DATA / "treescan-samples"
COINS = pd.DataFrame({"node": ["A.1", "A.2", "B"], "cases": [9, 6, 2], "controls": [1, 4, 8]})


@pytest.mark.skipif(not SAMPLES.exists(), reason="TreeScan's samples are not here")
@pytest.mark.parametrize(
    ("analysis", "file", "column", "options"),
    [
        ("poisson_conditional", "Poisson", "population", {}),
        ("tree_time_condition_node", "TreeTemporal", "day", {"days": (1, 28)}),
        (
            "tree_time_condition_node_and_time",
            "TreeTemporal",
            "day",
            {"days": (1, 28), "condition": "node-and-time"},
        ),
        ("bernoulli_unconditional", "Poisson", "controls", {"probability": 0.5}),
        ("bernoulli_conditional", "Poisson", "controls", {}),
    ],
)
def test_cuts_are_those_of_treescan(analysis, file, column, options):
    cases = pd.read_csv(SAMPLES / f"{file}.cas", names=["node", "cases", column], skipinitialspace=True)
    if is_bernoulli := column == "controls":  # Its example has one control for each 100 of that population.
        cases[column] //= 100
    cuts = tree_scan(cases, SAMPLES / "tree.tre", replicates=299, **options)
    wanted = (
        pd.read_csv(SAMPLES / "expected.csv").query("analysis == @analysis").rename(columns={"rank": "place"})
    )
    assert len(wanted) >= 3
    for row in wanted.itertuples():
        cut = cuts.iloc[row.place - 1]
        assert (cut["node"], cut["llr"]) == (
            row.node,
            pytest.approx(pd.Series([row.llr, row.teststat]).max(), abs=1e-5),
        )
        assert cut["observed"] == (
            row.wndcases if column == "day" else row.cases if is_bernoulli else row.observed
        )
        assert cut["expected"] == pytest.approx(row.expected, abs=0.006)
        assert cut["p_value"] == pytest.approx(row.p_value, abs=0.1)
        assert column != "day" or (cut["start_day"], cut["end_day"]) == (row.wndstart, row.wndend)


def test_bernoulli_llrs_are_those_of_arithmetic():
    def likelihood(cases, people, chance=None):
        return binom.logpmf(cases, people, chance or cases / people)

    fair, given = (
        tree_scan(COINS, "prefix", probability=one, replicates=9).set_index("node") for one in (0.5, None)
    )
    assert list(fair.index) == ["A.1", "A", "A.2"]
    assert fair["llr"]["A"] == pytest.approx(likelihood(15, 20) - likelihood(15, 20, 0.5))
    assert given["llr"]["A"] == pytest.approx(
        sum(likelihood(*part) - likelihood(*part, 17 / 30) for part in ((15, 20), (2, 10)))
    )


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (COINS.assign(day=1), {}, "one of"),
        (COINS.assign(cases=[1, None, 2]), {}, '"cases" has a value'),
        (COINS, {"days": (1, 9)}, 'need the column "day"'),
        (COINS.rename(columns={"controls": "day"}), {"days": (1, 6)}, "must hold all cases"),
        (COINS.drop(columns="controls").assign(population=[0, 1, 1]), {}, "no population"),
    ],
)
def test_a_table_that_cannot_be_scanned_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        tree_scan(table, "prefix", **options)
