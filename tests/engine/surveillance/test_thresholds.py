"""Thresholds that are learned from the past. The expected values are counted by hand from small histories."""

from datetime import date

import numpy as np
import pytest

from paretoscan.results.subjects import Peak, Subject
from paretoscan.surveillance.thresholds import learn, openings

DAY = date(2024, 1, 7)


def quiet_years(years, seed=1):
    """Simulated: each week's one peak lies in a region of its own, so each is a signal of its own."""
    scores = np.random.default_rng(seed).gumbel(6, 1, round(52.18 * years))
    return [[Peak(score, Subject([f"r{week}"]))] for week, score in enumerate(scores)]


def opened(past, least):
    return sum(change for level, _, change in openings(past) if level >= least)


def test_the_threshold_lies_between_the_last_score_that_is_wanted_and_the_next():
    past = quiet_years(3)
    ranked = sorted((peaks[0][0] for peaks in past), reverse=True)
    learned = learn(past, "week", 4, DAY)
    assert learned.score == pytest.approx((ranked[11] + ranked[12]) / 2)
    assert (learned.signals, learned.periods, learned.periods_left_out) == (12, 157, 0)


def test_an_outbreak_counts_once_however_long_it_lasts():
    past = [[(5, "ab")], [(9, "bc")], [(30, "c"), (8, "x")], [(4, "c")], [(9, "c")]]
    past = [[Peak(score, Subject(regions)) for score, regions in peaks] for peaks in past]
    assert [opened(past, least) for least in (40, 10, 8.5, 6, 3)] == [0, 1, 2, 3, 2]


def test_an_enormous_outbreak_in_many_pieces_does_not_blind_the_job():
    past = quiet_years(3)
    usual = learn(past, "week", 4, DAY).score
    for week in range(52, 72):
        past[week] = [Peak(500 - piece, Subject([f"piece {piece} of week {week}"])) for piece in range(5)]
    learned = learn(past, "week", 4, DAY)
    assert learned.score == pytest.approx(usual, abs=0.5)
    assert learned.periods_left_out == 26


def test_a_past_too_short_to_hold_one_signal_teaches_nothing():
    assert learn(quiet_years(0.5), "week", 1, DAY) is None


def test_a_finding_follows_only_one_whose_subgroup_it_overlaps():
    def past(*types):
        return [[Peak(9, Subject("a", subgroup={"type": list(one)} if one else {}))] for one in types]

    assert [opened(past(*types), 5) for types in ("BB", "BC", ("B", "BC"), ("B", ""))] == [1, 2, 1, 1]


def test_a_finding_that_reaches_back_to_a_signal_opens_none_where_signals_are_followed():
    def past(periods):
        return [[Peak(9, Subject("a"), 1)], [], [], [Peak(8, Subject("ab"), periods)]]

    assert [opened(past(periods), 5) for periods in (1, 2, 3, 13)] == [2, 2, 1, 1]
