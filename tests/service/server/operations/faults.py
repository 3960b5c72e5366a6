"""What the tests of faults share: hurried daemons, and a way to catch one at a chosen statement."""

import sys
from pathlib import Path

import pytest
from sqlalchemy import text

from tests.harness import eventually, table

DAY = "2026-03-01"
OUTBREAK = table(DAY, 1, C3=14)
"""49 cases, so that one null judges them."""
CHUNKS = 10
REPLICATES = 64 * CHUNKS


@pytest.fixture
def hurried(serve, tmp_path):
    """Starts a daemon process on a `Database`, or with the flags given."""
    program = tmp_path / "hurried"
    program.write_text(
        f'#!/bin/sh\nexec "{sys.executable}" "{Path(__file__).with_name("hurried.py")}" "$@"\n'
    )
    program.chmod(0o755)

    def start(*flags, on=None):
        named = ["--database", on.url.render_as_string()] if on else []
        return serve(*flags, *named, "--workers", 1, program=program)

    return start


def sql(database, query):
    with database.transaction() as session:
        found = session.execute(text(query))
        return [tuple(row) for row in found] if found.returns_rows else None


class Gate:
    """Holds up the insertion of chosen rows until it is opened, and notes every insertion that commits.

    An insertion that then meets a conflict is noted too, which is how work done twice shows.
    """

    def __init__(self, database, table_name, condition="true"):
        self._database, self._table = database, table_name
        self._holder = database.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        self._lock = f"hashtext('{table_name}')"
        self._holder.exec_driver_sql(f"""
            CREATE TABLE passed_{table_name} (LIKE {table_name});
            CREATE FUNCTION gate_{table_name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                IF {condition} THEN PERFORM pg_advisory_xact_lock_shared(1, {self._lock}); END IF;
                INSERT INTO passed_{table_name} VALUES (NEW.*);
                RETURN NEW;
            END $$;
            CREATE TRIGGER gate BEFORE INSERT ON {table_name}
                FOR EACH ROW EXECUTE FUNCTION gate_{table_name}();
            SELECT pg_advisory_lock(1, {self._lock})
        """)

    def reached(self):
        waiting = (
            "SELECT 1 FROM pg_locks JOIN pg_database ON oid = database WHERE datname = current_database() "
            f"AND locktype = 'advisory' AND objid = {self._lock}::oid AND NOT granted"
        )
        eventually(lambda: sql(self._database, waiting))

    def open(self):
        self._holder.invalidate()

    def passed(self, column):
        return [
            row[0] for row in sql(self._database, f"SELECT {column} FROM passed_{self._table} ORDER BY 1")
        ]
