"""The whole map under a job's budget, on simulated streams."""

import numpy as np

import paretoscan
from tests.engine.scanning.history.streams import AREA, JOB, PEOPLE, frame, weeks


def last_night(counts, **rules):
    """Whether each signal that it opens is of the whole map."""
    job = JOB | {"replicates": 99, "window": 8, "max_periods": 1, "history": 0} | rules
    outcome = paretoscan.backtest(
        AREA, frame(counts), PEOPLE, start_date=weeks(len(counts))[-1].date(), **job
    )
    return [signal.cluster.whole_map for signal in outcome.signals], outcome


def flat(weeks):
    return np.full((weeks, len(AREA)), 3)


def test_the_whole_map_must_pass_the_jobs_threshold():
    counts = flat(30)
    counts[-1] = 7
    signals, outcome = last_night(counts)
    assert signals == [True]
    assert last_night(counts, threshold=outcome.signals[0].cluster.p_value / 2)[0] == []


def test_earlier_rises_of_the_whole_map_raise_the_learned_threshold():
    counts = flat(70)
    counts[-1] = 7
    assert last_night(counts, history=60, signals_per_year=2)[0] == [True]
    counts[[15, 28, 41, 54]] = 30
    assert last_night(counts, history=60, signals_per_year=2)[0] == []


def test_only_a_zone_that_signals_is_set_apart_from_the_whole_map():
    counts = flat(30) * 10
    counts[-1, [0, 1, 5, 6]] = 210
    signals, outcome = last_night(counts)
    assert signals == [False]
    assert last_night(counts, min_signal_cases=841)[0] == [True]
    assert outcome.signals[0].cluster.observed == 840
