"""A reading proves itself: what is added up, how periods tile, and when ids match."""

import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from paretoscan import BadRowsError, InputError, Map, QuestionError, read_table, scan
from paretoscan.inputs.tables.readings import differences


def rows(header, *lines):
    """A table that has the same lines for two regions."""
    return f"region,{header}\n" + "".join(f"{id},{line}\n" for id in ("06037", "06059") for line in lines)


def map_of(*ids, **more):
    return Map(tuple(sorted(ids)), np.zeros((0, 2)), np.zeros((len(ids), 2)), False, **more)


ROLLING = [f"2024-03-{day:02}/2024-03-{day + 6:02},7" for day in range(1, 9)]
QUESTIONS = {
    "all ages as a band": (rows("age,cases", "00+,10", "00-14,3", "15+,7"), "--only age=00+", 20),
    "bands that overlap": (
        rows("age,cases", "0-17,5", "0-4,2", "18+,7", "NA,1"),
        "--only age=0-17,18+,NA",
        26,
    ),
    "a total under any name": (rows("race,cases", "a,3", "b,5", "c,1", "q,9"), "--only race=q", 18),
    "a total with no name": (rows("sex,cases", "F,3", "M,5", ",8"), "--only sex=", 16),
    "a total named after its region": (
        "state,county,cases\n06037,West,9\n06037,a,4\n06037,b,5\n06059,East,7\n06059,c,1\n06059,d,6\n",
        "--only county=West,East",
        16,
    ),
    "a total of parts that are incomplete": (rows("sex,cases", "F,3", "M,5", "T,12"), "--only sex=T", 24),
    "a total of places that are incomplete": (
        "state,county,cases\n06037,,19\n06037,a,4\n06037,b,5\n06059,,12\n06059,c,1\n06059,d,6\n",
        "--only county=",
        31,
    ),
    "twins at two levels": (rows("tier,cases", "upper,10") + "06037,lower,10\n", "--only tier=upper", 20),
    "twins of which neither level has every region": (
        rows("tier,cases", "upper,10").replace("06059,upper", "06059,lower")
        + "06037,lower,10\n36061,upper,4\n",
        "--repeats last",
        24,
    ),
    "measures": (rows("Status,n", "Recovered,30", "Confirmed,10"), "--only Status=Confirmed", 20),
    "measures in an unknown tongue": (rows("mittari,n", "aa,30", "bb,4"), "--only mittari=aa", 60),
    "a measure that is a rate": (
        rows("indicator,value", "positivity,5.6", "detections,7"),
        "--only indicator=detections",
        14,
    ),
    "diseases in a line list": ("zip,agent\n06037,Measles\n06059,Mumps\n06059,Measles\n", "agent=Measles", 2),
    "a day published twice": (
        rows("date,cases", "2024-03-04,5", *["2024-03-05,4"] * 2),
        "--repeats last",
        18,
    ),
    "a day published again with corrections": (
        rows("date,cases", "2024-03-04,5", "2024-03-05,4", "2024-03-05,6"),
        "--repeats last",
        22,
    ),
    "issues of the same figures": (
        rows("date,as_of,cases", "2024-03-04,2024-03-19,6", "2024-03-04,2024-03-12,4"),
        "--repeats last",
        12,
    ),
    "a case id repeated": ("case_id,zip\nk1,06037\nk2,06037\nk2,06037\n", "--case-id-column case_id", 2),
    "rolling weeks": (rows("week,cases", *ROLLING), "--repeats last", 28),
    "rolling weeks in two columns": (
        rows("start_date,end_date,cases", *(line.replace("/", ",") for line in ROLLING)),
        "--repeats last",
        28,
    ),
    "rolling sums": (
        rows("date,cases_7day", *(f"2024-03-0{day},7" for day in range(1, 9))),
        "--repeats last",
        28,
    ),
    "periods that are not read": (rows("season,cases", "2022/23 x,4", "2023/24 x,5"), "--date-column", None),
    "weeks or months": (rows("year,w,cases", "2024,1,4", "2024,2,5"), "year+w --week-start monday", 18),
    "counts under a heading of time": (
        rows("year,week,Current week,Cumulative YTD", "2025,10,3,30", "2025,11,4,34"),
        "--count-column 'Current week'",
        14,
    ),
    "a total of tests": (rows("positive,negative,total", "3,7,10"), "--count-column positive", 6),
    "counts under a heading like an id": (
        rows("date,key", *(f"2024-03-0{day},{day % 2}" for day in range(1, 7))),
        "--count-column key",
        6,
    ),
    "running totals that do not say so": (
        rows("date,total_cases", *(f"2024-03-0{day},{day * 2}" for day in range(1, 6))),
        "--cumulative",
        20,
    ),
    "measures side by side": (
        "date,Sick_06037,Sick_06059,Dead_06037,Dead_06059\n2024-03-04,5,6,1,0\n",
        "--layout region-columns --count-column Sick_",
        11,
    ),
    "a constant beside the counts": (
        rows("date,entries,freq,sum7,offset", "2024-03-04,5,1,8,9", "2024-03-05,6,1,9,9"),
        "--count-column entries",
        22,
    ),
    "a number that describes each case": (
        "patient_id,zip,contact_number\n1,06037,75\n2,06059,31\n",
        "line-list",
        2,
    ),
    "several doubts at once": (
        rows("age,measure,value", "0+,cases,9", "0-4,cases,2", "5+,cases,7", "0+,deaths,1")
        + "US,0+,cases,18\n",
        "--only measure=cases --only age=0+ --skip-unknown",
        18,
    ),
}


