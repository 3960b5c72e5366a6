"""Daemon processes are killed, frozen and stopped at the worst moments. The counts are simulated."""

import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from paretoscan_service.store.database import Database
from paretoscan_service.v1.signals_pb2 import WatchSignalsRequest
from tests.harness import eventually
from tests.service.server.operations.faults import CHUNKS, OUTBREAK, REPLICATES, Gate, sql

EVERY_CHUNK_ONCE = list(range(CHUNKS))


def built_afresh(daemon, database):
    """What the job finds with a null that nothing interrupted."""
    sql(database, "DELETE FROM nulls")
    return daemon.client.result(daemon.client.wait(daemon.client.run_job("nightly").id)).clusters


def test_daemon_killed_at_each_step_from_file_to_alert_loses_and_doubles_nothing(hurried, database, loopback):
    daemon = hurried(on=database).ready()
    inbox = daemon.folder / "inbox"
    daemon.add_grid(inbox=inbox)
    daemon.add_job(replicates=REPLICATES, notify=f"json://{loopback.host}/alerts")

    def kill_at(gate):
        gate.reached()
        assert daemon.stop(signal.SIGKILL) == -signal.SIGKILL
        gate.open()

    # During an import, with its counts written but not committed.
    gate = Gate(database, "imports")
    inbox.mkdir(exist_ok=True)
    (inbox / "monday.csv").write_text(OUTBREAK)
    kill_at(gate)
    assert sql(database, "SELECT count(*) FROM counts") == [(0,)]
    daemon = hurried(on=database).ready()
    eventually((inbox / "imported" / "monday.csv").exists)
    assert sql(database, "SELECT count(*), sum(cases) FROM counts") == [(36, 49)]
    assert sql(database, "SELECT count(*) FROM imports") == [(1,)]

    # While building a null.
    chunks, alerts = Gate(database, "null_chunks", "NEW.number = 5"), Gate(database, "alerts")
    run = daemon.client.run_job("nightly", update_signals=True)
    kill_at(chunks)
    assert 0 < len(chunks.passed("number")) < CHUNKS

    # While storing the result, with its signal written but not its alert.
    loopback.broken.add("/alerts")
    daemon = hurried(on=database).ready()
    kill_at(alerts)
    assert chunks.passed("number") == EVERY_CHUNK_ONCE
    assert sql(database, "SELECT 1 FROM signals UNION ALL SELECT 1 FROM clusters") == []

    # With the result stored, and the alert not yet taken.
    daemon = hurried(on=database).ready()
    result = daemon.client.result(daemon.client.wait(run.id))
    daemon.stop(signal.SIGKILL)
    assert loopback.alerts == []
    loopback.broken.clear()
    daemon = hurried(on=database).ready()
    eventually(lambda: sql(database, "SELECT 1 FROM alerts WHERE send_time IS NOT NULL"))
    assert result.clusters == built_afresh(daemon, database)
    assert loopback.titles == ["nightly: new signal 2"]  # The one that was rolled back had taken number 1.
    assert sql(database, "SELECT kind FROM signal_events") == [("opened",)]


def test_two_daemons_share_a_new_database_its_slots_and_its_nulls(hurried, postgres, database):
    with database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {database.url.database}_bare")
    shared = Database(postgres.url(f"{database.url.database}_bare"))
    first, second = [daemon.ready() for daemon in [hurried(on=shared), hurried(on=shared)]]
    first.add_grid()
    second.deliver(OUTBREAK)
    for name in "abcd":
        first.add_job(name, replicates=REPLICATES, schedule="0 0 1 1 *")
    gate = Gate(shared, "null_chunks", "NEW.number = 5")

    sql(shared, "UPDATE jobs SET next_run_time = date_trunc('year', now()) - interval '2 years'")
    gate.reached()
    eventually(lambda: sql(shared, "SELECT count(*) > 3 FROM runs WHERE state = 'running'")[0][0])
    gate.open()  # A daemon has three workers, so both daemons were waiting for this null.
    eventually(lambda: not sql(shared, "SELECT 1 FROM runs WHERE end_time IS NULL OR prepare"))

    slots = "SELECT job, count(*), count(DISTINCT slot_time) FROM runs WHERE state = 'succeeded' GROUP BY 1"
    assert sorted(sql(shared, slots)) == [(name, 3, 3) for name in "abcd"]
    saved = gate.passed("digest || number")
    assert len(saved) == len(set(saved)) >= CHUNKS
    assert sql(shared, "SELECT count(*) FROM signals") == [(4,)]
    shared.close()


