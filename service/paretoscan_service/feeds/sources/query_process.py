"""The program that runs one SQL query and writes its result as CSV. `queries.py` starts it.

It reads the keywords of `write_result` as JSON, and prints the reason if it fails. It imports nothing of
paretoscan, so that it starts quickly.
"""

import csv
import json
import sys
from datetime import datetime
from typing import Any

from sqlalchemy import NullPool, create_engine, func, make_url, select


def write_result(address: str, query: str, settings: dict[str, str], path: str, most_bytes: int) -> None:
    """`settings` are for PostgreSQL. It stops once the file has over `most_bytes`."""
    url = make_url(address)
    postgres = url.get_backend_name() in ("postgres", "postgresql")
    engine = create_engine(url.set(drivername="postgresql+psycopg") if postgres else url, poolclass=NullPool)
    with engine.connect() as connection, open(path, "w", encoding="utf-8", newline="") as file:
        if postgres:
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            for name, value in settings.items():
                connection.execute(select(func.set_config(name, value, True)))
        rows = connection.execution_options(no_parameters=True, stream_results=True).exec_driver_sql(query)
        writer = csv.writer(file)
        writer.writerow(rows.keys())
        while file.tell() <= most_bytes and (batch := rows.fetchmany(10_000)):
            writer.writerows(map(_cell, row) for row in batch)


def _cell(value: Any) -> Any:
    """A moment keeps its offset, so that the reader can tell a day's midnight from the time of a visit."""
    if isinstance(value, datetime):
        return value.isoformat() if value.tzinfo else value.date()
    return value


if __name__ == "__main__":
    try:
        write_result(**json.load(sys.stdin))
    except Exception as error:
        sys.stdout.buffer.write(str(getattr(error, "orig", error)).encode(errors="replace"))
        sys.exit(1)
