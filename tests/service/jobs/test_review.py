"""Explanations, reviews against confirmed outbreaks, and the bulletin. All cases are simulated."""

import re
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest
from playwright.sync_api import expect

from paretoscan.models.study.tidy import tidy
from paretoscan.scanning.pipeline import Pipeline
from paretoscan.surveillance.explanations import cases_needed, explain
from paretoscan.surveillance.rules import SignalRules
from paretoscan.terms.periods import Calendar
from paretoscan_service.server.operations.bulletins import WEEK, as_message, read_bulletin, usual_range
from paretoscan_service.server.operations.digests import send_digests
from paretoscan_service.server.web.server import serving
from tests.engine import toys
from tests.harness import Site, cloned, command, table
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


def test_the_cases_that_a_rate_lacked_come_with_their_denominator():
    area, days = toys.squares(6, 6), pd.date_range("2026-01-01", periods=30)
    rows = pd.MultiIndex.from_product([area.ids, days], names=["region", "date"]).to_frame(index=False)
    cases = tidy(rows.assign(cases=5, denominator=100), "cases", area)
    pipeline = Pipeline(
        area, model="baseline", time="prospective", method="circular", replicates=99, history=0
    )
    scanned, last = pipeline.run(cases), days[-1].date()
    told = explain(scanned, SignalRules(), area.ids[:1], last)
    assert told.place.series[-1].denominator == 100
    needed = cases_needed(scanned, told.place, last, lambda edit: pipeline.run(edit(cases)))
    for extra in (needed - 1, needed):
        added = extra * ((rows["region"] == area.ids[0]) & (rows["date"] == days[-1]))
        found = pipeline.run(rows.assign(cases=5 + added, denominator=100 + added)).result.clusters
        assert any(one.significant for one in found) == (extra == needed)


def test_a_district_is_told_only_of_its_own_regions(team):
    token = "--token", team.cli("tokens", "add", "west", "--role", "operator", "--region", "B3").out.strip()
    (finding,) = explained(team, "B3", DAYS[1], "nightly", *token)["findings"]
    zone = finding["zone"]
    assert (finding["is_cut"], zone["regions"], zone["observed"], zone["score"]) == (True, ["B3"], 50, None)
    refused = team.cli("jobs", "explain", "nightly", "--region", "B2", *token, status=2)
    assert "limited to other regions" in refused.err


OUTBREAKS = """Stream,Regions,Start date,End date,Notice date,Source
flu,B3 C3,2026-03-02,2026-03-03,2026-03-07,a laboratory
flu,E5,2026-03-01,2026-03-02,2026-03-04,a doctor
flu,F1,2026-03-01,2026-03-03,,before its signal's dates
flu,all,2026-03-02,2026-03-02,,a local signal is none of the whole map
flu,B2,2025-01-01,2025-01-02,,before the first run
mumps,F1,2026-03-04,2026-03-04,,another disease
"""


