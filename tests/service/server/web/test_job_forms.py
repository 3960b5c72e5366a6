"""Changing and backtesting a job where it is shown. The counts are simulated."""

import threading
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from paretoscan_service.jobs.scanning import backtests
from paretoscan_service.server.web.server import serving
from paretoscan_service.store.access.tokens import create_token
from tests.harness import eventually, table
from tests.service.server.web.browsers import inaccessible, launched, watched_page
from tests.service.server.web.console import Console


def options(site, name="nightly"):
    return site.sql("SELECT options FROM jobs WHERE name = :name", name=name)[0][0]


@pytest.fixture
def gate(monkeypatch):
    """A backtest waits at the end of each night until the test lets it go on."""
    passes, night_of = threading.Semaphore(0), backtests.night_of

    def held(*arguments):
        assert passes.acquire(timeout=120)
        return night_of(*arguments)

    monkeypatch.setattr(backtests, "night_of", held)
    return passes


def test_a_job_is_backtested_started_and_changed_and_nothing_typed_is_lost(site, gate, loopback):
    days = [date(2026, 3, 1) - timedelta(ago) for ago in range(11, -1, -1)]
    site.add_grid()
    site.deliver(table(days[:-1], 4) + table(days[-1], 4, C3=40).partition("\n")[2])
    site.add_job(window=4, time="prospective")
    address = f"json://{loopback.host}/team"
    with (
        serving(site.runtime, "127.0.0.1:0") as url,
        launched() as browser,
        watched_page(browser, url) as page,
    ):

        def press(name):
            page.get_by_role("button", name=name, exact=True).click()

        def shows(text):
            expect(page.get_by_text(text).first).to_be_visible(timeout=120_000)

        page.goto(f"{url}jobs/nightly/backtest")
        page.get_by_label("From", exact=True).fill(str(days[-3]))
        press("Run the backtest")
        shows("Starting.")
        gate.release()
        shows("Replayed 1 of 3 runs.")
        page.reload()
        shows("Replayed 1 of 3 runs.")
        expect(page.get_by_role("progressbar")).to_be_in_viewport()
        press("Cancel the backtest")
        shows("The backtest was cancelled.")
        gate.release()  # One more night only. A third would wait for good.
        eventually(lambda: not any(one.name == "backtest" for one in threading.enumerate()), 30)

        gate.release(3)
        press("Run the backtest")
        shows("would have raised 1 signal")
        page.get_by_label("a p-value of at most 0.01").check()
        page.get_by_label("Run it").select_option("Every Monday")
        page.get_by_label("Time zone").fill("Europe/Berlin")
        page.get_by_label("Alert addresses").fill("jsn://lab")
        press("Start the job")
        expect(page.get_by_role("alert")).to_contain_text("“Alert addresses” cannot be used")
        expect(page.get_by_role("alert")).to_be_in_viewport()
        shows("would have raised 1 signal")
        page.get_by_label("Alert addresses").fill(address)
        press("Start the job")
        shows("Monday 2026-03-09 06:00 Europe/Berlin")
        wanted = {"stream": "flu", "window": 4, "schedule": "0 6 * * 1", "timezone": "Europe/Berlin"}
        assert options(site) == wanted | {"threshold": 0.01, "notify": [address]}

        page.get_by_label("Fewest cases").fill("3")
        page.get_by_label("Fixed rules").fill("2 cases in 3 days\nany case")
        page.get_by_label("Alert addresses").fill(f"{address}\n{address}/2")
        site.cli("jobs", "update", "nightly", "--paused", "--schedule", "15 7 1 * *")
        before = options(site)
        press("Save")
        expect(page.get_by_role("alert")).to_contain_text("Paused is now yes; Schedule is now 15 7 1 * *")
        expect(page.get_by_role("alert")).to_be_in_viewport()
        expect(page.get_by_label("Schedule")).to_be_visible()
        expect(page.get_by_label("At", exact=True)).to_be_hidden()
        assert (options(site), inaccessible(page)) == (before, [])
        press("Save, and send a test alert")
        shows(f"{address}/2 took the test alert.")
        assert sorted(alert["path"] for alert in loopback.alerts) == ["/team", "/team/2"]
        press("Return to a learned threshold")
        shows("The change is saved.")
    del before["threshold"]
    changed = {"notify": [address, f"{address}/2"], "min_signal_cases": 3, "signals_per_year": 4}
    assert options(site) == before | changed
    assert site.sql("SELECT settings->'rule' FROM jobs") == [(["2 cases in 3 days", "any case"],)]


def test_a_stale_start_neither_resumes_a_job_nor_overwrites_its_schedule(site):
    site.add_grid()
    site.deliver(table("2026-03-01", 1))
    site.add_job()
    console = Console(site.runtime)
    form = console.form("/jobs/nightly/backtest") | {
        "days": "*",
        "clock": "06:00",
        "threshold": "threshold=0.01",
    }
    site.cli("jobs", "update", "nightly", "--paused", "--schedule", "0 9 * * 2")
    before = options(site)
    text = console.send("/jobs/nightly", "/jobs/nightly/start", 409, **form).text
    assert ("Paused is now yes" in text, "the one that you chose: a p-value of 0.01" in text) == (True, True)
    assert (options(site), site.sql("SELECT id FROM runs")) == (before, [])


def test_a_members_page_makes_exceptions_and_an_operator_changes_all_but_addresses(site):
    site.add_grid(split_by="disease")
    site.deliver("region,date,cases,disease\nA1,2026-03-01,1,Q fever\nA1,2026-03-01,1,mumps\n")
    site.add_job(
        window=14,
        time="prospective",
        end_after=2,
        notify="json://${HOST}/",
        exception="Q fever:min-signal-cases=3",
    )
    console, path = Console(site.runtime), "/jobs/nightly.q-fever"
    with site.database.transaction() as session:
        console.http.set_cookie("paretoscan_token", create_token(session, "ann", "operator", site.now)[1])
    console.send(path, path, action="save", min_signal_cases="5", end_after="", whole_map="no")
    own = options(site, "nightly.q-fever")
    assert (own["min_signal_cases"], own["whole_map"], "end_after" in own) == (5, False, False)
    assert options(site, "nightly.mumps")["end_after"] == 2
    assert "needs the role admin" in console.send(path, path, 403, action="save", notify="").text
    assert "“Fixed rules” cannot be" in console.send(path, path, 400, action="save", rule="some").text
    console.send(path, path, action="save", rule="any case")
    assert site.sql("SELECT name FROM jobs WHERE settings ? 'rule'") == [("nightly.q-fever",)]
    console.send(path, path, action="save", min_signal_cases="", end_after="2", whole_map="", rule="")
    assert options(site)["exception"] == {}
