"""Doubts as questions. `answered` follows every answer, and checks that it gives what it promised."""

from datetime import date

import pandas as pd
import pytest

from paretoscan import DoubtError, InputError
from paretoscan.inputs.tables.readings import differences

PEOPLE = pd.DataFrame({"region": ["06037", "06059"], "population": [200_000, 50_000]})
RATES = "region,cases\n06037,2.5\n06059,8.0\n"
ONE = "region,date,cases\n06037,2024-03-04,7\n"

TOTALS = {
    "order of dates": ("region,date,cases\n06037,03/04/2024,7\n", [7, 7]),
    "no year": ("region,week,cases\n06037,3,7\n", [7, 7, 7]),
    "first day of a week": ("region,year,epiweek,cases\n06037,2024,3,7\n", [7, 7]),
    "suppressed": (f"{ONE}06059,2024-03-04,<5\n36061,2024-03-04,1\n", [10, 9, 8, 8]),
    "blank": (f"{ONE}06059,2024-03-04,\n36061,2024-03-04,1\n", [8, 8, 8]),
    "negative": (f"{ONE}06037,2024-03-05,-2\n06037,2024-03-06,1\n", [6, 7, 8, 8]),
    "no date": (f"{ONE}06059,,2\n36061,2024-03-04,1\n", [8, 10]),
    "admissions beside cases": (
        "region,hosp_new,reported_new\n06037,3,9\n06059,0,4\n",
        [13, 3, 2],
    ),
    "the last days beside all": ("region,Anzahl,AnzahlFaelle7Tage\n06037,518,40\n06059,60,10\n", [578, 50]),
    "admissions among measures": (
        "region,measure,value\n06037,hospital admissions,30\n06037,notified,9\n06059,notified,4\n",
        [13, 30, 43],
    ),
    "a day beside its month": ("year,month,date,region,cases\n2024,3,4,06037,7\n2024,3,5,06037,2\n", [9]),
    "periods within each other": (
        "period,region,cases\nLast week,06037,2\nAll time,06037,9\nLast week,06059,1\nAll time,06059,5\n",
        [14, 3, 17],
    ),
    "names among other words": ("x1,cases\nin_sao_paulo,5\nin_łódź,2\n", [7]),
    "codes beside poorer names": ("town,x1,cases\nSao Paulo,06037,5\nLodge,06059,2\n", [7, 5]),
    "a misspelt town": ("region,cases\nSao Paolo,5\nŁódź,2\nAtlantis,1\n", [7, 2]),
}


def question_of(table, text, **options):
    with pytest.raises(DoubtError) as raised:
        table(text, **options)
    return raised.value.question


@pytest.mark.parametrize(("text", "totals"), TOTALS.values(), ids=TOTALS)
def test_every_answer_gives_its_total_and_the_likeliest_is_first(answered, text, totals):
    assert answered(text) == totals


def test_a_date_that_is_mostly_empty_is_not_first(table):
    text = "region,onset date,report date\n06037,2024-03-01,2024-03-04\n" + "06059,,2024-03-05\n" * 6
    first, second = question_of(table, text).answers
    assert (first.options, first.first_date) == ({"date_column": "report date"}, date(2024, 3, 4))
    assert (second.total, second.first_date) == (7, date(2024, 3, 1))
    assert "empty in 6 rows of 7" in second.label


def test_a_doubt_that_no_answer_settles_is_no_question(table):
    assert question_of(table, "region,date,cases\n06037,soon,7\n") is None


def test_places_come_before_subtotals_and_only_places_are_lost(table):
    rows = ["South,9", "Sao Paolo,4", "Łódź,2", "O'Brien,3", "Atlantis,6"]
    text = "date,region,cases\n" + "".join(f"2024-03-04,{row}\n" for row in [*rows[4:], *rows[:4]])
    question = question_of(table, text)
    assert [(one.text, one.total, one.subtotal, one.match) for one in question.regions] == [
        ("Sao Paolo", 4, False, "06037"),
        ("Atlantis", 6, False, ""),
        ("South", 9, True, ""),
    ]
    assert table(text, **question.matching({"Atlantis": "06037"})).total == 11
    skipped = table(text, skip_unknown=True)
    assert 'Set aside 2 ids not on the map, with 10 cases: "Atlantis", "Sao Paolo".' in skipped.notices
    assert skipped.set_aside_by_day == {date(2024, 3, 4): 10}


def test_a_small_place_that_equals_the_next_rows_by_chance_is_no_subtotal(table):
    question = question_of(table, "region,cases\n36061,90\nAtlantis,3\n06037,1\n06059,2\n")
    assert [(one.text, one.subtotal) for one in question.regions] == [("Atlantis", False)]


def test_a_heading_that_spans_two_columns_of_figures_is_pointed_out(table):
    read = table("region,population,\n06037,100,120\n06059,50,55\n", "population")
    assert "give --count-column 3" in read.summary()


def test_neither_a_code_nor_the_name_of_a_region_with_rows_is_matched_unasked(table):
    question = question_of(table, "region,cases\nSao Paulo,1\nSao Paolo,5\n36062,2\n")
    assert [(one.nearest[0][0], one.match) for one in question.regions] == [("06037", ""), ("36061", "")]


def test_matches_are_added_to_the_crosswalk_in_use(table, read):
    text, codes = "region,cases\nA1,1\nA2,2\nSao Paolo,5\n", {"A1": "06059", "A2": "06059"}
    answer = question_of(table, text, crosswalk=codes).answers[0]
    assert read(text, **answer.options) == ["06037,5", "06059,3"]


def test_a_crosswalk_of_spellings_does_not_hide_rows_that_repeat(table):
    options = question_of(table, "region,cases\nSao Paolo,5\nŁódź,2\n").answers[0].options
    with pytest.raises(DoubtError, match="same count"):
        table("region,cases\nSao Paolo,5\nSao Paulo,5\n", **options)


def test_rates_are_multiplied_by_the_population_or_the_question_says_what_to_bring(table, answered):
    assert answered(RATES + "36061,0\n", population=PEOPLE) == [5 + 4, 90, 900, 9000]
    question = question_of(table, RATES)
    assert (question.answers, "Bring a file of counts" in question.text) == ((), True)
    rates = {"population": PEOPLE, "rate_per": 100_000}
    with pytest.raises(InputError, match="row 4: its region has no population"):
        table(RATES + "36061,1.5\n", **rates)
    with pytest.raises(InputError, match="rates cannot be added"):
        table("region,sex,cases\n06037,F,2.5\n06037,M,3.5\n", **rates)


def test_counts_that_follow_rates_are_told_from_them(table):
    first, second, counts = (
        table(text, population=PEOPLE, rate_per=100_000).reading
        for text in (RATES, RATES.replace("2.5", "3.5"), "region,cases\n06037,5\n06059,4\n")
    )
    assert differences(first, second) == []
    assert "may hold counts" in differences(first, counts)[0]
