"""Nightly Poisson scans whose expected counts move, and the null that stands in for theirs."""

import numpy as np
import pandas as pd
import pytest

import paretoscan
from paretoscan.search.significance.store import MemoryStore
from tests.engine import toys

AREA = toys.cells(30, 2)
DAYS = pd.date_range("2024-01-01", periods=70)
NIGHTLY = {"method": "circular", "time": "prospective", "max_periods": 4, "history": 0, "replicates": 64}
_GENERATOR = np.random.default_rng(3)
YOUNG, OLD = _GENERATOR.integers(800, 1600, 30), _GENERATOR.integers(200, 600, 30)
PEOPLE = pd.concat(
    {"young": toys.column(AREA, YOUNG), "old": toys.column(AREA, OLD)}, names=["age", "region"]
)
BY_AGE = pd.concat(
    toys.dated(AREA, _GENERATOR.poisson(people * rate, (70, 30))).assign(age=age)
    for age, people, rate in (("young", YOUNG, 0.001), ("old", OLD, 0.004))
)
MEANS = np.outer(1 + 0.3 * np.sin(np.arange(70) / 9), YOUNG / 500) * _GENERATOR.uniform(0.8, 1.2, (70, 30))
CASES = toys.dated(AREA, _GENERATOR.poisson(MEANS))


def expected_table(means):
    return toys.dated(AREA, means).rename(columns={"cases": "expected"})


def night(last, cases, **keywords):
    window = {"start_date": DAYS[last - 27].date(), "end_date": DAYS[last].date()}
    return paretoscan.scan(AREA, cases, **NIGHTLY | window | keywords)


@pytest.mark.parametrize(
    "given", [{"cases": BY_AGE, "population": PEOPLE}, {"cases": CASES, "expected": expected_table(MEANS)}]
)
def test_nights_share_a_null_and_keep_their_own_expected_counts(given):
    store = MemoryStore()
    nights = [night(last, nulls=store, **given) for last in range(28, 70)]

    assert np.mean([result.null_reused for result in nights[1:]]) >= 0.9
    assert all(result.null_reused or result.null_note for result in nights)
    assert nights[-1].clusters == night(69, **given).clusters
    ours, exact = (night(69, replicates=999, exact_null=on, **given).clusters[0] for on in (False, True))
    assert (ours.regions, ours.expected, ours.llr) == (exact.regions, exact.expected, exact.llr)
    assert ours.p_value == pytest.approx(exact.p_value, abs=0.08)


def test_expected_counts_that_are_far_from_every_stand_in_get_their_own_null():
    means, store = MEANS.copy(), MemoryStore()
    means[66:, :15] *= 10
    given = {"cases": CASES, "expected": expected_table(means), "nulls": store}
    night(65, **given)

    assert "the expected counts changed" in night(69, **given).null_note
