"""PostgreSQL is absent, restarted, full and too new, under real daemon processes."""

import errno
import re
import socket
import subprocess
from contextlib import closing

import grpc
import httpx
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from paretoscan_service.store.database import Database
from paretoscan_service.store.private import PrivatePostgres
from tests.harness import eventually, table
from tests.service.server.operations.faults import CHUNKS, OUTBREAK, REPLICATES, Gate, sql


def is_serving(daemon):
    return HealthStub(daemon.client.channel).Check(HealthCheckRequest()).status == HealthCheckResponse.SERVING


def fetch(daemon, path):
    console = re.search(r'Console at ([^"]+)', daemon.log.read_text())[1]
    return httpx.get(console + path, trust_env=False, timeout=60)


def test_daemon_waits_for_postgres_and_outlasts_its_restart_during_a_run(hurried, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    with (
        PrivatePostgres(tmp_path / "data", {"fsync": "off"}) as server,
        closing(Database(server.url())) as database,
    ):
        server.stop()
        daemon = hurried("--listen", address, on=database)
        eventually(lambda: "Waiting for the database" in daemon.log.read_text())
        daemon.connect(address, tmp_path)
        assert not is_serving(daemon)
        assert "waiting for its database" in daemon.cli("status", status=1).err
        server.start()
        assert is_serving(daemon.ready())

        daemon.add_grid()
        daemon.deliver(OUTBREAK)
        daemon.add_job(replicates=REPLICATES)
        gate = Gate(database, "null_chunks", "NEW.number = 5")
        run = daemon.client.run_job("nightly", update_signals=True)
        gate.reached()
        server.stop()
        eventually(lambda: not is_serving(daemon))
        assert fetch(daemon, "health").status_code == 503
        assert "\nparetoscan_database_up 0.0\n" in fetch(daemon, "metrics").text
        assert "The database failed" in daemon.cli("status", status=1).err
        server.start()
        gate.open()

        assert daemon.client.result(daemon.client.wait(run.id)).clusters[0].regions == ["C3"]
        assert gate.passed("number") == list(range(CHUNKS))
        assert sql(database, "SELECT kind FROM signal_events") == [("opened",)]
        eventually(lambda: is_serving(daemon))
        assert fetch(daemon, "health").status_code == 200

        # A newer release upgrades the database under it, and later it is started on that database.
        sql(database, "UPDATE alembic_version SET version_num = '9999'")
        assert daemon.process.wait(60) == 2
        daemon = hurried(on=database)
        assert daemon.process.wait(120) == 2
        assert 'schema \\"9999\\", which is newer than this paretoscan' in daemon.log.read_text()


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=128m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("needs the right to mount a small file system")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_full_disk_refuses_imports_whole_and_delays_runs_until_there_is_room(small_disk, hurried):
    daemon = hurried("--data-dir", small_disk).ready()
    daemon.add_grid()
    daemon.deliver(OUTBREAK)
    daemon.add_job(replicates=REPLICATES)
    daemon.client.wait(daemon.client.run_job("nightly", replicates=0).id)
    ballast = small_disk / "ballast"
    with pytest.raises(OSError, match=f"Errno {errno.ENOSPC}"):
        ballast.write_bytes(bytes(128 * 2**20))

    history = table([f"2026-01-{day:02}" for day in range(1, 29)], 2)
    with pytest.raises(grpc.RpcError, match="No space left") as refusal:
        daemon.deliver(history)
    assert refusal.value.code() == grpc.StatusCode.UNAVAILABLE
    run = daemon.client.run_job("nightly")
    with PrivatePostgres(small_disk, shared=True) as server, closing(Database(server.url())) as database:
        starts = set()
        started = f"SELECT start_time FROM runs WHERE id = {run.id} AND error LIKE '%No space left%'"
        eventually(lambda: starts.update(sql(database, started)) or len(starts) > 3)  # More than its attempts
        assert not is_serving(daemon)
        assert "disk is full" in daemon.cli("status", status=1).out
        assert sql(database, "SELECT sum(cases) FROM counts") == [(49,)]

        ballast.unlink()
        assert daemon.client.result(daemon.client.wait(run.id)).clusters[0].regions == ["C3"]
        daemon.deliver(history)
        assert sql(database, "SELECT sum(cases) FROM counts") == [(49 + 28 * 36 * 2,)]
    assert daemon.stop() == 0
    assert not (small_disk / "postgres" / "postmaster.pid").exists()
