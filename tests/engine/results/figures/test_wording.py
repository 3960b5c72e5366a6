from datetime import date

import pytest

import paretoscan
from paretoscan import Zone
from paretoscan.results.figures import formats, wording
from paretoscan.results.figures.wording import strength
from tests.pages import Page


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
    assert formats.p_text(p_value).split() == text.split()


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
        ({"p_value": 0.4}, "in about 40% of scans."),
        ({"p_value": 0.02}, "in about 1 in 50 scans."),
        ({"p_value": 0.01}, "in at most 1 in 100 scans."),
        ({"p_value": 0.002, "p_value_fitted": True}, "in about 1 in 500 scans."),
        ({"p_value": 0.02, "recurrence_days": 350}, "about once in 350 days"),
        ({"p_value": 0.02, "recurrence_days": 18262}, "about once in 50 years"),
    ],
)
def test_chance_is_told_as_a_frequency(outbreak, town, evidence, text):
    zone = Zone(regions=["11"], observed=9, expected=3, relative_risk=3, llr=4, **evidence)
    assert text in " ".join(wording.Wording(outbreak, town).chance(zone).split())


def test_a_cluster_is_named_by_its_excess_and_does_not_borrow_the_rarity_of_a_smaller_zone(outbreak, town):
    figures = {"11": (4, 2.0), "12": (1, 0.01), "13": (88, 20.0), "14": (8, 0.5), "15": (2, 0.1)}
    cluster = paretoscan.Cluster(
        regions=list(figures),
        observed=103,
        expected=22.61,
        relative_risk=9,
        llr=70,
        p_value=0.02,
        membership=dict.fromkeys(figures, 0.9) | {"13": 0.3, "15": 0.3},
        region_counts=[{"region": id_, "observed": o, "expected": e} for id_, (o, e) in figures.items()],
        tested=Zone(regions=["11", "12", "14"], observed=13, expected=2.51, relative_risk=5, llr=11),
    )
    words = wording.Wording(outbreak, town)
    assert (cluster.fringe, wording.fringe_of(cluster)) == (["13", "15"], ["15"])
    assert words.finding(cluster) == (
        "Ward 13 and 4 more regions had 103 cases, where 22.6 were expected: 4.6 times as many."
    )
    assert words.chance(cluster).endswith("judged by the zone that was tested: 13 cases in 3 regions.")


def test_a_rise_over_the_whole_map_comes_before_the_clusters(outbreak):
    whole = outbreak.clusters[0].model_copy(update={"whole_map": True})
    text = Page(outbreak.model_copy(update={"whole_map": whole}).to_html()).text
    assert "A rise over the whole map, and 1 significant cluster" in text
    assert text.index("The whole map had") < text.index("may be part of it") < text.index("Chance alone")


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
        (365.25 * 50_000, "over 100 years", "less than once in 100 years"),
    ],
)
def test_tables_and_sentences_round_and_cap_a_recurrence_alike(days, in_a_table, in_a_sentence):
    assert (formats.interval(days), formats.recurrence(days)) == (in_a_table, in_a_sentence)
