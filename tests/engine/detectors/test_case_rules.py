"""Rules such as "2 cases in 14 days". The counts are simulated."""

from datetime import date, timedelta
from itertools import product

import numpy as np
import pandas as pd
import pytest

import paretoscan
from paretoscan.terms.errors import InputError
from tests.engine import toys

AREA = toys.squares(5, 5)
PAIR = "2 cases in 14 days"
QUICK = {"method": "circular", "replicates": 19, "history": 0, "workers": 1, "period": "week"}
MODELS = [{"model": "baseline"}, {"model": "poisson", "time": "prospective", "max_periods": 2}]


def week(number):
    return date(2024, 1, 1) + timedelta(7 * int(number))


def table(cases):
    """Each case is a region's place, its week, and the week of its report if that is later."""
    rows = [(AREA.ids[at], week(weeks[0]), week(weeks[-1]), 1) for at, *weeks in cases]
    return pd.DataFrame(rows, columns=["region", "date", "report_date", "cases"])


def replay(cases, rule, weeks, **job):
    job = QUICK | {"window": 30, "min_score": 1000, "start_date": week(0)} | job
    span = [(week(0), week(weeks) - timedelta(1))]
    return paretoscan.backtest(AREA, table(cases), toys.column(AREA, 1000), rule=rule, delivered=span, **job)


def alerts(outcome):
    return [(at, one.signal) for at, night in enumerate(outcome.nights) for one in night.events if one.alerts]


def test_a_rule_needs_no_history_or_population_and_only_regions_that_touch_add_up():
    cases = table([(0, 0), (1, 1), (3, 1), (12, 1), (12, 1), (24, 0)])
    result = paretoscan.scan(AREA, cases, model="baseline", rule="2 Cases  within 14 days", **QUICK)
    found = [one for one in result.clusters if one.rule]
    assert [(one.regions, one.observed) for one in found] == [([AREA.ids[12]], 2), (list(AREA.ids[:2]), 2)]
    assert all(one.significant and one.score > 0 and 0 < one.p_value <= 1 for one in found)
    assert f"It met the rule &#34;{PAIR}&#34;." in result.to_html()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("rule", "least", "length"), [(PAIR, 2, 2), ("any case", 1, 1)])
def test_a_night_alerts_exactly_when_another_case_meets_the_rule(model, rule, least, length):
    random, weeks = np.random.default_rng(least), 24
    onsets = random.integers(0, weeks, 11 * least)
    delays = random.choice([0, 0, 1, 6], len(onsets))
    cases = list(zip(random.integers(0, 10, len(onsets)), onsets, onsets + delays, strict=True))
    places = [{at} for at in range(len(AREA))] + [set(link) for link in AREA.links.tolist()]
    told, due = set(), []
    for night in range(weeks):
        known = [(number, *case) for number, case in enumerate(cases) if case[2] <= night]
        spans = (
            {number for number, at, onset, _ in known if at in place and 0 <= end - onset < length}
            for place, end in product(places, range(night + 1))
        )
        if new := set().union(*(span for span in spans if len(span) >= least)) - told:
            told |= new
            due.append(night)
    assert 3 < len(due) < 15
    assert any(cases[number][2] - cases[number][1] == 6 for number in told)
    assert sorted({night for night, _ in alerts(replay(cases, rule, weeks, **model))}) == due


@pytest.mark.parametrize("model", MODELS)
def test_a_rule_and_a_zone_about_one_outbreak_are_one_signal(model):
    cases = [(at, number) for at in (0, 4, 20, 24) for number in range(0, 12, 3)]
    cases += [(12, 11)] * 2 + [(12, 12)] * 20 + [(13, 12)]
    outcome = replay(cases, PAIR, 14, min_score=10, start_date=week(10), **model)
    assert {one.detector for one in outcome.nights[2].clusters if one.significant} == {"zones", "rule"}
    assert alerts(outcome) == [(1, 1), (2, 1)]
    (signal,) = outcome.signals
    seen = signal.events[1].cluster
    assert (sorted(seen.regions), seen.observed, seen.rule) == (list(AREA.ids[12:14]), 23, PAIR)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rule": "two cases a fortnight"}, 'Write it as "2 cases in 14 days"'),
        ({"rule": "0 cases in 14 days"}, "--rule cannot be"),
        ({"rule": "2 cases in 10 days"}, 'whole number of weeks, such as "2 cases in 1 week"'),
        ({"rule": "2 cases in 1 month"}, 'such as "2 cases in 4 weeks"'),
        ({"rule": "2 cases in 3 weeks", "start_date": week(1)}, "longer than the scan, which has 2 weeks"),
        ({"rule": PAIR, "model": "permutation", "time": "retrospective"}, "needs a prospective scan"),
    ],
)
def test_a_rule_that_cannot_be_checked_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        paretoscan.scan(AREA, table([(0, 0), (1, 1), (2, 2)]), **{"model": "baseline"} | QUICK | settings)
