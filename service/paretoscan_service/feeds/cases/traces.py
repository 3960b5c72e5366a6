"""Removes the copies of erased values that PostgreSQL keeps in its files, as far as it lets us."""

import time
from contextlib import suppress
from typing import Any

import psycopg
from psycopg import sql

from paretoscan_service.store.database import Database
from paretoscan_service.store.tables import Case, Hold, SetAsideRow

_TABLES = [table.__tablename__ for table in (Case, SetAsideRow, Hold)]
_PATIENCE_SECONDS = 10
_OLDER_TRANSACTIONS = """
    SELECT FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND (age(backend_xid) >= age(%(mark)s::xid)
        OR datname = current_database() AND age(backend_xmin) >= age(%(mark)s::xid))"""
_REWRITTEN = "SELECT FROM pg_class WHERE oid = %(table)s::regclass AND age(relfrozenxid) < age(%(mark)s::xid)"
"""A rewrite keeps the old rows that any transaction might still read, and records the oldest such one."""

Connection = psycopg.Connection[Any]


def remove_traces(database: Database) -> list[str]:
    """Call it after the erasure has committed. It gives a sentence for each place that it could not clear."""
    remains = []
    with database.plain_connection() as connection:
        connection.execute(f"SET lock_timeout = '{_PATIENCE_SECONDS}s'")
        if not _rewrite(connection, _TABLES):
            remains.append(
                "The files of the tables and their indexes may still hold the ids: an older transaction, "
                "such as a backup, is open, or the tables could not be rewritten. Erase again later."
            )
        analysed = _succeeds(connection, _on("ANALYZE", _TABLES))
        if not (analysed and _rewrite(connection, ["pg_catalog.pg_statistic"], patient=not remains)):
            remains.append(
                "The file of pg_statistic may still hold a sample of them. Erase again later, or have the "
                "database's owner run ANALYZE and VACUUM FULL pg_statistic."
            )
        recycles = connection.execute("SHOW wal_recycle").fetchone() == ("on",)
        if recycles or not all(_succeeds(connection, s) for s in ("SELECT pg_switch_wal()", "CHECKPOINT")):
            remains.append("The write-ahead log holds them until the server has written over it.")
    return remains


def _rewrite(connection: Connection, tables: list[str], *, patient: bool = True) -> bool:
    """Whether the tables now lack every row that was dead before. PostgreSQL skips those of other owners."""
    mark = {"mark": connection.execute("SELECT pg_current_xact_id()::xid::text").fetchall()[0][0]}
    deadline = time.monotonic() + _PATIENCE_SECONDS * patient
    while connection.execute(_OLDER_TRANSACTIONS, mark).rowcount and time.monotonic() < deadline:
        time.sleep(0.05)
    return _succeeds(connection, _on("VACUUM FULL", tables)) and all(
        connection.execute(_REWRITTEN, {**mark, "table": table}).rowcount for table in tables
    )


def _on(command: str, tables: list[str]) -> sql.Composed:
    return sql.SQL(f"{command} ") + sql.SQL(", ").join(sql.Identifier(*one.split(".")) for one in tables)


def _succeeds(connection: Connection, statement: str | sql.Composed) -> bool:
    """It may lack a right, a lock or room on the disk."""
    with suppress(psycopg.Error):
        connection.execute(statement)
        return True
    return False
