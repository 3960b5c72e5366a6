"""Learning how late reports come, and allowing for it. All cases are simulated."""

import numpy as np
import pandas as pd
import pytest

import paretoscan
from tests.engine import toys

AREA = toys.squares(6, 6)
PEOPLE = toys.column(AREA, 1000)
TODAY = pd.Timestamp("2024-03-31")
NIGHTLY = {"method": "circular", "time": "prospective", "max_periods": 4, "max_share": 0.1, "replicates": 99}


def reports(seed, rate=3, chance=0.3, days=70):
    """One row for each case. Every day, one that is not yet reported has a `chance` to be, by region."""
    random = np.random.default_rng(seed)
    ago, regions = np.divmod(np.repeat(np.arange(days * 36), random.poisson(rate, (days, 36)).ravel()), 36)
    dates = TODAY - pd.to_timedelta(ago, "D")
    delays = pd.to_timedelta(random.geometric(np.broadcast_to(chance, 36)[regions]) - 1, "D")
    return pd.DataFrame(
        {"region": np.array(AREA.ids)[regions], "date": dates, "report_date": dates + delays, "cases": 1}
    )


def tonight(cases, **settings):
    return paretoscan.scan(AREA, cases[cases["report_date"] <= TODAY], PEOPLE, **NIGHTLY | settings).clusters[
        0
    ]


def test_completeness_is_learned_though_long_delays_of_recent_cases_are_unseen():
    rising = np.exp(-np.arange(70) / 6)[:, None] * 100
    series = tonight(reports(1, rising), replicates=0).series[::-1]
    assert [count.completeness for count in series[:6]] == pytest.approx(1 - 0.7 ** np.arange(1, 7), abs=0.03)
    assert {count.completeness for count in series[12:]} == {None}


def test_a_week_is_as_complete_as_its_days_are():
    series = tonight(reports(2, days=140), period="week", replicates=0).series
    assert series[-1].completeness == pytest.approx(np.mean(1 - 0.7 ** np.arange(1, 8)), abs=0.03)


def test_an_outbreak_in_incomplete_days_is_found_only_when_the_delay_is_allowed_for():
    rates = np.full((70, 36), 3.0)
    rates[:3, 14] = 13
    cases = reports(3, rates)
    found, missed = tonight(cases), tonight(cases, adjust_delay=False)
    assert (found.regions, found.p_value <= 0.01, missed.p_value > 0.05) == (["r014"], True, True)
    assert found.series[-1].expected == pytest.approx(3 * 0.3, rel=0.2)
    assert missed.series[-1].completeness == found.series[-1].completeness


def test_a_region_that_always_reports_at_once_is_no_cluster():
    cases = reports(4, 8, np.where(np.arange(36) == 14, 0.95, 0.2))
    assert tonight(cases, adjust_trend=True, adjust_delay=False).regions == ["r014"]
    assert tonight(cases, adjust_trend=True).p_value > 0.05


@pytest.mark.parametrize("every", [14, 70])
def test_a_region_that_sends_a_backlog_is_no_cluster(every):
    cases = reports(5, 20)
    ago = (TODAY - cases["date"]).dt.days
    held = (cases["region"] == "r014") & (ago % every < 14)
    cases.loc[held, "report_date"] = TODAY - pd.to_timedelta(ago // every * every, "D")
    assert tonight(cases).p_value > 0.05
    unadjusted = paretoscan.scan(AREA, cases[cases["report_date"] <= TODAY], model="permutation", **NIGHTLY)
    assert unadjusted.clusters[0].regions == ["r014"]
    assert any('"r014" sent many late reports on 2024-03-31' in warning for warning in unadjusted.warnings)


def test_report_dates_that_show_no_delay_or_cannot_show_it_change_nothing():
    cases = reports(6)
    plain = tonight(cases.assign(report_date=cases["date"]), adjust_delay=False, replicates=0, history=0)
    for reported in (cases["date"], TODAY, pd.NaT):
        result = paretoscan.scan(
            AREA,
            cases.assign(report_date=reported),
            PEOPLE,
            **NIGHTLY | {"replicates": 0},
            history=0,
            adjust_delay=True,
        )
        assert result.clusters[0] == plain
        assert any("too few to learn" in warning for warning in result.warnings) == (
            not isinstance(reported, pd.Series)
        )


def test_incomplete_periods_are_drawn_as_such():
    cases = reports(7)
    result = paretoscan.scan(AREA, cases[cases["report_date"] <= TODAY], PEOPLE, **NIGHTLY)
    page = result.to_html()
    assert "reports still to come" in page
    assert f"about {result.clusters[0].series[-1].completeness:.0%} reported so far" in page
