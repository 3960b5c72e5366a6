"""Historical p-values, against separate scans of each earlier week."""

import pandas as pd
import pytest

import paretoscan
from paretoscan.scanning.pipeline import Pipeline, Verdicts
from tests.engine.scanning.history.streams import AREA, JOB, PEOPLE, frame, steady, weeks, window


def scan(cases, end, **settings):
    return paretoscan.scan(AREA, cases, PEOPLE, **JOB | window(end) | settings)


@pytest.mark.parametrize("settings", [{}, {"model": "permutation", "adjust_trend": False}, {"lag": 1}])
def test_a_cluster_is_ranked_among_the_top_scores_of_the_weeks_before_it(settings):
    cases = frame(steady(40))
    result = scan(cases, 39, history=25, **settings)
    tops = [scan(cases, end, history=0, **settings).clusters[0].llr for end in range(14, 39)]
    assert result.history_periods == 25
    for cluster in result.clusters:
        rank = 1 + sum(top >= cluster.llr for top in tops)
        assert cluster.historical_p_value == pytest.approx(rank / 26)
        assert cluster.historical_recurrence_days == pytest.approx(min(7 * 26 / rank, 7 * 25))


def test_the_strongest_ever_claims_no_more_than_the_history_holds():
    counts = steady(40)
    counts[-1, 7] += 500
    cluster = scan(frame(counts), 39, history=30).clusters[0]
    assert (cluster.historical_p_value, cluster.historical_recurrence_days) == (1 / 31, 7 * 30)


def test_a_short_history_gives_no_figure():
    result = scan(frame(steady(15)), 14)
    assert (result.history_periods, result.clusters[0].historical_p_value) == (0, None)


def test_later_weeks_change_nothing():
    counts = steady(50)
    counts[40:, 3] += 50
    assert scan(frame(counts), 39) == scan(frame(counts[:40]), 39)


def test_an_earlier_scan_does_not_see_cases_that_were_reported_after_it():
    cases = frame(steady(40)).assign(report_date=lambda table: table["date"])
    late = {"date": weeks(40)[20], "region": AREA.ids[3], "cases": 60, "report_date": weeks(40)[30]}
    tops, pipeline = [], Pipeline(AREA, population=PEOPLE, **JOB | window(39), adjust_delay=False)
    for table in cases, pd.concat([cases, pd.DataFrame([late])]):
        pipeline.run(
            table, budget=lambda earlier: tops.append([one.peaks[0] for one in earlier]) or Verdicts()
        )
    assert tops[0][:23] == tops[1][:23]
    assert len(tops[0]) > 23


def test_a_night_scans_one_new_week_and_a_revision_only_the_weeks_since():
    counts = steady(41, seed=5)

    def earlier_scans(end):
        totals = [0]
        scan(frame(counts), end, history=25, progress=lambda _, total: totals.append(total))
        return totals[-1]

    assert [earlier_scans(39), earlier_scans(39), earlier_scans(40)] == [25, 0, 1]
    counts[32, 0] += 1
    assert earlier_scans(40) == 8


def test_weeks_that_were_never_delivered_are_not_ranked_as_quiet_ones():
    days = [day.date() for day in weeks(41)]
    cases = frame(steady(40)).query("not @days[20] <= date.dt.date <= @days[24]")
    delivered = [(days[0], days[19]), (days[25], days[39] + pd.Timedelta(days=6))]
    assert scan(cases, 39, history=30, delivered=delivered).history_periods == 25