def test_a_review_and_a_backtest_judge_a_job_by_the_confirmed_outbreaks(team):
    file = team.file(OUTBREAKS)
    for _ in range(2):
        assert 'Left out the outbreaks of "mumps"' in team.cli("outbreaks", "import", "flu", file).err
    assert len(team.cli("outbreaks", "list", "flu", "--format", "json").json) == 5
    review = team.cli("jobs", "review", "nightly", "--format", "json").json
    told = [(one["signal"], one["days_from_start"], one["days_gained"]) for one in review["outbreaks"]]
    assert told == [(None,) * 3, (None,) * 3, (1, 1, 4), (None,) * 3]  # The run of 2 March ended on the 3rd.
    assert [review[name] for name in ("outside", "signals", "real_signals", "unjudged_signals")] == [
        1,
        2,
        1,
        1,
    ]
    miss = review["outbreaks"][0]
    assert (miss["explained_date"], miss["reasons"][0][:15]) == ("2026-03-02", "It had 16 cases")
    team.cli("signals", "close", 2, "--outcome", "outbreak")
    printed = team.cli("jobs", "review", "nightly").out
    assert "1 of 4 confirmed outbreaks (25%) was signalled" in printed
    assert "2 of 2 signals (100%) were known to be real" in printed

    counts = team.file(
        "region,date,cases\n"
        + "".join(table(day, 10, **cases).partition("\n")[2] for day, cases in zip(DAYS, CASES, strict=True)),
        "flu.csv",
    )
    files = "--map", team.folder / "grid.geojson", "--population-field", "people", "--cases", counts
    job = "--window", 1, "--method", "flexible", "--max-regions", 3, "--replicates", 99, "--max-share", 0.25
    asked = "--outbreaks", file, "--format", "json"
    for outcome in (
        command("backtest", *files, *job, *asked),
        team.cli("jobs", "backtest", "nightly", *asked),
    ):
        replayed = outcome.json["review"]
        assert [one["days_gained"] for one in replayed["outbreaks"]] == [None, None, 5, None]
        rate = next(one for one in replayed["rates"] if one["value"] == 0.05)
        assert [rate[name] for name in ("signals", "real_signals", "signalled", "days_gained")] == [
            2,
            1,
            1,
            5,
        ]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("A1 Z9,2026-03-01,2026-03-02,", 'row 3: No single region of the map fits "Z9"'),
        (",2026-03-01,2026-03-02,", 'row 3: An outbreak needs "regions"'),
        ("A1,01/03/2026,2026-03-02,", 'start_date cannot be "01/03/2026"'),
        ("A1,2026-03-03,2026-03-02,", "after its end"),
        ("A1,2026-03-01,2026-03-02,age=5", 'no column "age"'),
        ("A2,2026-03-01,2026-03-04,", "Join them"),
    ],
)
def test_one_bad_outbreak_refuses_its_file(team, row, reason):
    file = team.file(f"regions,start_date,end_date,subgroup\nA2,2026-03-01,2026-03-02,\n{row}\n")
    assert reason in team.cli("outbreaks", "import", "flu", file, status=2).err
    assert not team.sql("SELECT id FROM confirmed_outbreaks WHERE regions = '{A2}'")


def test_an_outbreak_of_one_disease_counts_only_for_its_job(site):
    site.add_grid(split_by="disease")
    head, *rows = table(DAYS[0], 10, C3=60).splitlines()
    diseases = ('"Hepatitis A, acute"', "mumps")
    site.deliver("\n".join([f"{head},disease", *(f"{row},{one}" for row in rows for one in diseases)]))
    site.add_job()
    for job in ("nightly.hepatitis-a-acute", "nightly.mumps"):
        site.scan(job, update_signals=True)
    outbreak = "--region", "C3", "--from", DAYS[0], "--to", DAYS[0]
    assert "belongs to one disease" in site.cli("outbreaks", "add", "flu", *outbreak, status=2).err
    site.cli("outbreaks", "add", "flu.hepatitis-a-acute", *outbreak)
    family, mumps = (
        site.cli("jobs", "review", job, "--format", "json").json for job in ("nightly", "nightly.mumps")
    )
    assert ([one["signal"] for one in family["outbreaks"]], family["signals"], family["real_signals"]) == (
        [1],
        2,
        1,
    )
    assert mumps["outbreaks"] == []


def test_the_usual_range_is_that_of_the_season_or_else_of_the_weeks_before():
    weeks, cases = Calendar("week"), list(range(300))
    assert usual_range(cases, 299, weeks) == (299 - 261 - 1, 299 - 52 + 1)  # 25 weeks, less one at each end
    assert usual_range(cases, 60, weeks) == (48, 59)
    assert usual_range([None] * 8 + cases, 12, weeks) is None