@pytest.mark.parametrize(("text", "flags", "total"), QUESTIONS.values(), ids=QUESTIONS)
def test_a_refusal_gives_the_options_that_read_the_true_total(table, answered, text, flags, total):
    with pytest.raises(QuestionError) as raised:
        table(text)
    question = pickle.loads(pickle.dumps(raised.value))
    assert flags in str(question).partition("\nTry: ")[2]
    if total is not None:
        assert table(text, **question.options).total == total
        assert str(question).endswith(f"That reads {total} cases.")
        assert answered(text)[0] == total


PARTS = {
    "sexes that happen to be equal": (rows("Kön,cases", "M,4", "K,4"), 16),
    "bands that happen to add up": (rows("group,cases", "0-4,2", "5-64,5", "65+,3"), 20),
    "bands that change": (rows("year,age,cases", "2020,0-4,1", "2020,5+,2", "2021,0-9,3", "2021,10+,4"), 20),
    "classes of case": (rows("status,cases", "Confirmed,30", "Probable,4"), 68),
    "places within regions": ("region,x1,cases\n06037,a,4\n06037,b,5\n06059,c,9\n06059,d,6\n", 24),
    "a total that also has the cases of no band": (rows("age,cases", "0-4,2", "5+,5", "All ages,8"), 16),
    "a total whose parts are suppressed": (rows("age,cases", "0-4,<5", "5+,6", "Total,8"), 16),
    "reports of one onset": (
        rows(
            "date,reported,cases",
            "2024-03-04,2024-03-05,5",
            "2024-03-04,2024-03-06,3",
            "2024-03-05,2024-03-06,1",
        ),
        18,
    ),
    "types of influenza": (rows("virus,cases", "Influenza A,30", "Influenza B,4"), 68),
    "outcomes of cases": ("zip,outcome\n06037,Recovered\n06037,Died\n", 2),
    "types of one disease": ("zip,pathogen\n06037,Influenza A\n06037,Influenza B\n", 2),
    "ids that each region numbers": ("id,zip\n1,06037\n2,06037\n1,06059\n2,06059\n", 4),
    "counts whose heading names a date": (rows("date,newCasesBySpecimenDate", "2024-03-04,91"), 182),
    "cases beside deaths": (
        "date,Deaths_06037,Deaths_06059,Cases_06037,Cases_06059\n2024-03-04,1,0,5,6\n",
        11,
    ),
    "codes before the regions": ("date,sex,06037,06059\n2024-03-04,1,5,6\n2024-03-04,2,1,2\n", 14),
    "an id in a spreadsheet's notation": ("region,cases\n3.6061E+04,3\n", 3),
    "a week's id beside the week": ("time_period,week_id,region,cases\n2023W16,107235,06037,3\n", 3),
    "HXL tags": ("Name,Code,Total\n#adm1+name,#adm1+code,#affected +infected\nx,06037,3\n", 3),
    "a DHIS2 export": ("Data,Period,Organisation unit,Value\nfbfJHSPpUQD,2024W10,06037,3\n", 3),
    "a DHIS2 pivot": ("periodname,DATA: Fever (any) Łódź,DATA: Fever (any) O'Brien\nJanuary 2023,1,2\n", 3),
}


