"""Signals of the recommended job, from their start to their end. The counts are simulated."""

import numpy as np
import pandas as pd
import pytest

import paretoscan
from paretoscan.scanning.pipeline import Pipeline
from paretoscan.surveillance.rules import SignalRules
from paretoscan.surveillance.sight import Feed
from paretoscan.surveillance.trials import TrialSignals
from tests.engine import toys

AREA = toys.squares(7, 7)
PEOPLE = toys.column(AREA, 1000)
JOB = {"method": "circular", "replicates": 99, "history": 0, "workers": 1}
QUIET = 60


def table(counts, step="7D"):
    return toys.dated(AREA, counts, "2020-01-06", step)


def with_rise(*weeks, region=24, usual=2):
    """After a flat past, one region has these counts."""
    counts = np.full((QUIET + len(weeks), len(AREA)), usual)
    counts[QUIET:, region] = weeks
    return counts


def signals(counts, first=QUIET, step="7D", **job):
    day = pd.date_range("2020-01-06", periods=first + 1, freq=step)[-1].date()
    return paretoscan.backtest(
        AREA, table(counts, step), PEOPLE, start_date=day, min_score=12, **JOB | job
    ).signals


def kinds(signal):
    return [event.kind for event in signal.events]


def test_a_signal_counts_from_its_start_and_alerts_each_time_that_total_has_doubled():
    (signal,) = signals(with_rise(20, 10, 10, 30, 9, 20))
    assert [event.cluster.observed for event in signal.events] == [20, 30, 40, 70, 79, 99]
    assert kinds(signal) == ["opened", "continued", "grew", "continued", "continued", "grew"]
    assert [event.cluster.latest_observed for event in signal.events] == [20, 10, 10, 30, 9, 20]
    assert all(event.cluster.end_date == event.date for event in signal.events)
    assert signal.alerts == 3


def test_a_lasting_rise_keeps_its_baseline_and_ends_when_cases_are_back_to_usual():
    (signal,) = signals(with_rise(20, *[8] * 39, 2, 2, 2, 2, 2, 2))
    assert signal.events[39].cluster.expected == pytest.approx(40 * 2, rel=0.03)
    assert (signal.state, signal.events[-1].note) == ("ended", "Its cases are back to usual.")
    assert 41 < len(signal.events) <= 46


def test_it_alerts_when_it_spreads_and_not_for_a_stray_case():
    counts = with_rise(60, 10, 10, 10, usual=0)
    counts[:QUIET:4, ::8] = 1
    counts[QUIET + 1, 23], counts[QUIET + 3, 25] = 1, 30
    (signal,) = signals(counts)
    assert kinds(signal)[:3] == ["opened", "continued", "continued"]
    assert (kinds(signal)[3], signal.events[3].cluster.regions) == ("grew", [AREA.ids[24], AREA.ids[25]])


def test_a_second_wave_takes_up_its_signal_or_opens_one_and_is_never_silent():
    found = signals(with_rise(30, 2, 1, 1, 1, 1, 30))
    assert kinds(found[0])[-1 if len(found) > 1 else -2] == "ended"
    assert sum(signal.alerts for signal in found) == 2


def test_a_daily_signal_outlasts_the_longest_window():
    counts = np.random.default_rng(1).poisson(8, (330, len(AREA)))
    counts[200:, 24] += 18
    dates = pd.date_range("2020-01-06", periods=330)
    follower = TrialSignals(SignalRules())
    pipeline = Pipeline(AREA, population=PEOPLE, model="baseline", period="day", **JOB)
    for day in (202, 240, 290, 329):
        scanned = pipeline.run(table(counts[: day + 1], "D"))
        follower.follow(scanned.result, Feed.of(scanned))
    (cluster,) = (one for one in scanned.result.ongoing if AREA.ids[24] in one.regions)
    assert (cluster.start_date, cluster.observed) == (dates[200].date(), counts[200:, 24].sum())
    assert cluster.expected == pytest.approx(130 * 8, rel=0.1)


def test_a_rerun_changes_nothing_and_a_run_in_doubt_ends_nothing():
    counts, follower = with_rise(30, 40, 1, 1, 1, 1), TrialSignals(SignalRules())
    pipeline = Pipeline(AREA, population=PEOPLE, model="baseline", period="week", **JOB)
    for weeks in (1, 2):
        scanned = pipeline.run(table(counts[: QUIET + weeks]))
        assert len(follower.follow(scanned.result, Feed.of(scanned))) == 1
        assert follower.follow(scanned.result, Feed.of(scanned)) == []
    scanned = pipeline.run(table(counts))
    assert [step.kind for step in follower.follow(scanned.result, Feed.of(scanned, doubt="Stale"))] == [
        "missed"
    ]
    assert [step.kind for step in follower.follow(scanned.result, Feed.of(scanned))] == ["ended"]


def seasonal(weeks=170):
    """Each year the map's level triples over eight weeks. The last week is the top of a season."""
    level = 2 + 4 * np.clip(1 - np.abs((np.arange(weeks) - weeks + 27) % 52 - 26) / 8, 0, 1)
    return np.random.default_rng(1).poisson(np.outer(level, np.ones(len(AREA))))


def test_the_maps_usual_season_is_no_signal_and_the_same_rise_out_of_season_is():
    counts = seasonal()
    assert signals(counts, 160) == []
    counts[136:146] = counts[160:170]
    (signal,) = signals(counts[:146], 136)
    assert signal.cluster.whole_map
    assert signal.events[-1].cluster.observed > 1.8 * signal.events[-1].cluster.expected


def test_a_rise_of_the_whole_map_over_six_weeks_is_one_signal_while_it_lasts():
    counts = np.random.default_rng(1).poisson(
        np.outer([4] * 120 + [4.5, 5, 5.5, 6, 6.5, *[7] * 12], np.ones(49))
    )
    (signal,) = signals(counts, 120)
    assert (signal.cluster.whole_map, signal.state) == (True, "open")
    assert signal.runs >= 12


def test_a_local_epidemic_is_not_a_signal_of_the_whole_map_too():
    assert [signal.cluster.whole_map for signal in signals(with_rise(100, 400, 900))] == [False]


def test_a_large_outbreak_alerts_when_it_reaches_a_new_region_however_small_a_part_that_is():
    counts = with_rise(400, 100, 100, 100, 100, usual=0)
    counts[:QUIET:4, ::8] = 1
    counts[QUIET + 1 :, 25] = 12
    (signal,) = signals(counts, method="flexible", max_regions=4)
    assert kinds(signal)[:3] == ["opened", "grew", "continued"]
    assert [len(event.cluster.regions) for event in signal.events[:4]] == [1, 2, 2, 1]
