"""Case ids, report dates, bad rows, bands, crosswalks and coordinates."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely

from paretoscan import BadRowsError, InputError, Map, read_table
from paretoscan.inputs.tables.readings import differences

CASES = """id,zip,onset,reported,age,lab,status,surname
a,06037,2024-03-04,2024-03-06,3,North,open,Secret
b,06037,2024-03-05,,41,South,open,Secret
c,06059,2024-03-05,2024-03-09,70,North,open,Secret
b,06059,2024-03-12,2024-03-13,41,South,open,Secret
c,,,,,,deleted,
"""
NAMED = {"case_id_column": "id", "date_column": "onset", "withdrawn": "status=deleted"}


def lines(frame):
    return frame.to_csv(index=False).splitlines()


def test_a_case_counts_once_as_its_last_row_says_and_only_chosen_columns_are_kept(table):
    read = table(
        CASES, **NAMED, keep_columns="lab", report_date_column="reported", bands="age=0,18", period="week"
    )
    assert lines(read.line_list) == [
        "case_id,region,date,report_date,age,lab,withdrawn",
        "a,06037,2024-03-04,2024-03-06,0-17,North,False",
        "b,06059,2024-03-12,2024-03-13,18+,South,False",
        "c,,,,,,True",
    ]
    assert lines(read.frame)[1:] == [
        "06037,2024-03-04,2024-03-06,0-17,1",
        "06059,2024-03-11,2024-03-13,18+,1",
    ]


def test_a_file_may_hold_nothing_but_withdrawals(table):
    read = table("id,zip,onset,status\nc,,,deleted\n", **NAMED)
    assert (read.total, lines(read.line_list)[1:]) == (0, ["c,,,True"])


def test_a_case_that_is_filtered_out_or_leaves_the_map_is_withdrawn(table):
    text = "id,zip,disease\na,06037,flu\nb,06037,rsv\nc,99999,flu\n"
    cases = table(text, case_id_column="id", only="disease=flu", skip_unknown=True).line_list
    assert dict(zip(cases["case_id"], cases["withdrawn"], strict=True)) == {"a": False, "b": True, "c": True}


def test_counts_are_divided_by_report_date(table):
    text = "region,date,sent,cases\n06037,2024-03-04,2024-03-05,2\n06037,2024-03-05,2024-03-09,3\n"
    read = table(
        text + "06037,2024-03-06,2024-03-09,4\n06037,2024-03-06,,1\n",
        report_date_column="sent",
        period="week",
    )
    assert read.reports is read.frame
    assert "Strata" not in read.summary()
    assert lines(read.frame)[1:] == [
        "06037,2024-03-04,,1",
        "06037,2024-03-04,2024-03-05,2",
        "06037,2024-03-04,2024-03-09,7",
    ]


def test_the_first_date_that_is_filled_counts(table, read):
    text = "zip,onset,specimen,reported\n06037,2024-03-01,2024-03-02,2024-03-03\n"
    text += "06037,,2024-03-04,2024-03-05\n06037,NA,,2024-03-06\n"
    expected = [f"06037,2024-03-0{day},2024-03-0{sent},1" for day, sent in [(1, 3), (4, 5), (6, 6)]]
    options = table(text, date_column="onset,specimen,reported", report_date_column="reported").options
    assert read(text, **options.given()) == expected


def test_numbers_and_narrower_bands_fall_into_bands(read):
    text = "zip,age\n" + "".join(f"06037,{age}\n" for age in (0, 4.9, 5, "10-14", 64, 65, "90+", "", "NA"))
    assert read(text, bands="age=0,5,65") == ["06037,0-4,2", "06037,5-64,3", "06037,65+,2", "06037,unknown,2"]
    with pytest.raises(BadRowsError, match='rows 2, 3: "-1", "0-9"'):
        read("zip,age\n06037,-1\n06037,0-9\n", bands="age=0,5,65")


BAD = "region,date,cases,name\n" + "06037,2024-03-04,1,x\n" * 5
BAD += "06037,NA,2,Secret\nMars,2024-03-05,3,Secret\n06059,2031-01-01,4,Secret\n06059,2024-03-04,1,204,x\n"


def test_bad_rows_are_set_aside_with_their_reasons_only_on_request(table):
    with pytest.raises(BadRowsError):
        table(BAD)
    read = table(BAD, bad_rows="set-aside", today=date(2025, 1, 1))
    assert (read.total, read.last_date) == (5, date(2024, 3, 5))
    assert read.bad_rows[["row", "reason", "cases"]].to_numpy().tolist() == [
        [7, "missing-date", 2],
        [8, "unknown-region", 3],
        [9, "future-date", 4],
        [10, "too-many-cells", 1],
    ]
    assert read.bad_rows["cells"][1] == {"region": "Mars", "date": "2024-03-05", "cases": "3"}
    assert "Set aside 4 bad rows, with 10 cases" in read.summary()


def test_too_many_bad_rows_are_refused_anyway(table):
    text = "region,date\n" + "06037,2024-03-04\n" * 14 + "06037,\n" * 6
    with pytest.raises(BadRowsError, match="30% of the rows"):
        table(text, bad_rows="set-aside")
    assert table(text, bad_rows="set-aside", max_bad_share=0.3).total == 14


def test_a_doubt_about_a_whole_column_is_never_set_aside(table):
    with pytest.raises(BadRowsError, match="--date-order"):
        table("region,date\n" + "06037,03/03/2024\n" * 9 + "06037,03/04/2024\n", bad_rows="set-aside")


@pytest.mark.parametrize(
    "walk", ["zip,county\n90001,06037\n90002,06037\n", "county,zip\n6037,90001\n6037,90002\n"]
)
def test_a_crosswalk_travels_inside_the_options(table, read, write, walk):
    text, path = "zip,cases\n90001,2\n90002,2\n06059,5\n", write(walk, "walk.csv")
    options = json.loads(json.dumps(table(text, crosswalk=path).options.given()))
    path.unlink()
    assert read(text, **options) == ["06037,4", "06059,5"]


def test_a_postcode_that_looks_like_an_id_is_never_taken_for_it(read):
    walk = {"36061": "06037", "90001": "06059"}
    assert read("zip,cases\n36061,2\n", crosswalk=walk) == ["06037,2"]
    with pytest.raises(BadRowsError, match='"06059": not on the map'):
        read("zip,cases\n36061,2\n06059,1\n", crosswalk=walk)


def test_a_postcode_in_two_regions_is_never_guessed(read):
    walk = pd.DataFrame({"zip": ["1", "1", "2"], "county": ["06037", "06059", "06059"]})
    with pytest.raises(BadRowsError, match="more than one region"):
        read("zip,cases\n1,2\n2,1\n", crosswalk=walk)


def test_cases_with_coordinates_fall_into_their_regions():
    boxes = np.array([shapely.box(10, 50, 11, 51), shapely.box(11, 50, 12, 51)])
    area = Map(("east", "west"), np.zeros((0, 2)), np.zeros((2, 2)), True, boxes[::-1], "EPSG:4326")
    cases = pd.DataFrame({"lat": [50.5, 50.5, 50.2, 7.25], "lon": [10.5, 11.5, 11.9, 10.5]})
    with pytest.raises(BadRowsError, match='row 4: "a point outside every region"'):
        read_table(cases, area)
    assert read_table(cases, area, skip_unknown=True).frame["cases"].tolist() == [2, 1]
    # In web Mercator, 10.5 degrees east is 6,378,137 m times that angle in radians.
    metres = pd.DataFrame({"e": [1_168_855], "n": [6_533_000]})
    assert read_table(metres, area, xy_columns="e,n", xy_crs="EPSG:3857").frame["region"].tolist() == ["west"]
    with pytest.raises(InputError, match="--xy-crs"):
        read_table(metres, area, xy_columns="e,n")
    for system in ("EPSG:2218", "IAU_2015:49900"):  # PROJ lacks the first's method. The second is on Mars.
        with pytest.raises(InputError, match=r"cannot be turned into longitude .* --xy-crs"):
            read_table(metres, area, xy_columns="e,n", xy_crs=system)
    with pytest.raises(InputError, match="no place on the globe"):
        read_table(cases[:3], area, xy_crs='LOCAL_CS["site",UNIT["metre",1]]')


def test_a_filter_comes_before_the_checks_and_leaves_the_days_covered(table):
    text = 'region,date,what,value\n06037,2024-03-04,"Flu, A",7\nMars,2024-03-18,positivity,5.6\n'
    read = table(text + "06037,soon,positivity,1\n", only="what=flu a")
    assert (read.total, read.last_date) == (7, date(2024, 3, 18))
    with pytest.raises(InputError, match='no row has "flue"'):
        table(text, only="what=flue")


@pytest.mark.parametrize(
    ("later", "difference"),
    [
        ("code,day,count\n06037,2024-03-11,9\n", None),
        ("region,date,cases,note\n06037,2024-03-11,9,x\n", None),
        ("region,date,deaths\n06037,2024-03-11,9\n", 'The counts come from the column "deaths"'),
        ("region,onset,cases\n06037,2024-03-11,9\n", 'The dates come from the column "onset"'),
        ("region,date\n06037,2024-03-11\n", "Each row is read as one case"),
    ],
)
def test_two_readings_differ_only_where_the_counts_mean_something_else(table, later, difference):
    before = json.loads(json.dumps(table("region,date,cases\n06037,2024-03-04,2\n").reading))
    found = differences(before, table(later).reading)
    assert [text[: len(difference or "")] for text in found] == ([difference] if difference else [])
