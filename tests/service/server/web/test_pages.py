from dataclasses import replace
from datetime import timedelta

import pytest

from paretoscan_service.server.web import actions
from paretoscan_service.store.database import Database
from paretoscan_service.v1.runs_pb2 import GetRunRequest
from tests.service.server.web.console import Console


@pytest.fixture
def console(site):
    return Console(site.runtime, hosts=["console.example.org"])


def test_first_page_of_an_empty_daemon_is_no_all_clear(console):
    assert "Nothing is being watched yet" in console.page("/").text
    assert "There have been none" in console.page("/runs").text


def test_first_page_tells_new_from_growing_and_keeps_ended_signals_apart(site, night, console):
    site.add_job(max_regions=1)
    night({"B2": 60, "F1": 60})
    night({"B2": 110, "E5": 60})
    text = console.page("/").text
    assert "2 signals to review" in text
    assert "1 new 1 growing 0 unchanged 1 not fresh" in text
    # 510 cases over 36 equal squares.
    assert "flu: Region E5 2 March 2026, job nightly. 60 cases 14.2 expected new" in text
    assert "flu: Region B2 2 March 2026, job nightly. 110 cases 14.2 expected growing" in text
    assert "Region F1" not in text
    assert (
        "Region F1 1 March 2026, job nightly. The scan no longer finds it. 60 cases 12.8 expected ended"
        in console.page("/signals").text
    )


def test_stale_feed_and_failed_run_never_look_like_a_quiet_night(site, console):
    site.add_grid()
    site.add_job(schedule="0 6 * * *")
    site.tick(days=2)
    text = console.page("/").text
    assert "this is not an all-clear" in text
    assert "The feed flu is stale" in text
    assert "The latest run of nightly failed" in text
    for path in ("/runs/1", "/runs/1/report"):
        text = console.page(path).text
        assert "This run failed" in text
        assert "has no counts yet" in text
        assert "not an all-clear" in text


def test_rescan_that_succeeds_does_not_cover_up_a_failed_night(site, night, console):
    site.add_job(schedule="0 6 * * *")
    site.tick(days=1)
    site.deliver("region,date,cases\nA1,2026-03-01,1\n")
    site.scan()
    assert "The latest run of nightly failed" in console.page("/").text


def test_job_that_nothing_starts_is_overdue(site, night, console):
    site.add_job(schedule="0 13 * * *")
    site.now += timedelta(hours=2)
    assert "The job nightly is overdue" in console.page("/").text


def test_run_with_no_cluster_says_so(site, night, console):
    site.add_job()
    night({})
    assert "No cluster of high rates" in console.page("/runs/1").text
    assert "No signal to review 0 of 1 job ran on fresh counts; 1 only on demand" in console.page("/").text


def test_report_gives_the_age_of_the_data_when_the_run_saw_them(site, opened, console):
    site.now += timedelta(hours=2)
    run = site.finish(site.client.run_job("nightly"))
    site.now += timedelta(days=30)
    text = console.page(f"/runs/{run.id}/report").text
    assert "Latest delivery: 26 hours before that, with counts up to 1 March 2026" in text


@pytest.mark.parametrize(
    ("response", "review"),
    [("acknowledged", "acknowledged"), ("dismissed", "dismissed"), ("annotated", "pending")],
)
def test_response_is_kept_in_the_history_and_its_markup_stays_text(site, opened, console, response, review):
    note, actor = "<script>alert(1)</script> & <u>lab", "O'Brien <N>"
    page = console.send("/signals/1", "/signals/1", response=response, note=note, actor=actor)
    assert f"{response.capitalize()} by {actor}. {note}" in page.text
    assert (len(page.all("script")), page.all("u"), page.all("n")) == (1, [], [])
    assert site.sql("SELECT review FROM signals") == [(review,)]


def test_rescan_changes_only_what_was_changed_and_no_signal(site, opened, console):
    page = console.page("/signals/1")
    shown = {field["name"]: field["value"] for field in page.all("input") if field.get("type") == "number"}
    changes = {"max_regions": "3", "max_share": "", "method": "elliptic"}
    assert "This run is queued" in console.send("/signals/1", "/runs/1/rescan", **shown | changes).text
    site.work()
    first, second = (site.client.result(site.client.wait(run)).settings.model_dump() for run in (1, 2))
    changed = {name: value for name, value in second.items() if value != first[name]}
    assert changed == {"max_regions": 3, "max_share": 0.5, "method": "elliptic", "strength": 0.5}
    assert site.sql("SELECT count(*) FROM signal_events") == [(1,)]


