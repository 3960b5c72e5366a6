"""Status, metrics, backups and the schema."""

from contextlib import closing
from datetime import timedelta

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from prometheus_client.parser import text_string_to_metric_families

from paretoscan_service.definitions.errors import StateError
from paretoscan_service.server.operations import backups
from paretoscan_service.server.operations.metrics import exposition
from paretoscan_service.store.database import Database
from paretoscan_service.store.migration import migrate
from paretoscan_service.store.private import PrivatePostgres
from paretoscan_service.store.tables import Base
from tests.experiments.soak import soak
from tests.harness import command
from tests.service.server.operations.faults import OUTBREAK, sql


@pytest.fixture
def used(site):
    site.add_grid()
    site.deliver(OUTBREAK)
    site.add_job(schedule="0 13 * * *")
    site.tick(hours=1)
    return site


def test_status_and_metrics_follow_a_feed_going_stale(used):
    assert "all is well" in used.cli("status").out
    used.now += timedelta(hours=2)
    used.scan()  # A rescan is no success of the schedule.
    used.client.run_job("nightly")
    families = text_string_to_metric_families(exposition(used.runtime).decode())
    metrics = {
        sample.name.removeprefix("paretoscan_"): sample.value for one in families for sample in one.samples
    }
    expected = {
        "job_success_age_seconds": 2 * 3600,
        "stream_delivery_age_seconds": 3 * 3600,
        **dict.fromkeys(
            ["database_up", "queued_runs", "null_cache_hits_total", "null_cache_misses_total"], 1
        ),
        **dict.fromkeys(["trouble", "stream_stale", "running_runs"], 0),
    }
    assert {name: metrics[name] for name in expected} == expected
    used.tick(days=2)
    status = used.cli("status", "--format", "json", status=1).json
    assert [one["title"] for one in status["trouble"]] == ["The feed flu is stale"]
    grown = status["database_bytes"] - metrics["database_bytes"]
    assert (status["growth_bytes"], status["growth_days"]) == (grown, 2)
    assert f"{grown / 2**20:+.1f} MiB in 2 days" in used.cli("status", status=1).out
    assert metrics["database_bytes"] > 2**20


def test_a_damaged_null_is_built_again(used):
    sound, cache = used.scan(), "SELECT * FROM null_chunks ORDER BY digest, number"
    before = used.sql(cache), used.sql("SELECT sum(size) FROM nulls")
    zeroed, moved = "decode(repeat('00', length(content)), 'hex')", "number = number + 7"
    for damage in ("content = substr(content, 1, 100)", f"content = {zeroed}", "checksum = NULL", moved):
        used.sql(f"UPDATE null_chunks SET {damage} WHERE number = 1 RETURNING 1")
        again = used.scan()
        assert (again.clusters, again.null_reused) == (sound.clusters, False)
        assert (used.sql(cache), used.sql("SELECT sum(size) FROM nulls")) == before


def schema(database):
    """Every column, constraint and index as PostgreSQL words it."""
    return sql(
        database,
        """
        SELECT concat_ws(' ', table_name, column_name, udt_name, is_nullable, is_identity, column_default)
        FROM information_schema.columns WHERE table_schema = 'public' AND table_name <> 'alembic_version'
        UNION SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint
        WHERE connamespace = 'public'::regnamespace AND conname NOT LIKE 'alembic%'
        UNION SELECT indexdef FROM pg_indexes WHERE schemaname = 'public' AND tablename <> 'alembic_version'
        ORDER BY 1
        """,
    )


def test_migrated_schema_is_the_declared_one(database):
    with database.engine.connect() as connection:
        differences = compare_metadata(MigrationContext.configure(connection), Base.metadata)
    assert [(kind, table.name) for kind, table in differences] == [("remove_table", "spatial_ref_sys")]
    migrated = schema(database)
    Base.metadata.drop_all(database.engine)
    Base.metadata.create_all(database.engine)
    assert schema(database) == migrated  # Alembic does not compare checks or the conditions of indexes.


def contents(database):
    rows = {name: sql(database, f"SELECT t::text FROM {name} t ORDER BY 1") for name in Base.metadata.tables}
    return rows | {"sequences": sql(database, "SELECT sequencename, last_value FROM pg_sequences ORDER BY 1")}


def test_restored_backup_equals_the_original_but_for_the_null_cache(used, tmp_path):
    used.cli("tokens", "add", "board", "--role", "viewer")
    file, source = tmp_path / "night.dump", ["--database", used.database.url.render_as_string()]
    target = ["--data-dir", tmp_path / "restored é"]
    assert command("backup", file, *source).status == 0
    assert file.stat().st_mode & 0o077 == 0
    assert "already has the tables" in command("restore", file, *source).err
    assert "is left alone" in command("backup", used.file("notes"), *source).err
    assert "There is no database" in command("backup", file, *target).err

    with PrivatePostgres(target[1], {"fsync": "off"}) as server, closing(Database(server.url())) as restored:
        (cut := tmp_path / "cut.dump").write_bytes(file.read_bytes()[:-3000])
        assert "nothing was changed" in command("restore", cut, *target).err
        outcome = command("restore", file, *target)
        assert outcome.status == 0, outcome.err
        original = contents(used.database)
        assert all(original[name] for name in ("counts", "results", "signals", "tokens", "null_chunks"))
        assert contents(restored) == original | {"nulls": [], "null_chunks": []}
        assert schema(restored) == schema(used.database)


def test_a_backup_of_another_schema_is_restored_only_where_the_daemon_will_find_it(database, tmp_path):
    file, url = (
        tmp_path / "night.dump",
        database.url.update_query_dict({"options": "-csearch_path=own,public"}),
    )
    Base.metadata.drop_all(database.engine)
    sql(database, "DROP TABLE alembic_version; CREATE SCHEMA own; SELECT 1")
    with closing(Database(url)) as own:
        migrate(own)
        backups.back_up(own, file)
        sql(database, "DROP SCHEMA own CASCADE; CREATE SCHEMA own; SELECT 1")
        with pytest.raises(StateError, match='in the schema "own"'):
            backups.restore(database, file)
        backups.restore(own, file)
    assert sql(database, "SELECT schemaname FROM pg_tables WHERE tablename = 'runs'") == [("own",)]


def test_a_backup_is_restored_wherever_postgis_lies_and_a_failure_gives_its_reason(used, tmp_path):
    database, file = used.database, tmp_path / "night.dump"
    sql(database, "UPDATE runs SET warnings = ARRAY['    shape public.geometry'] RETURNING 1")
    original = contents(database) | {"nulls": [], "null_chunks": []}
    for schema in ('"Hosted extensions"', "public"):
        with closing(Database(database.url)) as source:
            backups.back_up(source, file)
        sql(
            database,
            "DROP SCHEMA public CASCADE; CREATE SCHEMA public; DROP EXTENSION IF EXISTS postgis",
        )
        sql(
            database,
            f"CREATE SCHEMA IF NOT EXISTS {schema}; CREATE EXTENSION postgis SCHEMA {schema}",
        )
        with closing(Database(database.url)) as target:
            sql(target, "CREATE VIEW runs AS SELECT 1")
            with pytest.raises(StateError, match='relation "runs" already exists'):
                backups.restore(target, file)
            sql(target, "DROP VIEW runs")
            backups.restore(target, file)
            assert contents(target) == original


def test_short_soak_keeps_the_cache_in_its_size_and_the_first_report_whole(site):
    assert [night.number for night in soak(site, nights=12, every=6)] == [6, 12]
