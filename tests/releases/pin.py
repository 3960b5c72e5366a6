"""Pins a release: `python -m tests.releases.pin 0.3.0` fills `tests/releases/0.3.0`. All data are simulated.

The paretoscan that is imported does the work: it stores some weeks of surveillance, answers questions about
them, and goes on for a night. The tests beside this file then hold every later version to each such folder.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

import paretoscan
from paretoscan_service.store.access.tokens import create_token, revoke_token
from paretoscan_service.store.database import Database
from paretoscan_service.store.migration import migrate
from paretoscan_service.store.private import PrivatePostgres
from paretoscan_service.store.programs import client_program
from paretoscan_service.store.tables import Base
from tests.harness import Site
from tests.loopback import Loopback
from tests.releases.answers import ask, keys, metric_names
from tests.releases.interface import interface
from tests.releases.next_night import next_night, send_hidden
from tests.releases.questions import COMPUTED, questions
from tests.releases.records import write_record
from tests.releases.seeded import SEEDED
from tests.releases.stored import counts, families, feeds, forecast, line_list, parameter_jobs


def store(site, folder):
    """Returns the tokens' secrets."""
    for subject in (counts, forecast, families, line_list, parameter_jobs, feeds):
        subject.store(site, folder, np.random.default_rng(1))
    site.client.run_job("weekly", request_id="still queued")
    with site.database.transaction() as session:
        secrets = {role: create_token(session, role, role, site.now)[1] for role in ("viewer", "admin")}
        secrets["revoked"] = create_token(session, "revoked", "feeder", site.now)[1]
        revoke_token(session, "revoked", site.now)
    site.cli("tokens", "add", "interviewer", "--role", "viewer", "--cases", "--days", 30)
    return secrets


def dump(database, file):
    """As `paretoscan backup` writes it, but with the cached nulls, which an upgrade also finds."""
    program = client_program("pg_dump", database.engine.dialect.server_version_info[0])
    tables = [f"--table={table}" for table in (*Base.metadata.tables, "alembic_version")]
    address = database.url.set(drivername="postgresql").render_as_string(hide_password=False)
    subprocess.run([program, "--format=custom", f"--file={file}", f"--dbname={address}", *tables], check=True)


def pin(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, PrivatePostgres(Path(scratch)) as server:
        database = Database(server.url())
        migrate(database)
        with Site(database, Path(scratch)) as site:
            secrets = store(site, folder)
            dump(database, folder / "database.dump")
            record = {
                "now": site.now.isoformat(),
                "secrets": secrets,
                "answers": {question: ask(site, question, folder) for question in questions(site)},
                "keys": {question: keys(ask(site, question, folder)) for question in COMPUTED},
                "waiting_alerts": site.sql("SELECT title, body FROM alerts WHERE unsent <> '{}' ORDER BY id"),
                "metrics": metric_names(site),
                "seeded": {name: result() for name, result in SEEDED.items()},
            }
            with Loopback().serving() as loopback, patch.dict(os.environ, ALERT_HOST=loopback.host):
                record["hidden_alerts"] = send_hidden(site, loopback)
                record["next_night"] = next_night(site, folder)
        database.close()
    write_record(folder, record)
    (folder / "interface.txt").write_text("\n".join(interface()) + "\n")
    checkout = Path(paretoscan.__file__).parents[2]
    buf = [Path(sys.executable).with_name("buf"), "build", "--exclude-source-info", "--output"]
    subprocess.run([*buf, folder / "protos.binpb"], cwd=checkout, check=True)


if __name__ == "__main__":
    os.environ["LOGNAME"] = "analyst"  # The signals' histories name whoever ran a command.
    pin(Path(__file__).resolve().with_name(sys.argv[1]))
