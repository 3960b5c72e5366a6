"""Explanations, reviews against confirmed outbreaks, and the bulletin. All cases are simulated."""

from datetime import UTC, date, datetime, timedelta

import pytest
from playwright.sync_api import expect

from paretoscan_service.server.web.server import serving
from tests.harness import Site, cloned, table
from tests.service.server.web.browsers import inaccessible, launched, watched_page

DAYS = [date(2026, 3, 1) + timedelta(number) for number in range(4)]
CASES = [{}, {"B2": 60, "B3": 50, "E5": 16}, {"B2": 70, "B3": 45}, {"F1": 40}]


@pytest.fixture(scope="module")
def team(postgres, tmp_path_factory):
    """Four nights with 10 cases to a square. Signal 1 is B2 with B3, and signal 2 is F1."""
    with cloned(postgres) as database, Site(database, tmp_path_factory.mktemp("team")) as site:
        site.add_grid()
        site.add_job(method="flexible", max_regions=3, exclude="2026-03-03..2026-03-03:A6")
        for day, cases in zip(DAYS, CASES, strict=True):
            site.now = datetime(2026, 3, day.day + 1, 6, tzinfo=UTC)
            site.deliver(table(day, 10, **cases))
            site.scan(update_signals=True)
        yield site


def explained(site, region, day, job="nightly", *more):
    return site.cli("jobs", "explain", job, "--region", region, "--date", day, "--format", "json", *more).json


def test_the_cases_that_a_place_lacked_signal_when_they_come_and_one_fewer_do_not(team):
    told = explained(team, "E5", DAYS[1])
    assert (told["run_id"], told["signals"], told["place"]["observed"]) == (2, [], 16)
    assert told["place"]["expected"] == pytest.approx((33 * 10 + 60 + 50 + 16) / 36)
    team.client.add_stream("twin", map="grid", period="day")
    team.add_job("twin", stream="twin", method="flexible", max_regions=3)
    verdicts = []
    for cases in (15 + told["more_cases"], 16 + told["more_cases"]):
        team.deliver(table(DAYS[1], 10, **CASES[1] | {"E5": cases}), "twin")
        verdicts.append(any(one.significant and "E5" in one.regions for one in team.scan("twin").clusters))
    assert verdicts == [False, True]

    unscanned = explained(team, "E5", DAYS[1], "twin")
    assert (unscanned["run_id"], unscanned["significant"], unscanned["more_cases"]) == (None, True, None)
    assert "No run updated the signals" in unscanned["reasons"][0]
    team.cli("jobs", "update", "twin", "--min-signal-cases", 40)
    team.scan("twin", update_signals=True)
    team.deliver(table(DAYS[1], 10, **CASES[1] | {"E5": cases + 7}), "twin")
    held = explained(team, "E5", DAYS[1], "twin")
    assert held["reasons"] == [
        "7 more cases of those dates came only after the run.",
        "The best finding there is not significant: it has fewer cases than --min-signal-cases.",
    ]
    assert (held["findings"][0]["rank"], held["more_cases"]) == (2, 40 - cases)
    team.cli("jobs", "delete", "twin", "--force")
    team.cli("streams", "delete", "twin", "--force")


def test_an_explanation_names_a_signal_an_exclusion_or_bad_input(team):
    line = "jobs", "explain", "nightly", "--region"
    assert "B3 was in signal 1. It had 45 cases" in team.cli(*line, "b3", "--date", DAYS[2]).out
    told = explained(team, "A6", DAYS[2])
    assert told["reasons"][0] == "--exclude leaves out its cases of 3 March 2026."
    assert (told["unjudged"], told["more_cases"]) == (["2026-03-03"], None)
    assert 'No single region of the map fits "Z9"' in team.cli(*line, "Z9", status=2).err
    assert "run from 2026-03-01 to 2026-03-04" in team.cli(*line, "A1", "--date", "2026-04-01", status=2).err


def test_a_district_is_told_only_of_its_own_regions(team):
    token = "--token", team.cli("tokens", "add", "west", "--role", "operator", "--region", "B3").out.strip()
    (finding,) = explained(team, "B3", DAYS[1], "nightly", *token)["findings"]
    zone = finding["zone"]
    assert (finding["is_cut"], zone["regions"], zone["observed"], zone["score"]) == (True, ["B3"], 50, None)
    refused = team.cli("jobs", "explain", "nightly", "--region", "B2", *token, status=2)
    assert "limited to other regions" in refused.err


def test_pages_in_a_browser(team):
    with (
        serving(team.runtime, "127.0.0.1:0") as url,
        launched() as browser,
        watched_page(browser, url) as page,
    ):
        for start, headline in (("", "B2 was not signalled"), ("/signals/1", "B2 was in signal 1")):
            page.goto(url.rstrip("/") + start)
            page.locator(".regions [data-tip^='B2']").first.dispatch_event("click")
            page.get_by_role("link", name="Explain B2").click()
            expect(page.locator("h1")).to_have_text(headline)
        page.get_by_label("Region").fill("E5")
        page.get_by_label("Date").fill("2026-03-02")
        page.get_by_role("button", name="Explain").click()
        expect(page.locator("main")).to_contain_text("more cases in the last period, it would have signalled")
        assert inaccessible(page) == []