def test_frozen_daemon_loses_its_run_and_cannot_write_when_it_wakes(hurried, database):
    sleeper = hurried(on=database).ready()
    sleeper.add_grid()
    sleeper.deliver(OUTBREAK)
    sleeper.add_job(replicates=REPLICATES)
    gate = Gate(database, "null_chunks", "NEW.number = 5")
    run = sleeper.client.run_job("nightly", update_signals=True)
    gate.reached()
    sleeper.process.send_signal(signal.SIGSTOP)  # It holds the lease, the null's lock and a transaction.
    try:
        gate.open()
        other = hurried(on=database).ready()
        eventually(lambda: sql(database, "SELECT 1 FROM runs WHERE state = 'succeeded'"))
        stored = "SELECT end_time, attempts, result FROM runs JOIN results ON run_id = id"
        before = sql(database, stored)
    finally:
        sleeper.process.send_signal(signal.SIGCONT)

    eventually(lambda: f"Run {run.id} was stopped" in sleeper.log.read_text())
    assert f'Run {run.id} of the job \\"nightly\\" succeeded' in other.log.read_text()
    assert sql(database, stored) == before
    assert before[0][1] == 2
    assert sql(database, "SELECT kind FROM signal_events") == [("opened",)]


def test_failing_and_endless_jobs_hold_up_no_other_and_sigterm_hands_work_back(hurried, database):
    daemon = hurried(on=database).ready()
    daemon.add_grid()
    daemon.deliver(OUTBREAK)
    daemon.client.add_stream("empty", map="grid", period="day")
    endless = {"replicates": 999_999, "schedule": "0 0 1 1 *"}
    daemon.add_job("a-endless", **endless)
    daemon.add_job("b-limited", **endless, seed=2, time_limit_minutes=0.01)
    daemon.add_job("c-failing", stream="empty", schedule="0 0 1 1 *")
    daemon.add_job("d-sound", schedule="0 0 1 1 *", seed=3)
    sql(database, "UPDATE jobs SET next_run_time = date_trunc('year', now())")

    states = "SELECT state FROM runs ORDER BY job"
    eventually(lambda: sql(database, states)[1:] == [("failed",), ("failed",), ("succeeded",)])
    assert sql(database, states)[0] == ("running",)
    status = daemon.cli("status", status=1).out
    assert "The latest run of b-limited failed. It passed the job's limit" in status
    assert "The latest run of c-failing failed" in status

    news = daemon.client.signals.WatchSignals(WatchSignalsRequest())
    next(news)
    with ThreadPoolExecutor() as pool:
        watching, began = pool.submit(list, news), time.monotonic()
        assert daemon.stop() == 0
        assert time.monotonic() - began < 10
        with pytest.raises(grpc.RpcError) as ended:
            watching.result()
    assert ended.value.code() == grpc.StatusCode.UNAVAILABLE
    assert sql(database, "SELECT state, attempts FROM runs WHERE job = 'a-endless'") == [("queued", 0)]
    lines = [json.loads(line) for line in daemon.log.read_text().splitlines()]
    assert (lines[-1]["level"], lines[-1]["message"]) == ("info", "Stopped")
    assert "error" not in {line["level"] for line in lines}
