"""What a connection counts on, whatever the server's defaults."""

import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import pytest

from paretoscan_service.definitions.errors import StateError
from paretoscan_service.store.database import OUTAGES, Database
from paretoscan_service.store.migration import migrate
from tests.harness import Site, cloned, eventually, table
from tests.service.server.operations.faults import sql


def test_a_server_with_other_defaults_gives_the_same_sessions(database):
    defaults = {
        "default_transaction_isolation": "repeatable read",
        "DateStyle": "SQL, DMY",
        "TimeZone": "Asia/Tokyo",
        "idle_session_timeout": "1min",
    }
    for name, value in defaults.items():
        sql(database, f"ALTER DATABASE {database.url.database} SET {name} = '{value}'")
    asked = "current_setting('transaction_isolation'), current_setting('idle_session_timeout')"
    with closing(Database(database.url)) as fresh:
        for _ in range(2):
            assert sql(fresh, f"SELECT '2026-03-01 12:00'::timestamptz, {asked}") == [
                (datetime(2026, 3, 1, 12, tzinfo=UTC), "read committed", "0")
            ]


def test_a_server_that_takes_no_writes_is_an_outage_and_is_connected_to_anew(database):
    sql(database, "SET default_transaction_read_only = on")
    with pytest.raises(OUTAGES, match="read-only"):
        sql(database, "CREATE TABLE probe ()")
    sql(database, "CREATE TABLE probe ()")
    assert sql(database, "SELECT count(*) FROM probe") == [(0,)]


def test_a_hosted_database_says_each_right_that_it_lacks_and_then_works(postgres, tmp_path):
    with cloned(postgres, "template0") as admin:
        sql(admin, "CREATE SCHEMA gis; CREATE EXTENSION postgis SCHEMA gis; CREATE ROLE tenant LOGIN")
        sql(admin, f"REVOKE TEMPORARY ON DATABASE {admin.url.database} FROM public")
        sql(admin, "REVOKE CREATE ON SCHEMA public FROM public")
        address = admin.url.set(username="tenant")
        for right in ("TEMPORARY ON DATABASE", "USAGE ON SCHEMA gis", "CREATE ON SCHEMA public"):
            with closing(Database(address)) as tenant, pytest.raises(StateError, match=right) as refusal:
                migrate(tenant)
            sql(admin, "GRANT " + str(refusal.value).split("GRANT ")[1].split(" TO ")[0] + " TO tenant")
        with closing(Database(address)) as tenant:
            migrate(tenant)
            with Site(tenant, tmp_path) as site:
                site.add_grid()
                site.deliver(table("2026-03-01", 1, C3=30))
                site.add_job(replicates=0)
                assert site.scan().clusters[0].regions == ["C3"]
        assert sql(admin, "SELECT schemaname FROM pg_tables WHERE tablename = 'runs'") == [("public",)]
        sql(admin, "CREATE ROLE stranger LOGIN IN ROLE tenant NOINHERIT")
        other = Database(admin.url.set(username="stranger"))
        with closing(other), pytest.raises(StateError, match="Connect as the role that made"):
            migrate(other)


@contextmanager
def behind_pgbouncer(database, settings):
    """It listens only on a socket in a folder of its own. Like PostgreSQL, it will not run as root."""
    sockets = os.open(database.url.query["host"], os.O_RDONLY)
    owner = os.fstat(sockets).st_uid
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, owner, -1)
        Path(folder, "pool.ini").write_text(
            f"[databases]\n* = host=/proc/self/fd/{sockets} user={database.url.username}\n"
            f"[pgbouncer]\nunix_socket_dir = {folder}\nauth_type = any\n{settings}\n"
        )
        line = ["pgbouncer", "--quiet", f"{folder}/pool.ini"]
        with subprocess.Popen(line, user=owner, pass_fds=[sockets]) as pooler:
            os.close(sockets)
            try:
                eventually(Path(folder, ".s.PGSQL.6432").exists, 10)
                with closing(Database(database.url.set(query={"host": folder, "port": "6432"}))) as pooled:
                    yield pooled
            finally:
                pooler.terminate()


@pytest.mark.skipif(not shutil.which("pgbouncer"), reason="PgBouncer is not installed")
def test_a_pooler_is_refused_unless_it_pools_by_session(database):
    for mode in ("transaction", "statement", "transaction\nserver_round_robin = 1"):
        with behind_pgbouncer(database, f"pool_mode = {mode}") as pooled:
            for _ in range(2):  # First with one server connection in the pool, and then with three.
                with pytest.raises(StateError, match="pool_mode = session"):
                    migrate(pooled)
                with ExitStack() as busy:
                    for _ in range(0 if mode == "statement" else 3):
                        busy.enter_context(pooled.plain_connection()).execute("BEGIN")
    with behind_pgbouncer(database, "pool_mode = session") as pooled:
        migrate(pooled)
        assert sql(pooled, "SELECT count(*) FROM streams") == [(0,)]
