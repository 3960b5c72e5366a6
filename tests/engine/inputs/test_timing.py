"""What dates show as a whole: their periods, their seasons, and the few that do not fit. Simulated data."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from paretoscan import InputError, QuestionError, backtest, read_table, scan
from paretoscan.models.study.spacing import main_span, schedule_of

SATURDAYS = [date(2025, 1, 4) + timedelta(7 * week) for week in range(12)]
QUICK = {"model": "permutation", "time": "prospective", "method": "circular", "replicates": 0}


def counts(days, regions=("06037", "06059")):
    rows = [(region, day, 3) for day in days for region in regions]
    return pd.DataFrame(rows, columns=["region", "date", "cases"])


def moved(days, at, by):
    return [day + timedelta(by * (i == at)) for i, day in enumerate(days)]


def days_of(table):
    return sorted(set(table.frame["date"].dt.date))


@pytest.mark.parametrize(("at", "by"), [(0, -1), (2, 1), (2, -3), (3, 1)])
@pytest.mark.parametrize(
    ("days", "period"),
    [
        (SATURDAYS, "week"),
        (SATURDAYS[:4], "week"),
        ([date(2024, month, 1) for month in range(1, 9)], "month"),
        ([date(2024, month, 1) - timedelta(1) for month in range(2, 9)], "month"),
        ([date(year, 1, 1) for year in range(2015, 2022)], "year"),
    ],
)
def test_a_date_that_is_a_little_off_counts_in_its_period(area, days, period, at, by):
    table = read_table(counts(moved(days, at, by)), area)
    assert (days_of(table), table.spacing) == (days, period)
    assert f'except "{days[at] + timedelta(by)}", in rows {2 * at + 1}, {2 * at + 2}' in table.summary()


def test_weeks_that_are_asked_for_keep_a_date_that_is_a_day_early_and_days_stay_days(area):
    early = moved(SATURDAYS, 5, -1)
    weeks = read_table(counts(early), area, period="week")
    assert (days_of(weeks), weeks.week_start, weeks.summed_days) == (SATURDAYS, "saturday", False)
    assert days_of(read_table(counts(early), area, period="day")) == early


def test_a_second_date_in_one_week_is_not_moved_but_named_by_the_reader_and_the_scan(area):
    days = sorted([*SATURDAYS, date(2025, 2, 2)])
    table = read_table(counts(days), area)
    assert days_of(table) == days
    assert 'except "2025-02-02", in rows 11, 12, so each is taken for one day' in table.summary()
    assert any("--period week" in warning for warning in scan(area, table.frame, **QUICK).warnings)


def test_the_summary_says_which_periods_plain_dates_stand_for(area):
    weekly = read_table(counts(SATURDAYS), area).summary()
    assert (
        "taken to start 12 weeks, 2025-01-04 to 2025-03-28. If they end their weeks, give --week-ending"
        in weekly
    )
    assert "each stands for one day" in read_table(counts(["2025-01-01", "2025-01-03"]), area).summary()


def test_the_days_of_rare_cases_seldom_look_like_a_schedule_or_a_mistyped_year():
    random, schedules, strays = np.random.default_rng(1), 0, 0
    for _ in range(2000):
        cases, gap = random.integers(4, 30), random.choice([7, 30])
        days = np.sort(random.integers(0, cases * gap, cases)).astype("datetime64[D]")
        distinct, rows = np.unique(days, return_counts=True)
        schedules += bool((found := schedule_of(distinct, rows)) and found.is_beyond_chance)
        strays += main_span(days, distinct) != (distinct[0], distinct[-1])
    assert schedules <= 2
    assert strays <= 10


@pytest.mark.parametrize(
    ("year", "words", "cure"),
    [
        (2015, "10 years before", "--from 2025-06-01"),
        (2024, "355 days before", "--from 2025-06-01"),
        (2052, "27 years after", "--to 2025-06-30"),
    ],
)
def test_a_mistyped_year_is_named_by_the_reader_and_the_scan(area, year, words, cure):
    days = [date(year if day == 11 else 2025, 6, day) for day in range(1, 31)]
    table = read_table(counts(days, ["06037"]), area)
    assert f'"{year}-06-11", in row 11, is {words} all the other dates' in table.summary()
    assert cure in table.summary()
    people, quick = pd.Series(100, area.ids), {"method": "circular", "replicates": 0}
    assert any(cure in warning for warning in scan(area, table.frame, people, **quick).warnings)
    cut = scan(area, table.frame, people, start_date="2025-06-01", end_date="2025-06-30", **quick)
    assert not any("stretched" in warning for warning in cut.warnings)


def test_reports_before_their_dates_are_counted_and_named(table):
    text = "zip,onset,sent\n06037,2025-03-04,2025-03-03\n06037,2025-03-04,\n06059,2025-03-06,2025-03-06\n"
    read = table(text, report_date_column="sent")
    assert read.total == 3
    assert "before the date for 1 case, by up to 1 day: row 2." in read.summary()


def test_a_backtest_of_a_tables_frame_sees_an_outbreak_only_once_it_is_reported(area):
    cases = counts([date(2025, 3, day) for day in range(1, 21)], area.ids)
    cases["sent"] = cases["date"]
    cases.loc[len(cases)] = ["36061", date(2025, 3, 15), 60, date(2025, 3, 18)]
    frame = read_table(cases, area, report_date_column="sent").frame
    job = QUICK | {"replicates": 99, "window": 12, "max_periods": 5, "threshold": 0.02, "history": 0}
    for known, day in ((frame, 18), (frame.drop(columns="report_date"), 15)):
        replay = backtest(area, known, start_date="2025-03-14", end_date="2025-03-18", **job)
        assert replay.signals[0].first_date == date(2025, 3, day)


def weeks(numbers, season=None, heading="season"):
    rows = (f"06037,{f'{season},' if season else ''}{number},1\n" for number in numbers)
    return f"region,{f'{heading},' if season else ''}week,cases\n{''.join(rows)}"


NEW_YEAR = [date(2023, 12, 18) + timedelta(7 * week) for week in range(4)]


@pytest.mark.parametrize("options", [{}, {"year": 2023}, {"date_column": "season+week"}])
@pytest.mark.parametrize("season", ["2023-24", "2023/2024", "202324", "Season 2023/24"])
def test_a_seasons_weeks_cross_new_year(table, season, options):
    read = table(weeks([1, 2, 51, 52], season), **options)
    assert days_of(read) == NEW_YEAR
    assert days_of(table(weeks([1, 2, 51, 52], season), **read.options.given())) == NEW_YEAR


@pytest.mark.parametrize(
    "text",
    [
        weeks([51, 52, 1, 2], "2023-24", "year"),
        "Influenza, season 2023-24\n" + weeks([51, 52, 1, 2]),
        "region,season,W51,W52,W01,W02\n06037,2023-24,1,1,1,1\n",
    ],
)
def test_a_season_may_stand_under_year_in_a_title_or_beside_headings(table, text):
    assert days_of(table(text)) == NEW_YEAR


def test_a_season_without_its_week_is_no_date(table):
    with pytest.raises(InputError, match='row 3: "2023-24 ": this is not a date'):
        table(weeks([51, "", 1], "2023-24"))


def test_a_seasons_months_cross_new_year(read):
    text = "region,season,month,cases\n06037,2011-12,12,1\n06037,2011-12,1,2\n"
    assert read(text) == ["06037,2011-12-01,1", "06037,2012-01-01,2"]


def test_the_summer_weeks_of_a_season_are_a_question(table):
    text = weeks([*range(35, 53), *range(1, 35)], "2023-24")
    with pytest.raises(QuestionError, match="Try: --season-start 35"):
        table(text)
    read = table(text, season_start=35)
    assert (read.first_date, read.last_date) == (date(2023, 8, 28), date(2024, 8, 25))
    assert table(weeks([38, 39, 40], "2023-24")).first_date == date(2023, 9, 18)


@pytest.mark.parametrize("numbers", [[51, 52, 1, 2], [2, 1, 52, 51]])
def test_weeks_that_run_over_new_year_are_not_put_in_one_year(table, numbers):
    with pytest.raises(QuestionError, match="Try: --season-start 51"):
        table(weeks(numbers), year=2023)
    assert days_of(table(weeks(numbers), year=2023, season_start=51)) == NEW_YEAR
    assert table(weeks(numbers), year=2023, season_start=1).first_date == date(2023, 1, 2)


def test_a_years_two_ends_stay_in_that_year_and_a_start_alone_gives_no_year(table):
    assert table(weeks([1, 2, 51, 52]), year=2023).last_date == date(2023, 12, 31)
    with pytest.raises(InputError, match="--year"):
        table(weeks([51, 52, 1, 2]), season_start=40)


def test_a_disease_that_returns_after_a_long_pause_is_no_mistake():
    days = np.concatenate([np.arange(1000), np.arange(1400, 1430)]).astype("datetime64[D]")
    assert main_span(days, days) == (days[0], days[-1])