@pytest.mark.parametrize(("text", "total"), PARTS.values(), ids=PARTS)
def test_parts_of_a_whole_are_added_without_a_flag(table, text, total):
    assert table(text).total == total


def test_the_user_can_say_that_rows_are_parts_but_a_plain_total_is_still_refused(table):
    assert table(QUESTIONS["measures"][0], sum_over="Status").total == 80
    assert table(QUESTIONS["a day published twice"][0], repeats="add").total == 26
    lines = [
        f"2024-03-0{n},{label},{count}"
        for n in range(1, 10)
        for label, count in zip("abq", (n, 2, n + 2), strict=True)
    ]
    with pytest.raises(QuestionError, match='"q" hold the sum'):
        table(rows("date,kind,cases", *lines), sum_over="kind")


def test_every_column_is_accounted_for(table):
    text = "zip,name,disease,sex,rate,cases\n06037,A,Mumps,F,0.5,1\n06037,A,Mumps,M,0.7,2\n"
    text += "06059,B,Mumps,F,0.1,4\n"
    read = table(text)
    assert read.summed_over == ("sex",)
    assert read.ignored == {
        "name": "describes the region",
        "disease": "the same in every row",
        "rate": "other figures",
    }
    assert '"sex" (summed over)' in read.summary()
    assert differences(read.reading, table(text.replace("Mumps", "Measles")).reading) == [
        '"disease" is "Measles", and before it was "Mumps".'
    ]


@pytest.mark.parametrize(
    ("periods", "first", "last", "period"),
    [
        ("2024SunW1 2024SunW2", "2023-12-31", "2024-01-13", "week"),
        ("2015WedW5", "2015-01-28", "2015-02-03", "week"),
        ("2015BiW1 2015BiW2", "2014-12-29", "2015-01-25", None),
        ("2004Q1 2004Q2", "2004-01-01", "2004-06-30", None),
        ("200401B", "2004-01-01", "2004-02-29", None),
        ("2004S1 2004S2", "2004-01-01", "2004-12-31", None),
        ("2004April", "2004-04-01", "2005-03-31", None),
        ("202009 202013 202014", "2020-02-24", "2020-04-05", "week"),
        ("13/01/2025-19/01/2025", "2025-01-13", "2025-01-19", "week"),
    ],
)
def test_a_period_covers_its_own_days(table, periods, first, last, period):
    read = table(rows("period,cases", *(f"{text},1" for text in periods.split())))
    assert (str(read.first_date), str(read.last_date), read.period) == (first, last, period)


def test_a_quarter_fits_in_a_year_and_not_in_a_month(table, read):
    text = "region,period,cases\n06037,2004Q1,1\n06037,2004Q4,2\n"
    assert read(text, period="year") == ["06037,2004-01-01,3"]
    with pytest.raises(BadRowsError, match="within one month"):
        table(text, period="month")


