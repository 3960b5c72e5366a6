"""When a stream's cases became known, and what runs and backtests make of it. All cases are simulated."""

from datetime import date, timedelta

import pandas as pd
import pytest

from paretoscan_service.feeds.reports import read_reports
from paretoscan_service.feeds.streams import get_stream
from tests.harness import GRID, table

LAST = date(2026, 3, 1)
NIGHTLY = {"window": 14, "time": "prospective", "max_periods": 2, "history": 0}


def days_before(*numbers):
    return [LAST - timedelta(number) for number in numbers]


def reports(site):
    """By region, day of the month and day of the report."""
    with site.database.transaction() as session:
        stream = get_stream(session, "flu")
        frame = read_reports(session, stream, stream.revision, (date(2026, 1, 1), LAST))
    return {
        (row.region, row.date.day, None if pd.isna(row.report_date) else row.report_date.day): row.cases
        for row in frame.itertuples()
    }


@pytest.mark.parametrize("kind", [{"case_id_column": "id"}, {"layout": "line-list"}])
def test_a_backtest_sees_only_the_cases_that_were_known_on_each_day(site, kind):
    site.add_grid(report_date_column="known", date_column="onset", **kind)
    site.add_job(**NIGHTLY | {"window": 5, "max_periods": 3})
    cases = [(region, day, day) for day in days_before(*range(8)) for region in GRID]
    site.deliver(
        "id,region,onset,known\n" + "".join(f"{n},{a},{b},{c}\n" for n, (a, b, c) in enumerate(cases))
    )
    site.deliver("id,region,onset,known\n" + "".join(f"x{n},C3,2026-02-26,2026-02-28\n" for n in range(20)))
    assert [reports(site)["C3", 26, day] for day in (26, 28)] == [1, 20]

    found = site.cli("jobs", "backtest", "nightly", "--from", "2026-02-26", "--format", "json").json
    assert [signal["first_date"] for signal in found["signals"]] == ["2026-02-28"]
    assert site.scan(end_date="2026-02-26").total_cases == 200


def test_imports_show_when_counts_grew_but_not_cases_that_were_taken_back(site):
    site.add_grid()
    site.deliver(table(days_before(20, 3), A1=2, B1=4))
    site.deliver(table(days_before(20, 3, 2), A1=5, B1=4))
    mistake = site.deliver(table(days_before(3), A1=1)).counts_import.id
    site.cli("streams", "withdraw", mistake)
    site.deliver(table(days_before(3, 0), A1=6, B1=3))
    assert {key: cases for key, cases in reports(site).items() if key[1] == 26} == {
        ("A1", 26, 26): 2,
        ("A1", 26, 27): 3,
        ("A1", 26, 1): 1,
        ("B1", 26, 26): 3,
    }
    assert {report for _, day, report in reports(site) if day == 9} == {None}


def test_the_imports_show_the_delay_and_a_job_allows_for_it_on_request(site):
    site.add_grid()
    site.add_job(**NIGHTLY, replicates=0)
    for back in range(13, -1, -1):  # A day has one case in each region at first, and four the day after.
        site.deliver(table(days_before(back + 1), 4) + table(days_before(back), 1).partition("\n")[2])
    site.deliver(table(LAST, C3=5))
    plain, adjusted = (site.scan(**asked).clusters[0].series for asked in ({}, {"adjust_delay": True}))
    assert [count.completeness for count in plain[-2:]] == [None, pytest.approx(0.3, abs=0.06)]
    assert plain[-1].expected == pytest.approx(plain[-2].expected)
    assert adjusted[-1].expected / adjusted[-2].expected == pytest.approx(0.3, abs=0.06)


def test_complete_weeks_that_come_once_a_week_show_no_delay(site):
    site.add_grid()
    site.add_job(**NIGHTLY, replicates=0, adjust_delay=True)
    for week in (2, 1, 0):
        site.deliver(table(days_before(*range(7 * week, 7 * week + 7)), 2, C3=3))
    assert {count.completeness for count in site.scan().clusters[0].series} == {None}


def test_a_forecast_job_takes_longer_clusters_where_reports_come_late(site):
    site.add_grid()
    site.client.add_stream("late", map="grid", period="day", report_date_column="known")
    jobs = [site.client.add_job(name, stream=name, model="forecast") for name in ("flu", "late")]
    assert [job.settings.max_periods for job in jobs] == [7, 14]
