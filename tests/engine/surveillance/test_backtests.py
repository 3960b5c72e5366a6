"""Backtests of simulated tables."""

import pandas as pd
import pytest

import paretoscan
from paretoscan import InputError
from paretoscan.scanning.history import memory, ranks
from paretoscan.scanning.history.ranks import History
from tests.engine.scanning.history.streams import AREA, JOB, PEOPLE, frame, steady, weeks
from tests.pages import Page

QUICK = JOB | {"replicates": 99, "window": 8}


def replay(cases, first, **keywords):
    return paretoscan.backtest(
        AREA, cases, PEOPLE, start_date=weeks(first + 1)[-1].date(), **QUICK | keywords
    )


def sunday(week):
    return (weeks(week + 1)[-1] + pd.Timedelta(days=6)).date()


@pytest.fixture(scope="module")
def bad_year():
    """Eight outbreaks, far more than the two a year that are asked for."""
    counts = steady(125)
    for number, region in enumerate([0, 4, 20, 24, 12, 2, 10, 22]):
        counts[100 + 3 * number, region] += 30
    return replay(frame(counts), 99, signals_per_year=2, watch_per_year=26, history=90, max_periods=1)


def test_a_rate_is_a_threshold_and_never_a_quota(bad_year):
    assert {sunday(100 + 3 * number) for number in range(8)} <= {one.first_date for one in bad_year.signals}


def test_the_lower_tier_is_listed_and_opens_no_signal(bad_year):
    watched = [night for night in bad_year.nights if night.clusters[0].watch]
    assert watched
    assert not [event for night in watched for event in night.events if event.alerts]


def test_a_score_from_the_table_gives_the_signals_that_the_table_says():
    cases = frame(steady(45, seed=3))
    rates = [rate for rate in replay(cases, 10, history=0).rates if rate.option == "min_score"]
    assert rates[0].signals > rates[-1].signals
    for rate in rates[0], rates[-1]:
        assert len(replay(cases, 10, history=0, min_score=rate.value).signals) == rate.signals


def test_a_run_sees_only_the_cases_that_had_been_reported():
    cases = frame(steady(14)).assign(report_date=lambda table: table["date"])
    late = {"date": weeks(14)[11], "region": AREA.ids[3], "cases": 40, "report_date": weeks(14)[12]}
    outcome = replay(pd.concat([cases, pd.DataFrame([late])]), 10, threshold=0.01, adjust_delay=False)
    assert [signal.first_date for signal in outcome.signals] == [sunday(12)]


def test_a_rise_of_the_whole_map_is_a_signal_beside_a_cluster_and_never_merges_with_it():
    counts = steady(30)
    counts[27:] *= 4
    counts[26:, 6] += 60
    outcome = replay(frame(counts), 25, threshold=0.01, history=0)
    opened = [(one.first_date, one.cluster.whole_map, one.merged_into) for one in outcome.signals]
    assert opened[:2] == [(sunday(26), False, None), (sunday(27), True, None)]
    assert not any(
        one.cluster.whole_map for one in replay(frame(counts), 25, history=0, whole_map=False).signals
    )


def test_with_no_window_it_is_the_recommended_job():
    counts = steady(60)
    counts[-1, 6] += 25
    outcome = paretoscan.backtest(
        AREA, frame(counts), start_date=sunday(59), method="circular", replicates=99
    )
    assert not outcome.warnings
    assert outcome.job.items() >= {"model": "baseline", "signals_per_year": 4, "method": "circular"}.items()
    assert [set(signal.cluster.regions) for signal in outcome.signals] == [{AREA.ids[6]}]


def test_a_signal_stays_open_while_the_forecast_learns_to_expect_its_outbreak_and_ends_with_it():
    counts = steady(58, mean=1)
    counts[44:55, 12] += 40
    outcome = paretoscan.backtest(
        AREA,
        frame(counts),
        start_date=sunday(44),
        model="forecast",
        window=44,
        history=0,
        threshold=0.01,
        method="circular",
        replicates=99,
    )
    events = {event.date: event.kind for event in outcome.signals[0].events}
    assert events[sunday(54)] == "missed"
    assert (max(events), events[max(events)]) == (sunday(56), "ended")


def test_the_report_sets_signals_against_thresholds_and_keeps_names_as_text(bad_year):
    text = Page(bad_year.to_html(names={AREA.ids[0]: "<b>Aa</b>"})).text
    assert "<b>Aa</b>" in text
    assert all(f"--min-score {rate.value:g}" in text for rate in bad_year.rates if rate.option == "min_score")


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"signals_per_year": 4, "history": 0}, "--history 0"),
        ({"signals_per_year": 4, "watch_per_year": 3}, "must exceed"),
        ({"signals_per_year": 4, "time": "retrospective"}, "needs --time prospective"),
        ({"replicates": 0}, "no p-values"),
        ({"end_date": "2019-01-01"}, "is after --to"),
    ],
)
def test_a_job_that_cannot_work_is_refused(keywords, cause):
    with pytest.raises(InputError, match=cause):
        replay(frame(steady(12)), 10, **keywords)


@pytest.mark.parametrize("job", [{}, {"model": "forecast", "method": "pareto", "adjust_trend": False}])
def test_a_night_is_scanned_once_and_ranks_later_nights_as_a_scan_of_the_past_would(monkeypatch, job):
    counts = steady(56)
    counts[51, [0, 24]] += 30
    scanned, scan = [], ranks._scan
    monkeypatch.setattr(ranks, "_scan", lambda *given: scanned.append(scan(*given)) or scanned[-1])

    def replayed():
        memory._kept.clear()
        scanned.clear()
        outcome = replay(frame(counts), 49, window=26, history=20, replicates=19, **job)
        return outcome, len(scanned), {one.span: one for one in memory._kept[AREA].values()}

    outcome, scans, kept = replayed()
    monkeypatch.setattr(History, "keep", lambda *_: None)
    plain_outcome, plain_scans, plain_kept = replayed()
    assert (scans, plain_scans) == (20, 26)
    assert plain_kept.items() <= kept.items()
    assert outcome == plain_outcome