def test_a_number_after_the_year_is_a_week_or_a_month_as_the_user_says(table):
    text, joined = rows("y,p,cases", "2025,1,1", "2025,3,1"), {"date_column": "y+p"}
    assert table(text, **joined, week_start="monday").last_date == date(2025, 1, 19)
    assert table(text, **joined, period="month").last_date == date(2025, 3, 31)
    with pytest.raises(BadRowsError, match=r"2021 has no week 53.*probably belong to week 53 of 2020"):
        table(rows("year,week,cases", "2021,53,1"))


def test_names_match_apart_from_spaces_and_ampersands():
    area = map_of("1", "2", "3", names=("East-Alder", "Birch and Cedar", "Ward 1 1"))
    frame = pd.DataFrame({"region": ["EastAlder", "Birch & Cedar", "Ward 11"], "cases": [3, 4, 5]})
    read = read_table(frame, area, skip_unknown=True)
    assert (read.frame["cases"].tolist(), read.set_aside) == ([3, 4], {"Ward 11": 5})


def test_joined_codes_are_padded_part_by_part():
    frame = pd.DataFrame({"state": [2, 20, 21], "county": [13, 13, 3], "cases": [1, 2, 4]})
    read = read_table(frame, map_of("02013", "21003"), region_column="state+county", skip_unknown=True)
    assert (read.frame["cases"].tolist(), read.set_aside) == ([1, 4], {"20013": 2})


NUMBERED = map_of(*map(str, range(1, 21)))


@pytest.mark.parametrize(
    "columns",
    [
        {"IdBundesland": [1, 1, 2, 2], "IdLandkreis": [901, 902, 903, 904]},
        {"1": [1, 2, 3, 4], "county": list("wxyz")},
        {"T_75_79": [3, 9, 44, 12], "ADM3": list("wxyz")},
        {"state": [1, 2, 3, 4, 5, 6]},
    ],
)
def test_small_numbers_that_happen_to_match_are_no_match(columns):
    with pytest.raises(InputError, match=r"any small numbers would be.*--id-field"):
        read_table(pd.DataFrame(columns).assign(cases=5), NUMBERED, skip_unknown=True)


def test_a_refusal_names_the_field_of_the_map_that_does_match():
    fields = pd.DataFrame({"kennziffer": [901 + n for n in range(20)]}, NUMBERED.ids)
    frame = pd.DataFrame({"IdBundesland": [1, 1, 2], "IdLandkreis": [901, 902, 903], "cases": 5})
    with pytest.raises(InputError, match="--id-field kennziffer"):
        read_table(frame, replace(NUMBERED, fields=fields))


def test_names_outweigh_small_numbers():
    area = map_of("1", "2", "3", names=("Alder", "Birch", "Cedar"))
    frame = pd.DataFrame({"district": [1, 2], "name": ["Birch", "Cedar"], "cases": [5, 6]})
    with pytest.raises(QuestionError, match="--region-column name"):
        read_table(frame, area)
    with pytest.raises(InputError, match="those of other regions"):
        read_table(frame, area, region_column="district")


def test_names_in_any_field_of_the_map_can_speak_against_small_numbers():
    fields = pd.DataFrame({"PROVINCIA": ["Alder", "Birch", "Cedar"]}, list("123"))
    frame = pd.DataFrame({"district": [1, 2], "label": ["Birch", "Cedar"], "cases": [5, 6]})
    with pytest.raises(InputError, match="--id-field PROVINCIA"):
        read_table(frame, map_of(*"123", fields=fields))
    assert read_table(frame.assign(district=[2, 3]), map_of(*"123", fields=fields)).total == 11


def test_a_namesake_in_another_state_is_not_counted():
    area = map_of(*"abc", names=("Alder", "Birch", "Cedar"))
    towns = ["Alder", "Birch", "Cedar", "Alder", "Elm", "Fir", "Gum", "Hazel", "Ivy"]
    frame = pd.DataFrame({"UF": ["MG"] * 3 + ["SP"] * 6, "municipio": towns, "cases": 2})
    with pytest.raises(QuestionError, match="--only UF=MG\nThat reads 6 cases"):
        read_table(frame, area, skip_unknown=True)


