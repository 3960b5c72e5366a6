"""Today, a signal's owner and outcome, and the pages of jobs and streams."""

import csv
import re
from dataclasses import replace
from datetime import date, timedelta

import pytest

from paretoscan_service.store.access.tokens import create_token
from tests.harness import table
from tests.pages import Page
from tests.service.server.web.console import Console


@pytest.fixture
def console(site):
    return Console(site.runtime)


def listed(console, query=""):
    return [int(row["data-signal"]) for row in console.page(f"/{query}").all("tr") if "data-signal" in row]


def test_today_ranks_what_nobody_has_seen_first_and_filters_by_its_address(site, night, console):
    site.add_job(max_regions=1)
    night({"B2": 90, "F1": 70, "D5": 50})
    assert listed(console) == [1, 2, 3]
    site.cli("signals", "acknowledge", 1)
    site.cli("signals", "assign", 2, "  Team   North ")
    night({"B2": 90, "F1": 70, "D5": 50, "A6": 45})
    assert listed(console) == [4, 2, 3, 1]
    queries = [
        "state=new",
        "state=pending",
        "owner=Team North",
        "owner=(nobody)",
        "area=d",
        "area=GRID&job=nightly",
    ]
    assert [listed(console, f"?{query}") for query in queries] == [
        [4],
        [4, 2, 3],
        [2],
        [4, 3, 1],
        [3],
        [4, 2, 3, 1],
    ]
    assert "0 signals match" in console.page("/?area=nowhere").text
    assert 'no state "late"' in console.page("/?state=late", 400).text
    assert re.findall(r"(\d) ?flu: Region", console.page("/").text) == ["4", "2", "3", "1"]
    (row,) = csv.DictReader(console.http.get("/?owner=Team North&format=csv").text.splitlines())
    wanted = {"signal": "2", "place": "Region F1", "cases": "70", "owner": "Team North", "to": "2026-03-02"}
    assert row.items() >= wanted.items()
    site.client.add_map("other", site.folder / "grid.geojson", id_field="id")
    site.client.add_stream("mumps", map="other", period="day")
    assert console.form("/?map=other&state=new")["map"] == "other"
    coloured = {
        path["data-signals"]: path["class"]
        for path in console.page("/").all("path")
        if "data-signals" in path
    }
    assert coloured == {"1": "seen", "2": "waiting", "3": "waiting", "4": "new"}


def test_today_marks_what_happened_since_this_browsers_last_visit(site, night, console):
    site.add_job(max_regions=1)
    night({"B2": 60, "F1": 60})
    site.now -= timedelta(minutes=1)
    assert "last visit" not in console.page("/").text
    site.now += timedelta(minutes=1)
    night({"B2": 60, "E5": 60})
    for _ in range(2):
        text = console.page("/").text
        assert "1 opened or grew since your last visit, 24 hours ago" in text
        assert "1 signal ended in the last two weeks before anyone had looked" in text


def test_today_says_that_all_ran_on_fresh_counts_only_when_they_did(site, console):
    site.add_grid()
    for name in ("one", "two"):
        site.add_job(name, schedule="0 13 * * *")
    site.deliver(table("2026-03-01", 10))
    assert "0 of 2 jobs ran on fresh counts; 2 not yet run." in console.page("/").text
    site.tick(hours=1)
    assert "All 2 jobs ran on fresh counts." in console.page("/").text
    console.send("/jobs/two", "/jobs/two", action="pause")
    assert "1 of 2 jobs ran on fresh counts; 1 paused." in console.page("/").text
    site.tick(days=2)
    assert "0 of 2 jobs ran on fresh counts; 1 on stale counts, 1 paused." in console.page("/").text
    site.now += timedelta(days=20)
    site.deliver(table("2026-03-02", 10))
    site.tick(days=1)
    text = console.page("/").text
    assert "not an all-clear 0 of 2 jobs ran on fresh counts; 1 with a warning about the counts" in text
    assert "1 in trouble The latest run of one had doubtful counts. The counts end on 2026-03-02" in text


