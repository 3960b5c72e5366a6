import logging
import sqlite3
import time
from contextlib import suppress

import grpc
import pytest

from paretoscan_service.feeds.pulls import RETRIES
from paretoscan_service.v1.streams_pb2 import UpdateStreamRequest
from tests.harness import table

DAY = "2026-03-01"
SECRET = "p@ss/w&rd"


def current(site):
    return site.sql("SELECT region, date::text, cases FROM counts WHERE to_revision > 1e9 ORDER BY 1, 2")


def everything_stored(site):
    return str([site.sql(f"SELECT {name}::text FROM {name}") for name in ("streams", "imports", "alerts")])


def test_a_scheduled_pull_sends_its_credentials_and_never_stores_or_logs_them(
    site, loopback, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("FEED_KEY", SECRET)
    url = f"http://{loopback.host}/counts.csv?key=${{FEED_KEY}}"
    site.add_grid(url=url, header="Authorization: Bearer ${FEED_KEY}", schedule="0 13 * * *")
    site.add_job(schedule="0 13 * * *", replicates=0)
    loopback.give(table(DAY, A1=5))
    site.tick(hours=1)
    site.tick(minutes=1)
    ((path, headers),) = loopback.requests
    assert (path, headers["Authorization"]) == ("/counts.csv?key=p%40ss%2Fw%26rd", f"Bearer {SECRET}")
    assert site.sql("SELECT total_cases FROM runs") == [(5,)]
    loopback.give("", 403)
    site.tick(days=1)
    everything = everything_stored(site) + caplog.text + site.cli("streams", "show", "flu").out
    assert "403" in everything
    assert "w&rd" not in everything
    assert "w%26rd" not in everything


def test_a_failing_pull_is_retried_then_alerts_and_waits_for_its_next_slot(site, loopback):
    site.add_grid(url=f"http://{loopback.host}/counts.csv", schedule="0 13 * * *")
    loopback.give("", 503)
    site.tick(hours=1)
    for _ in range(len(RETRIES) + 2):
        site.tick(minutes=10)
    assert len(loopback.requests) == len(RETRIES) + 1
    assert site.sql("SELECT kind FROM alerts") == [("feed_failed",)]
    loopback.give(table(DAY, A1=5))
    site.tick(days=1)
    assert current(site) == [("A1", DAY, 5)]
    assert site.sql("SELECT error FROM streams") == [(None,)]


def troubles(site):
    return [one["title"] for one in site.cli("status", "--format", "json", status=1).json["trouble"]]


@pytest.mark.parametrize("answer", [("", 500), ("Down for maintenance", 200), (table(DAY, Z9=5), 200)])
def test_a_pull_by_hand_that_fails_is_trouble_until_a_delivery_comes(site, loopback, answer):
    site.add_grid(url=f"http://{loopback.host}/counts.csv", schedule="0 13 * * *")
    schedule = site.sql("SELECT next_pull_time, pull_failures FROM streams")
    loopback.give(*answer)
    status = 1 if answer[1] == 500 else 2
    site.cli("streams", "pull", "flu", "--dry-run", status=status)
    site.cli("status")
    site.cli("streams", "pull", "flu", status=status)
    assert troubles(site) == ["A delivery to flu failed"]
    assert site.sql("SELECT next_pull_time, pull_failures FROM streams") == schedule
    loopback.give(table(DAY, A1=5))
    site.cli("streams", "pull", "flu")
    site.cli("status")


def test_no_transaction_is_open_during_a_download(site, loopback):
    def answer(handler):
        idle = (
            "SELECT query FROM pg_stat_activity WHERE datname = current_database() AND state LIKE 'idle in%'"
        )
        open_transactions.append(site.sql(idle))
        handler.reply(200, table(DAY, A1=len(open_transactions)))

    open_transactions, loopback.answer = [], answer
    site.add_grid(url=f"http://{loopback.host}/counts.csv", schedule="0 13 * * *")
    site.tick(hours=1)
    site.cli("streams", "pull", "flu")
    assert (open_transactions, current(site)) == ([[], []], [("A1", DAY, 2)])


def test_a_pull_whose_import_the_database_always_ends_alerts_and_lets_the_run_go_on(site, loopback):
    site.add_grid(url=f"http://{loopback.host}/counts.csv", schedule="0 13 * * *")
    site.deliver(table(DAY, A1=5))
    site.add_job(schedule="0 13 * * *", replicates=0)
    with site.database.engine.begin() as connection:
        connection.exec_driver_sql(
            "CREATE FUNCTION cut() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'idle too long' USING "
            "ERRCODE = 'idle_in_transaction_session_timeout'; END $$;"
            "CREATE TRIGGER cut BEFORE INSERT ON imports EXECUTE FUNCTION cut()"
        )
    loopback.give(table(DAY, A1=6))
    for _ in range(len(RETRIES) + 1):
        site.tick(hours=1)
    ((error,),) = site.sql("SELECT error FROM streams")
    assert error == "The daemon's database did not take the pulled counts: idle too long"
    assert site.sql("SELECT kind FROM alerts") == [("feed_failed",)]
    assert site.sql("SELECT state, total_cases FROM runs") == [("succeeded", 5)]


def test_counts_from_a_source_that_was_replaced_during_the_download_are_not_imported(site, loopback):
    def answer(handler):
        site.client.streams.UpdateStream(moved)
        handler.reply(200, table(DAY, A1=5))

    moved = UpdateStreamRequest(stream={"name": "flu", "options": {"url": f"http://{loopback.host}/new.csv"}})
    loopback.answer = answer
    site.add_grid(url=f"http://{loopback.host}/counts.csv")
    assert "another source" in site.cli("streams", "pull", "flu", status=2).err
    assert current(site) == []


def test_a_server_that_trickles_is_timed_out_and_a_cut_file_is_not_imported(site, loopback):
    def trickle(handler):
        handler.reply(200, table(DAY, A1=5), **{"Content-Length": 10_000})
        with suppress(OSError):
            for _ in range(30):
                handler.wfile.write(b"\n")
                time.sleep(0.05)

    site.add_grid(url=f"http://{loopback.host}/counts.csv", timeout_seconds=0.4)
    loopback.answer = trickle
    assert "longer than 0.4 seconds" in site.cli("streams", "pull", "flu", status=1).err
    site.cli("streams", "update", "flu", "--timeout-seconds", 30)
    loopback.answer = lambda handler: handler.reply(200, table(DAY, A1=5), **{"Content-Length": 10_000})
    assert "The pull failed" in site.cli("streams", "pull", "flu", status=1).err
    assert current(site) == []


def test_a_redirect_is_followed(site, loopback):
    site.add_grid(url=f"http://{loopback.host}/latest")
    loopback.answer = lambda handler: (
        handler.reply(302, Location="/monday.csv")
        if handler.path == "/latest"
        else handler.reply(200, table(DAY, A1=5))
    )
    site.cli("streams", "pull", "flu")
    assert current(site) == [("A1", DAY, 5)]


def test_an_unchanged_source_is_no_new_delivery_and_does_not_bring_back_a_withdrawn_import(site, loopback):
    site.add_grid(url=f"http://{loopback.host}/counts.csv", schedule="0 13 * * *")
    loopback.give(table(DAY, A1=500))
    for _ in range(3):
        site.tick(days=1)
    assert site.cli("streams", "show", "flu", "--format", "json").json["stale"]
    site.cli("streams", "withdraw", 1)
    site.tick(days=1)
    assert current(site) == []


def test_a_query_replaces_its_periods_by_local_dates_and_cannot_write(site, monkeypatch):
    with site.database.engine.begin() as connection:
        connection.exec_driver_sql(
            "CREATE TABLE visits AS SELECT 'A1' AS tract, timestamptz '2026-03-02 03:00Z' AS seen "
            "FROM generate_series(1, 3)"
        )
    monkeypatch.setenv("WAREHOUSE", site.database.url.render_as_string())
    query = "SELECT tract AS region, seen AS date FROM visits WHERE tract LIKE 'A%'"
    site.add_grid(sql_url="${WAREHOUSE}", query=query, replace_periods=7, timezone="America/New_York")
    site.cli("streams", "pull", "flu")
    assert current(site) == [("A1", DAY, 3)]

    site.cli("streams", "update", "flu", "--query", "DELETE FROM visits RETURNING tract")
    site.cli("streams", "pull", "flu", status=1)
    assert len(site.sql("DELETE FROM visits RETURNING tract")) == 3
    site.cli("streams", "update", "flu", "--query", query)
    assert "from 2026-02-23 to 2026-03-01" in site.cli("streams", "pull", "flu").out
    assert current(site) == []


def test_any_database_that_sqlalchemy_can_reach_will_do(site):
    source = sqlite3.connect(site.folder / "source.db")
    source.executescript(f"CREATE TABLE counts AS SELECT 'B2' AS region, '{DAY}' AS date, 4 AS cases")
    source.close()
    site.add_grid(sql_url=f"sqlite:///{site.folder}/source.db", query="SELECT * FROM counts")
    site.cli("streams", "pull", "flu")
    assert current(site) == [("B2", DAY, 4)]


def test_a_credential_that_is_not_set_is_named(site, loopback):
    site.add_grid(url=f"http://{loopback.host}/?token=${{NOT_SET_ANYWHERE}}")
    assert "${NOT_SET_ANYWHERE} is not set" in site.cli("streams", "pull", "flu", status=2).err
    assert loopback.requests == []


@pytest.mark.parametrize(
    "options",
    [
        {"url": "https://me:hunter2@feed.invalid/counts.csv"},
        {"url": "https://feed.invalid/counts.csv?api_key=hunter2"},
        {"url": "https://feed.invalid/", "header": "X-Api-Key: hunter2"},
        {"sql_url": "postgresql://me:hunter2@feed.invalid/cases", "query": "SELECT 1"},
    ],
)
def test_a_credential_that_is_written_out_is_refused(site, options):
    with pytest.raises(grpc.RpcError, match="never stored") as refusal:
        site.add_grid(**options)
    assert "hunter2" not in refusal.value.details()


def test_a_day_that_the_database_cut_is_that_day_in_every_time_zone(site, monkeypatch):
    with site.database.engine.begin() as connection:
        connection.exec_driver_sql(
            "CREATE TABLE visits AS SELECT 'A1' AS region, timestamptz '2026-02-10 02:00Z' AS seen;"
            f"ALTER DATABASE {site.database.url.database} SET TimeZone = 'Asia/Tokyo'"
        )
    monkeypatch.setenv("WAREHOUSE", site.database.url.render_as_string())
    site.add_grid()
    streams = [
        ("date_trunc('day', seen)", "America/New_York", "2026-02-09"),
        ("seen::date", "America/New_York", "2026-02-09"),
        ("date_trunc('day', seen, 'UTC')", "America/New_York", "2026-02-10"),
        ("date_trunc('day', seen)", "Europe/Berlin", "2026-02-10"),
        ("date_trunc('day', seen)", None, "2026-02-10"),
        ("seen - interval '3 hours'", None, "2026-02-09"),
    ]
    for number, (cut, zone, day) in enumerate(streams):
        source = {"sql_url": "${WAREHOUSE}", "query": f"SELECT region, {cut} AS date FROM visits"}
        source |= {"timezone": zone} if zone else {}
        site.client.add_stream(f"s{number}", map="grid", period="day", **source)
        assert f"from {day} to {day}" in site.cli("streams", "pull", f"s{number}").out, (cut, zone)
