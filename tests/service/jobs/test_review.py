"""Explanations, reviews against confirmed outbreaks, and the bulletin. All cases are simulated."""

from datetime import UTC, date, datetime, timedelta

import pytest
from playwright.sync_api import expect

from paretoscan_service.server.web.server import serving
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