def test_any_button_saves_every_field_once_and_a_refusal_keeps_them(site, opened, console):
    typed = {"note": "Rang the lab", "actor": "Bo", "owner": "Ann"}
    page = console.send("/signals/1", "/signals/1", 400, response="closed", **typed)
    assert "Rang the lab" in page.text
    assert {"Bo", "Ann"} <= {field.get("value") for field in page.all("input")}
    assert site.sql("SELECT owner FROM signals") == [(None,)]

    form = console.form("/signals/1") | typed | {"outcome": "outbreak", "response": "annotated"}
    assert [console.http.post("/signals/1", data=form).status_code for _ in range(2)] == [303, 303]
    assert site.sql("SELECT kind, note FROM signal_events WHERE actor = 'Bo' ORDER BY id") == [
        ("assigned", None),
        ("closed", None),
        ("annotated", "Rang the lab"),
    ]
    untouched = console.form("/signals/1") | {"owner": "Ann", "outcome": "outbreak", "note": "Again"}
    site.cli("signals", "assign", 1, "Cy")
    console.http.post("/signals/1", data=untouched | {"response": "excluded"})
    assert site.sql("SELECT owner FROM signals") == [("Cy",)]
    assert site.sql("SELECT note FROM signal_events ORDER BY id DESC LIMIT 1") == [("Again",)]


def test_a_stale_page_cannot_review_growth_that_it_did_not_show(site, opened, night, console):
    form = console.form("/signals/1")
    night({"B2": 160})
    for button in ("acknowledged", "dismissed", "closed"):
        typed = {"response": button, "note": f"It is {button}", "outcome": "nothing_found"}
        text = Page(console.http.post("/signals/1", data=form | typed, follow_redirects=True).text).text
        assert ("has grown since you opened its page" in text, f"It is {button}" in text) == (True, True)
        assert site.sql("SELECT review FROM signals") == [("pending",)]
    console.send("/signals/1", "/signals/1", response="acknowledged")
    assert site.sql("SELECT review FROM signals") == [("acknowledged",)]


def test_a_run_names_the_rule_that_failed_and_counts_recurrence_in_new_periods(site, console):
    site.add_grid("week")
    site.add_job(window=4, time="prospective", history=0, min_score=0.1, schedule="0 6 * * *")
    site.deliver(table(["2026-02-02", "2026-02-09", "2026-02-16"], 10))
    site.deliver(table("2026-02-23", 10, B2=16))
    (cluster, *_) = site.scan(update_signals=True).clusters
    assert cluster.score > 0.1
    assert cluster.recurrence_days == pytest.approx(7 / cluster.p_value)
    for text in (site.cli("runs", "show", 1).out, console.page("/runs/1").text):
        assert "falls short: its p-value is above 0.2." in text
    site.scan(min_cases=3)
    said = "run 1 on the counts to 1 March 2026, with --min-cases 3 in place of 2."
    assert console.page("/runs").text.count("Rescan") == console.page("/runs").text.count(said) == 1
    assert said in console.page("/runs/2/report").text


def test_closed_signal_leaves_today_and_comes_back_if_it_grows(site, opened, night, console):
    assert "closed with an outcome" in console.send("/signals/1", "/signals/1", 400, response="closed").text
    console.send("/signals/1", "/signals/1", response="assigned", owner="<b>Ann")
    page = console.send("/signals/1", "/signals/1", response="closed", outcome="nothing_found", actor="Bo")
    assert "Closed as nothing found by Bo" in page.text
    assert "Assigned to <b>Ann" in page.text
    night({"B2": 60})
    assert (listed(console), listed(console, "?state=closed")) == ([], [1])
    night({"B2": 160})
    assert "growing was closed: nothing found" in console.page("/").text
    assert site.sql("SELECT kind FROM alerts ORDER BY id") == [("signal_opened",), ("signal_grew",)]
    site.cli("signals", "close", 1, "--outcome", "known-already")
    signal = site.cli("signals", "show", 1, "--format", "json").json
    assert (signal["owner"], signal["outcome"], signal["review"]) == (
        "<b>Ann",
        "known_already",
        "acknowledged",
    )
    actions = site.sql("SELECT action FROM audit_entries WHERE action LIKE '%Signal' ORDER BY id")
    assert actions == [("AssignSignal",), ("CloseSignal",), ("CloseSignal",)]