def test_the_bulletin_is_sent_once_a_week_within_limits_and_without_small_counts(site, loopback):
    site.add_grid("week", split_by="disease")
    mondays = [date(2025, 12, 1) + timedelta(7 * week) for week in range(14)]

    def deliver(days, mumps=1, **cases):
        head, *rows = table(days, 10, **cases).splitlines()
        rows = [*(f"{row},flu" for row in rows), *(f"A1,{day},{mumps},mumps" for day in days)]
        site.deliver("\n".join([f"{head},disease", *rows]))
        if len(days) == 1:
            site.scan("nightly.flu", update_signals=True)

    def sent(**later):
        loopback.alerts.clear()
        site.now += timedelta(**later)
        send_digests(site.runtime, site.now, "bulletin")
        return {alert["to"]: f"{alert['title']}\n{alert['message']}" for alert in loopback.alerts}

    deliver(mondays[:12])
    addresses = [f"json://{loopback.host}/?:to={name}" for name in ("all", "west regions=B2 streams=flu.flu")]
    site.add_job(bulletin=addresses, bulletin_day="tuesday", method="flexible", max_regions=2)
    deliver(mondays[12:13], mumps=3, B2=63, F6=80)  # It is Monday at noon.
    assert sent(hours=19) == {}
    first = sent(hours=1)
    assert "2 signals opened, 0 continuing, 2 diseases above the usual range" in first["all"]
    assert "flu, 23 February to 1 March 2026: cases 483; usually 360 to 360 (above)." in first["all"]
    assert "cases 63; usually 10 to 10" in first["west"]
    assert ("mumps" in first["west"], "F6" in first["west"]) == (False, False)
    with site.database.transaction() as session:
        bulletin = read_bulletin(session, site.now - WEEK, site.now, 0)
        (picture,) = as_message(session, bulletin, site.now.date(), "").pictures()
    assert picture.png.startswith(b"\x89PNG")
    assert sent(days=6) == {}
    deliver(mondays[13:], mumps=3, B2=63)
    site.runtime = replace(site.runtime, hide_under=5)
    second = sent(days=1)["all"]
    assert re.search(
        r"Continuing: 1 signal.\nSignal 2, flu: Region B2.*\n\nClosed: 1 signal.\n.*F6.*\(ended\)", second
    )
    assert "mumps, 2 to 8 March 2026: cases 0 to 9; usually 0 to 9.\n" in second
    assert "cases 410 to 419" in second
    late = sent(days=21)["all"]
    assert ("with gaps in reporting" in late, "flu: its counts reach only 8 March 2026" in late) == (
        True,
        True,
    )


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

        page.goto(url.rstrip("/") + "/jobs/nightly")
        page.get_by_role("link", name="Review it").click()
        typed = {
            "Regions": "D4; Z9",
            "First day": "2026-03-04",
            "Last day": "2026-03-04",
            "Name": "<i>Inn</i>",
        }
        for label, text in typed.items():
            page.get_by_label(label, exact=True).fill(text)
        page.get_by_role("button", name="Add it").click()
        expect(page.get_by_role("alert")).to_contain_text('fits "Z9"')
        page.get_by_label("Regions").fill("D4")
        page.get_by_role("button", name="Add it").click()
        row = page.get_by_role("row").filter(has_text="<i>Inn</i>")
        expect(row).to_contain_text("Missed. It had 10 cases")
        row.get_by_role("button", name="Delete").click()
        expect(row).to_have_count(0)
        page.get_by_label("File").set_input_files(team.file(OUTBREAKS))
        page.get_by_role("button", name="Import it").click()
        expect(page.locator("h1")).to_contain_text("1 of 4 confirmed outbreaks")

        page.get_by_role("link", name="Bulletin").click()
        expect(page.locator("h1")).to_contain_text("2 signals opened")
        expect(page.locator(".regions [data-signals='2']")).to_have_count(1)
        assert page.pdf().count(b"/Type /Page\n") == 1
