"""The rules of tracking on New York's weekly counts of autumn 2020, when south Brooklyn had an outbreak."""

from datetime import date, timedelta

import pytest

import paretoscan
from paretoscan.surveillance.rules import SignalRules
from tests.datasets import dated_counts, new_york
from tests.engine.surveillance.nights import Signals

SOUTH_BROOKLYN = {"11219", "11223", "11230"}
FIRST_DAY = date(2020, 8, 2)
SATURDAYS = [date(2020, 9, 5) + timedelta(weeks=week) for week in range(5)]


@pytest.mark.parametrize(
    ("window", "rules", "settings"),
    [
        (4, {"min_recurrence_days": 365}, {"max_periods": 2}),
        (8, {}, {"model": "permutation", "max_share": 0.1}),
    ],
    ids=["poisson", "permutation"],
)
def test_the_outbreak_stays_one_signal_and_all_that_it_reaches_is_told(data, window, rules, settings):
    data("nyc/counts.csv")
    (area, population), counts = new_york(), dated_counts("nyc/counts.csv")
    signals, told, largest, strongest = Signals(SignalRules(**rules)), set(), 0, []
    quick = {"time": "prospective", "replicates": 63, "history": 0, "list_under": 0.05, **settings}
    for day in SATURDAYS:
        first = max(FIRST_DAY, day - timedelta(weeks=window, days=-1))
        result = paretoscan.scan(area, counts, population, start_date=first, end_date=day, **quick)
        found = [step for step in signals.follow(result) if step.cluster is not None]
        told = told.union(*(step.track.regions for step in found if step.alerts))
        largest = max(largest, *(cluster.observed - cluster.expected for cluster in result.clusters))
        assert all(step.track.regions <= told and step.track.peak_excess <= largest for step in found)
        assert signals.follow(result) == []
        strongest += [step for step in found if step.cluster == 0]
    assert len({step.track.id for step in strongest}) == 1
    assert all(len(step.track.regions & SOUTH_BROOKLYN) >= 2 for step in strongest)
    assert [step.track.state for step in strongest[2:4]] == ["growing", "growing"]
