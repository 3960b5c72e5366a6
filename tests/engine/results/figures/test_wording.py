from datetime import date

import pytest

import paretoscan
from paretoscan import Zone
from paretoscan.results.figures import formats, wording
from paretoscan.results.figures.wording import strength


@pytest.mark.parametrize(
    ("p_value", "text"),
    [
        (0.05, "p = 0.05"),
        (0.0504, "p = 0.0504"),
        (1.0, "p = 1"),
        (2.34e-5, "p = 0.000023"),
        (1e-9, "p < 0.000001"),
    ],
)
def test_rounding_keeps_a_p_value_on_its_side_of_significance(p_value, text):
    assert wording.p_text(p_value).split() == text.split()


@pytest.mark.parametrize(
    ("first", "text"),
    [
        (date(2020, 10, 3), "3 October 2020"),
        (date(2020, 10, 1), "1 to 3 October 2020"),
        (date(2020, 9, 20), "20 September to 3 October 2020"),
        (date(2019, 10, 1), "1 October 2019 to 3 October 2020"),
    ],
)
def test_span_says_each_part_of_a_date_once(first, text):
    assert wording.span(first, date(2020, 10, 3)) == text


@pytest.mark.parametrize(
    ("evidence", "text"),
    [
        ({"p_value": 0.4}, "in about 40% of scans (p = 0.4)"),
        ({"p_value": 0.02}, "in about 1 in 50 scans (p = 0.02)"),
        ({"p_value": 0.01}, "in at most 1 in 100 scans (p = 0.01)"),
        ({"p_value": 0.002, "p_value_fitted": True}, "in about 1 in 500 scans (p = 0.002, extrapolated)"),
        ({"p_value": 0.02, "recurrence_days": 350}, "about once in 350 days"),
        ({"p_value": 0.02, "recurrence_days": 18262}, "about once in 50 years"),
    ],
)
def test_chance_is_told_as_a_frequency(outbreak, town, evidence, text):
    zone = Zone(regions=["11"], observed=9, expected=3, relative_risk=3, llr=4, **evidence)
    assert text in " ".join(wording.Wording(outbreak, town).chance(zone).split())


@pytest.mark.parametrize(
    ("rank", "days", "words"),
    [
        (1, 7 * 156, "It is the strongest in this stream for three years."),
        (1, 7 * 80, "It is the strongest in this stream for 18 months."),
        (20, 55, "This stream has one as strong about once in seven weeks."),
        (100, 11, "This stream has one as strong most of the time."),
    ],
)
def test_a_place_in_the_past_is_put_in_words(rank, days, words):
    figures = {"regions": ["a"], "observed": 5, "expected": 1, "relative_risk": 5, "llr": 4}
    zone = paretoscan.Zone(**figures, historical_p_value=rank / 157, historical_recurrence_days=days)
    assert strength(zone, 156) == words


@pytest.mark.parametrize(
    ("days", "in_a_table", "in_a_sentence"),
    [
        (1.2, "1 day", "about once a day"),
        (123, "120 days", "about once in 120 days"),
        (365.25 * 41, "41 years", "about once in 41 years"),
        (365.25 * 50_000, "over 10,000 years", "less than once in 10,000 years"),
    ],
)
def test_tables_and_sentences_round_and_cap_a_recurrence_alike(days, in_a_table, in_a_sentence):
    assert (formats.interval(days), formats.recurrence(days)) == (in_a_table, in_a_sentence)
