"""Runs a stream's SQL query in a process that has none of the daemon's own ways into PostgreSQL.

libpq fills in whatever an address leaves out from the `PG*` variables and from files in the home folder, and
no argument turns all of that off. See https://www.postgresql.org/docs/current/libpq-envars.html.
"""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

from paretoscan.inputs import limits
from paretoscan_service.definitions.credentials import expand_address
from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.definitions.options import StreamOptions

_PROGRAM = Path(__file__).with_name("query_process.py")
_CHECKS_OF_THE_SERVER = (
    *("PGSSLMODE", "PGSSLROOTCERT", "PGSSLCRL", "PGSSLCRLDIR", "PGSSLMINPROTOCOLVERSION"),
    *("PGCHANNELBINDING", "PGREQUIREAUTH"),
)
"""These tell a source nothing, and without them its own password could go to an impostor."""
_PLACES_OF_SERVICES = ("PGSERVICEFILE", "PGSYSCONFDIR")
"""These are read only for an address that names a service."""


def query(definition: StreamOptions, path: Path, _abandoned: threading.Event) -> bool:
    """Always True: a result without rows still has its header, which the reader checks."""
    assert definition.sql_url is not None
    task = {
        "address": expand_address(definition.sql_url),
        "query": definition.query,
        "settings": _settings(definition),
        "path": str(path),
        "most_bytes": limits.MAX_BYTES,
    }
    try:
        done = subprocess.run(
            [sys.executable, "-P", _PROGRAM],
            input=json.dumps(task).encode(),  # Other users could see an argument.
            capture_output=True,
            env=_environment(absent=path.with_name("absent")),
            timeout=definition.timeout_seconds,
        )
    except subprocess.TimeoutExpired:
        raise TimeoutError from None
    if done.returncode:
        reason = done.stdout.decode(errors="replace")
        raise UnavailableError(reason or f"the query's process ended with the status {done.returncode}")
    limits.check_size("The query's result", path.stat().st_size)
    return True


def _environment(absent: Path) -> dict[str, str]:
    """A file that is absent stands in for `~/.pgpass` and the client certificate. An address overrules it."""
    passed = (*_CHECKS_OF_THE_SERVER, *_PLACES_OF_SERVICES)
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PG") or name in passed}
    return kept | {"PGPASSFILE": str(absent), "PGSSLCERT": str(absent)}


def _settings(definition: StreamOptions) -> dict[str, str]:
    """`date_trunc`, `::date` and `current_date` cut days in the session's time zone.

    A stream that was given no time zone leaves the database's own, which its query was written for.
    """
    zone = {"TimeZone": definition.timezone} if "timezone" in definition.given() else {}
    return {"statement_timeout": str(int(definition.timeout_seconds * 1000) + 1000), **zone}