def test_job_page_gives_signals_a_year_their_outcomes_and_the_defaults_in_force(site, console):
    site.add_grid("week")
    site.add_job(max_regions=1)
    for day, cases in [
        ("2026-02-02", {"B2": 60, "F1": 60}),
        ("2026-02-09", {}),
        ("2026-02-16", {"E5": 60}),
        ("2026-02-23", {}),
    ]:
        site.deliver(table(day, 10, **cases))
        site.scan(update_signals=True)
    site.cli("signals", "close", 1, "--outcome", "outbreak")
    site.cli("signals", "close", 3, "--outcome", "data-artefact")
    text = console.page("/jobs/nightly").text
    assert "raised 3 signals: 39.1 a year" in text  # In 28 days.
    assert "No outcome 2026310101" in text
    assert "--min-cases2" in text
    shown = site.cli("jobs", "show", "nightly").out.splitlines()
    assert {"min cases: 2", "threshold: 0.05", "max regions: 1"} <= set(shown)
    assert site.cli("runs", "list", "--format", "json").json[0]["settings_in_force"]["min_cases"] == 2


def test_signal_page_has_each_regions_counts_the_whole_curve_and_the_map_of_each_run(site, night, console):
    site.add_job(time="prospective", window=4, max_periods=2, history=0, method="upper-level-set")
    for days in ((20, 21, 22), (25, 26, 27, 28)):
        site.deliver(table([f"2026-02-{day}" for day in days], 10))
    night({"B2": 90, "E5": 50})
    night({"B2": 90, "B3": 170, "F1": 55})
    (number,) = site.sql(
        "SELECT signals.id FROM signals JOIN clusters ON clusters.id = cluster_id WHERE regions = '{F1}'"
    )[0]
    text = console.page(f"/signals/{number}").text
    assert "RegionCasesExpected" in text
    assert "F1 55" in text
    assert "20 February 2026: 10 cases" in text
    assert "23 February 2026: no delivery" in text
    text = console.page("/signals/1").text
    assert "B2: joined To 1 March 2026: 1 region" in text
    assert "B2: keptB3: joined To 2 March 2026: 2 regions" in text


def test_stream_page_shows_deliveries_and_what_was_refused_held_or_set_aside(site, console, tmp_path):
    site.add_grid(inbox=tmp_path / "inbox", bad_rows="set-aside", replace=True)
    days = [f"2026-02-{day}" for day in range(10, 28)]
    site.client.import_counts("flu", site.file(table(days, 3) + "Z9,2026-02-27,4\n", "first.csv"))

    def deliver(content, name, status=200):
        with site.file(content, name).open("rb") as file:
            return console.send("/streams/flu", "/streams/flu", status, file=(file, name)).text

    assert "is empty" in deliver("", "none.csv", 400)
    (tmp_path / "inbox" / "wrong.csv").write_text("no,table\nat,all\n")
    for _ in range(3):
        site.tick(minutes=1)
    text = console.page("/streams/flu").text
    for words in (
        "10 February 2026: 108 cases",
        "first.csv",
        "1,944",
        "1 row: unknown region",
        "Refused WhenWhy",
    ):
        assert words in text
    assert "thin.csv is held for review" in deliver(table(days, A1=3), "thin.csv")
    assert "thin.csv discarded" in console.send("/streams/flu", "/holds/1", decision="discard").text

    last, other = table("2026-02-28", 3), table("2026-02-28", 4)
    assert "copy" not in deliver(last, "last.csv") + deliver(other, "other.csv")
    assert "That file was a copy of the latest delivery" in deliver(other, "same.csv")
    assert "again.csv copy of an earlier file" in deliver(last, "again.csv")
    assert "error page" in deliver("<html>Please sign in</html>", "page.csv", 400)
    ((again,),) = site.sql("SELECT id FROM imports WHERE source = 'again.csv'")
    text = console.send("/streams/flu", f"/imports/{again}/withdraw").text
    assert ("again.csv withdrawn" in text, "28 February 2026: 144 cases" in text) == (True, True)
    assert site.sql("SELECT action FROM audit_entries ORDER BY id DESC LIMIT 1") == [("WithdrawImport",)]

    with site.database.transaction() as session:
        secret = create_token(session, "viewer", "viewer", site.now)[1]
    viewer = Console(replace(site.runtime, hide_under=5))
    viewer.http.set_cookie("paretoscan_token", secret)
    text = viewer.page("/streams/flu").text
    assert "first.csv" in text
    assert not any(words in text for words in ("108", "1,944", "no,table", "Z9", "1 row"))


