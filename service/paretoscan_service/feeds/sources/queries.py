"""Writes the result of a stream's SQL query as CSV."""

import csv
import threading
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlalchemy import NullPool, create_engine, func, make_url, select

from paretoscan.inputs import limits
from paretoscan_service.definitions.credentials import expand_address
from paretoscan_service.definitions.options import StreamOptions


def query(definition: StreamOptions, path: Path, abandoned: threading.Event) -> bool:
    """Always True: a result without rows still has its header, which the reader checks."""
    assert definition.sql_url is not None
    assert definition.query is not None
    url = make_url(expand_address(definition.sql_url))
    postgres = url.get_backend_name() in ("postgres", "postgresql")
    engine = create_engine(url.set(drivername="postgresql+psycopg") if postgres else url, poolclass=NullPool)
    with engine.connect() as connection, path.open("w", encoding="utf-8", newline="") as file:
        if postgres:
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            for name, value in _settings(definition).items():
                connection.execute(select(func.set_config(name, value, True)))
        plain = connection.execution_options(no_parameters=True, stream_results=True)
        rows = plain.exec_driver_sql(definition.query)
        writer = csv.writer(file)
        writer.writerow(rows.keys())
        while not abandoned.is_set() and (batch := rows.fetchmany(10_000)):
            writer.writerows(map(_cell, row) for row in batch)
            limits.check_size("The query's result", file.tell())
    return True


def _settings(definition: StreamOptions) -> dict[str, str]:
    """`date_trunc`, `::date` and `current_date` cut days in the session's time zone.

    A stream that was given no time zone leaves the database's own, which its query was written for.
    """
    zone = {"TimeZone": definition.timezone} if "timezone" in definition.given() else {}
    return {"statement_timeout": str(int(definition.timeout_seconds * 1000) + 1000), **zone}


def _cell(value: Any) -> Any:
    """A moment keeps its offset, so that the reader can tell a day's midnight from the time of a visit."""
    if isinstance(value, datetime):
        return value.isoformat() if value.tzinfo else value.date()
    return value