@pytest.mark.parametrize("more", [{}, {"cases": 1}, {"date": "2025-03-01"}])
def test_a_namesake_in_a_province_of_few_regions_is_not_counted(more):
    area = map_of("Alder", "Central", "North")
    rows = [("West", "Alder"), ("West", "Central"), ("West", "North"), ("East", "Central"), ("East", "Elm")]
    frame = pd.DataFrame(rows, columns=["province", "region"]).assign(**more)
    with pytest.raises(QuestionError, match="--only province=West\nThat reads 3 cases"):
        read_table(frame, area, skip_unknown=True)
    assert read_table(frame, area, skip_unknown=True, sum_over="province").total == 4


@pytest.mark.parametrize(
    ("others", "told"),
    [
        ([("East", "Central")], '"Central" of "West", "East"'),
        ([("East", "North"), ("East", "Elm")], '"North" of "East"'),
        ([("unknown", "Central"), ("unknown", "Elm")], None),
    ],
)
def test_a_region_that_may_lie_across_a_border_is_counted_with_a_notice(others, told):
    rows = [("West", "Alder"), ("West", "Central"), ("West", "Birch"), *others]
    frame = pd.DataFrame(rows, columns=["province", "region"])
    table = read_table(frame, map_of("Alder", "Birch", "Central", "North"), skip_unknown=True)
    assert table.total == 4
    assert told in table.summary() if told else "namesake" not in table.summary()


@pytest.mark.parametrize("layout", [None, "region-columns"])
def test_the_letters_of_ids_in_headings_are_not_measures(layout):
    ids = ["E1", "E2", "N1", "N2", "W1", "W2"]
    frame = pd.DataFrame([["2025-03-03", 1, 2, 3, 4, 5, 6]], columns=["date", *ids])
    assert read_table(frame, map_of(*ids), layout=layout).frame["cases"].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("zip,Deceased,Hospital_admission,Total_reported\n06037,1,2,30\n", "--count-column Total_reported"),
        (
            "zip,onset_date,confirmed_date\n06037,,2025-03-02\n06037,2025-03-01,2025-03-02\n",
            "onset_date,confirmed_date",
        ),
        (
            "zip,death_date,test_date\n06037,,2025-03-02\n06037,2025-03-09,2025-03-02\n",
            "--date-column test_date",
        ),
    ],
)
def test_the_answer_that_is_offered_is_about_the_cases_and_loses_none(table, text, answer):
    with pytest.raises(QuestionError, match=f"{answer}\nThat reads (30|2) cases"):
        table(text)


def test_skip_unknown_excuses_other_states_but_not_a_poor_match():
    area, others = map_of(*(f"31{n:03}" for n in range(10))), range(20, 26)
    national = pd.DataFrame({"region": ["31001", *(f"{n}001" for n in others)], "cases": 2})
    assert read_table(national, area, skip_unknown=True).total == 2
    with pytest.raises(InputError, match="too poor a match for --skip-unknown"):
        read_table(national.assign(region=["31001", *(f"31{n}1" for n in others)]), area, skip_unknown=True)


def test_a_case_of_unknown_age_is_expected_from_people_of_every_age():
    area = replace(map_of("a", "b"), centres=np.eye(2))
    people = pd.DataFrame(
        {"region": list("aabb"), "age": ["young", "old"] * 2, "population": [90, 10, 110, 190]}
    )
    cases = pd.DataFrame({"region": "a", "age": ["young", "old", "Unknown"], "cases": [2, 20, 8]})
    found = scan(area, cases, people, method="circular", replicates=0).clusters[0]
    assert (found.observed, found.expected) == (
        30,
        pytest.approx(2 * 90 / 200 + 20 * 10 / 200 + 8 * 100 / 400),
    )