def test_pages_use_the_jobs_zone_the_streams_dates_and_the_regions_names(site, console):
    site.client.add_map(
        "towns", site.file("id,name,x,y,people\n1,Aue,0,0,5\n2,Bonn,9,0,6\n"), population_field="people"
    )
    site.client.add_stream("flu", map="towns", period="day")
    site.deliver("region,date,cases\n1,2026-02-28,1\n2,2026-03-01,1\n")
    site.add_job("flu", window=30, schedule="0 6 * * *", timezone="Asia/Tokyo", max_share=0.5)
    assert site.scan("flu").start_date == date(2026, 2, 28)
    for path in ("/jobs", "/jobs/flu"):
        assert "Tuesday 2026-03-03 06:00 Asia/Tokyo" in console.page(path).text
    for path in ("/runs", "/jobs/flu"):
        page = console.page(path)
        assert "run 1 28 February to 1 March 2026" in page.text
        assert [time["title"] for time in page.all("time")] == ["Monday 2026-03-02 21:00 Asia/Tokyo"]
    assert "as they stood on Monday 2026-03-02 21:00 Asia/Tokyo" in console.page("/runs/1").text
    for path in ("/jobs", "/streams"):
        assert "/setup/surveillance.toml" in [link["href"] for link in console.page(path).all("a")]
    assert "flu-2" in [field.get("value") for field in console.page("/setup/job?stream=flu").all("input")]
    site.sql("UPDATE streams SET silent_regions = '{2}' RETURNING id")
    assert "1 region stopped reporting: Bonn." in console.page("/streams/flu").text


def test_a_member_of_a_family_is_named_for_its_disease_and_can_leave_out_an_outbreak(site, console):
    site.add_grid(split_by="disease")
    rows = table("2026-03-01", 10, B2=60).splitlines()[1:]
    site.deliver(
        "region,date,cases,disease\n"
        + "".join(f"{row},{name}\n" for row in rows for name in ("Mumps", "Q fever"))
    )
    site.add_job("all")
    site.scan("all.q-fever", update_signals=True)
    text = console.page("/?job=all").text
    assert ("Q fever: Region B2" in text, "of 2 jobs" in text) == (True, True)
    assert "all.mumps" in console.page("/jobs/all").text
    site.cli("signals", "close", 1, "--outcome", "outbreak")
    site.cli("signals", "exclude", 1)
    excluding = "SELECT name FROM jobs WHERE jsonb_array_length(settings->'exclude') > 0"
    assert site.sql(excluding) == [("all.q-fever",)]
    console.send(
        "/jobs/all.q-fever", "/jobs/all.q-fever", action="include", exclusion="2026-03-01..2026-03-01:B2"
    )
    assert site.sql(excluding) == []
