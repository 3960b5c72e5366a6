"""Signals that were opened with zones for borders, on the first night with delineated ones."""

import pytest

from paretoscan.results.result import RegionCount
from paretoscan.surveillance.rules import SignalRules
from tests.engine.surveillance.nights import Signals, night, zone

BEFORE = {"border": "zone", "link_empty": True}
AFTER = {"border": "delineated"}


def drawn(regions, excess=20, tested=None, **excesses):
    counts = [RegionCount(region=name, observed=1 + more, expected=1) for name, more in excesses.items()]
    return zone(regions, excess, tested=tested, region_counts=counts)


def alerts(before, *nights):
    """For each night after the change: the news of its alerts."""
    signals = Signals(SignalRules())
    signals.follow(night(0, *before, **BEFORE))
    return [
        [step.news for step in signals.follow(night(number, *clusters, **AFTER)) if step.alerts]
        for number, clusters in enumerate(nights, 1)
    ]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([zone("abc")], [drawn("abcde", 26, tested=zone("abc"), d=3, e=3)]),
        ([zone("abcdef", 40)], [drawn("abx", 22, x=2), drawn("efy", 21, y=1)]),
        ([zone("abc"), zone("ef")], [drawn("abcdef", 41, d=1)]),
    ],
    ids=["wider", "cut in two", "joined"],
)
def test_a_border_that_is_merely_redrawn_alerts_neither_that_night_nor_the_next(before, after):
    assert alerts(before, after, after) == [[], []]


@pytest.mark.parametrize(
    ("after", "news"),
    [
        ([drawn("abc", 30)], "is growing"),
        ([drawn("bcd", 20, d=8)], "has reached new regions"),
        ([drawn("abc"), drawn("xy")], "is new"),
    ],
)
def test_real_news_still_alerts_on_the_night_of_the_change(after, news):
    assert alerts([zone("abc")], after) == [[news]]


def test_the_allowance_is_for_one_night_on_which_the_signal_is_found():
    assert alerts([zone("abc")], [drawn("abcd")], [drawn("abcde")]) == [[], ["has reached new regions"]]