@pytest.mark.parametrize(("counts", "last_day"), [("same", "2026-03-01"), ("latest", "2026-03-02")])
def test_rescan_takes_the_same_counts_or_the_latest(site, opened, night, console, counts, last_day):
    night()
    console.send("/runs/1", "/runs/1/rescan", counts=counts)
    assert site.client.runs.GetRun(GetRunRequest(id=3)).end_date == last_day


def test_refused_rescan_keeps_what_was_typed_and_queues_nothing(site, opened, console):
    page = console.send("/runs/1", "/runs/1/rescan", 400, max_share="0.9", seed="77")
    assert "--max-share cannot be" in page.text
    assert {"0.9", "77"} <= {field.get("value") for field in page.all("input")}
    assert site.sql("SELECT count(*) FROM runs") == [(1,)]


def test_form_sent_twice_queues_one_run_which_can_be_cancelled(site, opened, console):
    form = console.form("/runs/1")
    assert {console.http.post("/runs/1/rescan", data=form).location for _ in range(2)} == {"/runs/2"}
    assert console.http.get("/runs/2/progress").json == {"state": "queued", "done": 0, "total": 0}
    assert "This run was cancelled" in console.send("/runs/2", "/runs/2/cancel").text


def test_list_of_runs_comes_in_pages(opened, night, console, monkeypatch):
    night()
    monkeypatch.setattr(actions, "PAGE_SIZE", 1)
    first = console.page("/runs?job=nightly")
    second = console.page(first.all("a")[-1]["href"]).text
    assert ("run 2" in first.text, "run 1" in first.text) == (True, False)
    assert ("run 2" in second, "run 1" in second) == (False, True)


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/signals/9", 404),
        ("/runs/9/report", 404),
        (f"/runs/{10**30}", 404),
        ("/runs?job=nobody", 404),
        ("/runs?job=%00", 400),
        ("/runs?after=nonsense", 400),
    ],
)
def test_bad_address_gets_a_page_that_says_so(console, path, status):
    assert {"role": "alert", "class": "note"} in console.page(path, status).all("p")


def test_database_that_is_away_is_no_all_clear(site, postgres):
    console = Console(replace(site.runtime, database=Database(postgres.url("missing"))))
    assert "not an all-clear" in console.page("/", 503).text


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9000", 200),
        ("127.0.0.1:8050", 200),
        ("[::1]:8050", 200),
        ("Console.Example.org", 200),
        ("stranger.example:8050", 400),
        ("127.0.0.1.stranger.example", 400),
        ("localhost.stranger.example", 400),
        ("stranger.example@localhost", 400),
    ],
)
def test_only_known_host_names_are_answered(console, host, status):
    assert console.http.get("/", headers={"Host": host}).status_code == status


@pytest.mark.parametrize("action", ["/signals/1", "/runs/1/rescan", "/runs/1/cancel"])
def test_form_from_another_site_does_nothing(site, opened, console, action):
    form = console.form("/signals/1") | {"response": "dismissed"}
    attempts = [
        ({"form_token": ""}, {}),
        ({"form_token": "guessed é"}, {}),
        ({}, {"Sec-Fetch-Site": "cross-site"}),
        ({}, {"Sec-Fetch-Site": "same-site"}),
        ({}, {"Origin": "http://localhost:3000"}),
        ({}, {"Origin": "null"}),
    ]
    for fields, headers in attempts:
        assert console.http.post(action, data=form | fields, headers=headers).status_code == 403
    assert site.sql("SELECT review, (SELECT count(*) FROM runs) FROM signals") == [("pending", 1)]
    assert console.http.post(action, data=form, headers={"Origin": "http://localhost"}).status_code != 403


@pytest.mark.parametrize("path", ["/", "/runs/1/report", "/missing"])
def test_pages_cannot_be_framed_cached_or_made_to_run_other_scripts(opened, console, path):
    headers = console.http.get(path).headers
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert headers["Cache-Control"] == "no-store"
