"""Layouts, ids, totals and the errors for bad rows."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

from paretoscan import BadRowsError, InputError, Map, read_table
from paretoscan.inputs.faults import NoRowsError

CLEAN = (
    "region,date,cases\n06037,2024-03-04,12\n06037,2024-03-11,0\n06059,2024-03-04,3\n06059,2024-03-11,1204\n"
)
ROWS = CLEAN.splitlines()[1:]


def map_of(*ids, names=None):
    return Map(ids, np.zeros((0, 2)), np.zeros((len(ids), 2)), False, names=names)


SAME_COUNTS = {
    "clean": CLEAN,
    "titles": "Weekly report, 2024\nSource: the ministry\n\n" + CLEAN,
    "titles with labels": "Disease:,Dengue,\nGenerated,2024-04-01,\n,,\n" + CLEAN,
    "footnotes": CLEAN + "\nSource: the ministry, 2024\n* Counts are provisional, may change, and lag\nEnd\n",
    "comments": "# exported nightly\n" + CLEAN.replace("06059,2024-03-04", "# next county\n06059,2024-03-04"),
    "total row": CLEAN + "Total,,1219\n",
    "subtotals": CLEAN + "06037,Total,12\nGrand total,,1219\n",
    "units row": CLEAN.replace("cases\n", "cases\n,,(people)\n"),
    "empty rows and columns": "".join(f",{line},,\n,,,,,\n" for line in CLEAN.splitlines()),
    "two files joined": "\n".join(["region,date,cases", *ROWS[:2], "region,date,cases", *ROWS[2:]]),
    "no header": "\n".join(ROWS),
    "padding": CLEAN.replace(",", " , "),
    "a comma ends each row": "region,date,cases\n" + "".join(f"{row},\n" for row in ROWS),
    "dash for zero": CLEAN.replace(",0\n", ",-\n"),
    "other names": CLEAN.replace("region,date,cases", "FIPS,Report Date,NewCases"),
    "Portuguese names": CLEAN.replace("region,date,cases", "Município,Data,Casos"),
    "number of cases": CLEAN.replace("cases", "No. of cases"),
    "a first column that reads like a note": "source,region,date,cases\n"
    + "".join(f"Source A,{r}\n" for r in ROWS),
    "unknown names": CLEAN.replace("region,date,cases", "wo,wann,dengue"),
    "other columns": "row,rate,cases,date,region\n"
    + "".join(f"{i},0.5,{','.join(row.split(',')[::-1])}\n" for i, row in enumerate(ROWS)),
    "zeros dropped": CLEAN.replace("\n0", "\n"),
    "ids as floats": CLEAN.replace("06037", "6037.0").replace("06059", "6059.0"),
    "ids as formulas": CLEAN.replace("06037", '="06037"'),
    "names for ids": CLEAN.replace("06037", "SAO PAULO").replace("06059", "łódź"),
    "code and name": CLEAN.replace("06037", "06037 Los Angeles").replace("06059", "Orange (06059)"),
    "a column for each date": "county,2024-03-04,2024-03-11,Total\n06037,12,0,12\n06059,3,1204,1207\n",
    "a column for each week": "county,name,2024-W10,2024-W11\n06037,A,12,0\n06059,B,3,1204\n",
    "prefixed dates": '"",X2024.03.04,X2024.03.11\n06037,12,0\n06059,3,1204\n',
    "weeks beside a year": "county,year,week 10,week 11\n06037,2024,12,0\n06059,2024,3,1204\n",
    "a column for each region": "date,06037,06059,Total\n2024-03-04,12,3,15\n2024-03-11,0,1204,1204\n",
    "regions under no heading": ",06037,06059\n2024-03-04,12,3\n2024-03-11,0,1204\n",
    "prefixed regions": "year,week,cases_6037,cases_6059\n2024,10,12,3\n2024,11,0,1204\n",
}


@pytest.mark.parametrize("text", SAME_COUNTS.values(), ids=SAME_COUNTS)
def test_a_table_as_people_save_it_gives_the_clean_counts(read, text):
    assert read(text) == ROWS


@pytest.mark.parametrize("text", SAME_COUNTS.values(), ids=SAME_COUNTS)
def test_the_options_as_understood_read_the_file_again_alike(table, read, text):
    assert read(text, **table(text).options.given()) == ROWS


def test_a_dropped_zero_is_matched_with_a_notice(table):
    assert any('"6037" is "06037"' in notice for notice in table("region,cases\n6037,1\n").notices)


@pytest.mark.parametrize(
    ("area", "written"),
    [(map_of("006037", "06037"), "6037"), (map_of("1", "2", names=("York", "York")), "york")],
)
def test_an_id_that_fits_two_regions_is_never_guessed_or_skipped(area, written):
    with pytest.raises(BadRowsError, match="more than one region"):
        read_table(pd.DataFrame({"region": [written], "cases": [1]}), area, skip_unknown=True)


def test_a_code_for_unknown_is_not_taken_for_a_region():
    with pytest.raises(BadRowsError, match='"-1": not on the map'):
        read_table(pd.DataFrame({"region": [1, -1], "cases": [1, 1]}), map_of("1", "2"))


def test_unknown_ids_are_listed_with_near_matches(table):
    with pytest.raises(
        BadRowsError, match=r'counts.csv, rows 3, 4: "06073", "zzz".*"06037" for "06073".*--skip-'
    ):
        table("region,cases\n06059,1\n06073,2\nzzz,3\n")


def test_unknown_ids_are_set_aside_counted_and_shown_on_request(table):
    read = table("region,cases\n06059,1\n06073,2\nzzz,3\n06073,4\nyyy,<5\n", skip_unknown=True)
    assert read.total == 1
    assert read.set_aside == {"06073": 6, "zzz": 3, "yyy": 0}
    assert 'Set aside 3 ids not on the map, with 9 cases: "06073"' in read.summary()


def test_setting_every_row_aside_is_an_error(table):
    with pytest.raises(InputError, match="none of its ids"):
        table("region,cases\nA,1\n", skip_unknown=True)


def test_an_unknown_region_in_the_first_or_last_row_is_not_taken_for_a_title_or_note(table):
    with pytest.raises(BadRowsError, match='rows 2, 4: "New Town", "Old Town"'):
        table("region,cases\nNew Town,4\n06037,1\nOld Town,<5\n", suppressed=1)


@pytest.mark.parametrize("text", ["Nowhere,2\n06037,1\n", "99999,2024-03-04,2\n06037,2024-03-04,1\n"])
def test_an_unknown_region_is_not_taken_for_a_missing_header(table, text):
    with pytest.raises(BadRowsError, match=r"row 1: .*not on the map"):
        table(text)


def test_two_columns_that_could_hold_the_regions_are_not_guessed_between():
    frame = pd.DataFrame({"id": [1, 2, 3], "state": [1, 1, 2], "cases": [5, 6, 7]})
    with pytest.raises(InputError, match="--region-column"):
        read_table(frame, map_of("1", "2", "3"))


def test_counts_are_not_taken_for_numeric_ids():
    frame = pd.DataFrame({"cases": [3, 2, 1], "unit": [1, 1, 2]})
    assert read_table(frame, map_of("1", "2", "3")).frame["cases"].tolist() == [5, 1]


def test_an_id_can_be_joined_from_two_columns(read):
    assert read("state,county,cases\n06,037,4\n", region_column="state+county") == ["06037,4"]


def test_each_row_of_a_line_list_counts_once(read):
    text = "case_id,age,birth_date,zip,onset\n1,30,1994-01-01,06037,2024-03-04 10:00\n"
    text += "2,4,2020-01-01,06037,2024-03-04 23:59\n"
    assert read(text) == ["06037,2024-03-04,2"]
    assert read("Case Number,region\n101,06037\n102,06059\n") == ["06037,1", "06059,1"]
    assert read("region\n06037\n06059\n06037\n") == ["06037,2", "06059,1"]


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("region,dengue,zika\n06037,1,2\n", "--count-column"),
        ("region,weight\n06037,70\n06037,80\n", "--layout line-list"),
        ("region,population\n06037,70\n", "--count-column"),
        ("region,new_cases,total_cases\n06037,1,2\n", "--count-column"),
        ("region,total_tests,confirmed\n06037,9,2\n", "--count-column"),
        ("region,daily cases per day\n06037,3\n", "--count-column"),
        ("region,dengue\n06037,3\n06059,NA\n36061,x\n", "--suppressed"),
        ("region,cases\n06037,1\nNew Town,many\n", "not on the map"),
        ("region,rate\n06037,70\n", "--count-column"),
        ("region,date,cumulative_cases\n06037,2024-03-04,1\n06037,2024-03-05,2\n", "--cumulative"),
        ("region,cases,cases\n06037,1,2\n", "--count-column"),
        ("region,onset_date,report_date\n06037,2024-03-04,2024-03-05\n", "--date-column"),
        ("region,week 52,week 1,week 2\n06037,1,2,3\n", "another year"),
        ("region,2024-03-04,2024-03-04\n06037,1,2\n", "more than one column"),
        ("region,2024-03-04,2024-13-45\n06037,1,2\n", "not a date"),
        ("region,cases\n06037,1,204\n06059,2,300\n", "more cells"),
        ('region,cases,note\n06037,1,"open\n06059,2,x\n36061,3,"y\n', "quotation mark"),
    ],
)
def test_a_table_that_could_be_misread_is_refused_with_the_cure(table, text, option):
    with pytest.raises(InputError, match=option):
        table(text)


def test_a_feed_that_turns_from_a_line_list_to_counts_is_refused(table):
    remembered = table("region,date\n06037,2024-03-04\n").options.given()
    with pytest.raises(InputError, match="--layout long"):
        table(CLEAN, **remembered)


def test_extra_columns_are_strata_only_when_named(read):
    text = "region,Age,sex,cases\n06037,0-4,F,1\n06037,0-4,M,2\n06037,65+,F,4\n"
    assert read(text) == ["06037,7"]
    assert read(text, strata="age") == ["06037,0-4,3", "06037,65+,4"]


def test_totals_over_strata_are_not_counted_twice(read):
    text = "region,age,sex,cases\n06037,young,F,1\n06037,young,M,2\n06037,young,Both,3\n"
    text += "06037,old,F,4\n06037,old,M,8\n06037,old,Both,12\n06037,All ages,F,5\n06037,All ages,M,10\n"
    assert read(text + "06037,All ages,Both,15\n06059,All ages,Both,6\n") == ["06037,15", "06059,6"]


def test_a_diagnosis_called_all_is_not_a_total(read):
    assert read("region,diagnosis,cases\n06037,ALL,2\n06037,AML,5\n", sum_over="diagnosis") == ["06037,7"]
    commoner = "region,diagnosis,cases\n06037,ALL,5\n06037,AML,2\n"
    with pytest.raises(InputError, match="--strata"):
        read(commoner)
    assert read(commoner, strata="diagnosis") == ["06037,ALL,5", "06037,AML,2"]


@pytest.mark.parametrize("mark", ["<5", "", "*", "NA", "1-4", "Suppressed"])
def test_a_suppressed_count_is_never_a_silent_zero(read, mark):
    text = f"region,cases\n06037,7\n06059,{mark}\n"
    with pytest.raises(BadRowsError, match=r"row 3: .*--suppressed N"):
        read(text)
    assert read(text, suppressed=2) == ["06037,7", "06059,2"]


def test_blank_as_zero_does_not_hide_a_suppressed_count(read):
    text = "region,cases\n06037,\n06059,<5\n"
    with pytest.raises(BadRowsError, match='row 3: "<5"'):
        read(text, blank=0)
    assert read(text, blank=0, suppressed=2) == ["06037,0", "06059,2"]


def daily(values):
    return "region,date,cases\n" + "".join(
        f"06037,2024-03-0{i},{value}\n" for i, value in enumerate(values, 1)
    )


@pytest.mark.parametrize(
    ("rule", "counts"),
    [(None, [2, 3, 0, 4]), ("later", [2, 3, 0, 4]), ("earlier", [2, 2, 0, 5]), ("zero", [2, 3, 0, 5])],
)
def test_running_totals_that_fall_never_give_a_negative_count(table, rule, counts):
    read = table(daily([2, 5, 4, 9]), cumulative=True, negatives=rule)
    assert read.frame["cases"].tolist() == counts
    assert any("1 fall" in notice for notice in read.notices)


def test_running_totals_are_differenced_within_each_region_and_before_summing(read):
    text = "region,2024-03-09,2024-03-10,2024-03-11\n06037,1,3,6\n06059,0,4,4\n"
    expected = ["06037,2024-03-04,3", "06037,2024-03-11,3", "06059,2024-03-04,4", "06059,2024-03-11,0"]
    assert read(text, cumulative=True, period="week", week_start="monday") == expected


def test_a_first_total_that_holds_earlier_history_does_not_become_an_outbreak(table):
    with pytest.raises(InputError, match="--first-total"):
        table(daily([500, 502, 505]), cumulative=True)
    read = table(daily([500, 502, 505]), cumulative=True, first_total="baseline")
    assert (read.frame["cases"].tolist(), read.first_date) == ([2, 3], date(2024, 3, 2))


def test_counts_that_never_fall_are_pointed_out_unless_the_user_has_spoken(table):
    text = "region,date,cases\n" + "".join(f"06037,2024-03-{day},{day}\n" for day in range(1, 29))
    assert "--cumulative" in table(text).notices[0]
    assert table(text, cumulative=False).notices == ()


def test_deaths_are_never_taken_for_a_population(table):
    assert table("region,deaths,population\n06037,2,90\n").total == 2
    with pytest.raises(InputError, match="--count-column"):
        table("region,deaths\n06037,2\n", "population")


def test_negative_counts_need_a_rule(table):
    with pytest.raises(BadRowsError, match="--negatives"):
        table(daily([3, -1, 2]))
    assert table(daily([3, -1, 2]), negatives="earlier").frame["cases"].tolist() == [2, 0, 2]


def test_all_bad_rows_are_reported_at_once_by_cause(table):
    text = "Title\n\nregion,date,cases\nX,2024-03-04,1\n06037,soon,1\n\n"
    text += "06037,2024-03-04,1.5\nY,2024-03-04,many\n"
    with pytest.raises(BadRowsError) as raised:
        table(text)
    faults = {fault.reason: list(fault.rows) for fault in pickle.loads(pickle.dumps(raised.value)).faults}
    assert faults == {"unknown-region": [4, 8], "bad-date": [5], "fractional-count": [7], "not-a-number": [8]}


def test_a_header_without_rows_has_an_error_of_its_own(table):
    with pytest.raises(NoRowsError):
        table("region,date,cases\n")


def test_the_summary_tells_columns_dates_and_totals(table):
    summary = table(CLEAN).summary()
    for part in (
        "4 rows",
        'Regions: 2, from the column "region"',
        "Cases: 1,219",
        "2024-03-04 to 2024-03-11",
    ):
        assert part in summary


def test_frames_and_series_are_read_like_files_and_left_as_they_were(area):
    frame = pd.DataFrame(
        {"cases": [2.0, 1.0], "date": pd.to_datetime(["2024-03-04 23:30-08:00"] * 2)}, [6059, 6037]
    )
    before = frame.rename_axis("fips")
    given = before.copy()
    read = read_table(given, area).frame
    assert read.to_csv(index=False, header=False).split() == ["06037,2024-03-04,1", "06059,2024-03-04,2"]
    pd.testing.assert_frame_equal(given, before)
    assert read_table(pd.Series({("06037", date(2024, 3, 4)): 2}), area).first_date == date(2024, 3, 4)
    assert read_table(pd.DataFrame({"cases": [4, 5]}, [6059, 6037]), area).frame["cases"].tolist() == [5, 4]
    assert read_table(pd.Series({"06037": 1.234}), area, "population").total == 1.234


@pytest.mark.parametrize("rows", ["1 March 2025,3,4\n", "-,(persons),(persons)\n2025-03-01,3,4\n"])
def test_ids_in_figures_are_a_header_over_dates_in_words_and_over_units(read, rows):
    assert read(f"date,06037,06059\n{rows}") == ["06037,2025-03-01,3", "06059,2025-03-01,4"]
