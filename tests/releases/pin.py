"""Pins a release: `python -m tests.releases.pin 0.2.0` fills `tests/releases/0.2.0`. All data are simulated.

The paretoscan that is imported does the work: it stores a week of surveillance, and answers questions
about it. The tests beside this file then hold every later version to each such folder.
"""

import gzip
import json
import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

import paretoscan
from paretoscan_service.store.access.tokens import create_token, revoke_token
from paretoscan_service.store.database import Database
from paretoscan_service.store.migration import migrate
from paretoscan_service.store.private import PrivatePostgres
from paretoscan_service.store.programs import client_program
from paretoscan_service.store.tables import Base
from paretoscan_service.v1.streams_pb2 import WithdrawImportRequest
from tests.harness import GRID, Site, write_grid
from tests.releases.answers import ask, keys, metric_names
from tests.releases.interface import interface

JOB_FILE = """\
[maps.grid]
file = "grid.geojson"
id-field = "id"
population = "population.csv"
controls = "controls.csv"
strata = ["age"]

[maps.villages]
file = "villages.csv"
id-field = "id"
expected = "expected.csv"

[streams.flu]
map = "grid"
period = "day"
stale-after-hours = 72
strata = ["age"]

[streams.measles]
map = "villages"
period = "week"
replace = true
date-order = "dmy"
separator = ";"

[jobs.nightly]
stream = "flu"
window = 7
method = "circular"
time = "prospective"
max-periods = 3
max-share = 0.25
replicates = 99
schedule = "0 6 * * *"
timezone = "Europe/Berlin"
min-recurrence-days = 50
end-after = 2
notify = ["json://${ALERT_HOST}/"]

[jobs.weekly]
stream = "measles"
window = 4
method = "flexible"
replicates = 99
from = 2026-02-02
"""
RESCANS = [
    {"method": "pareto"},
    {"method": "ensemble", "model": "permutation", "adjust": []},
    {"method": "genetic", "model": "bernoulli", "time": "none"},
    {"method": "elliptic", "time": "retrospective", "adjust_trend": True},
    {"method": "spanning-tree", "only": {"age": ["young"]}},
    {"method": "upper-level-set", "direction": "low"},
    {"model": "permutation", "exclude": [{"start_date": "2026-03-02", "end_date": "2026-03-02"}]},
]
LISTS = ("maps list", "streams list", "jobs list", "runs list", "runs clusters", "signals list --all")
OTHERS = ("signals alerts", "tokens list", "audit", "maps show grid", "maps show grid --version 1")
NAMED = ("streams show flu", "streams imports flu", "streams imports measles", "jobs show nightly")
COMPUTED = (
    "status --format json",
    "apply FOLDER/surveillance.toml --dry-run --format json",
    "streams import flu FOLDER/next.csv --dry-run --format json",
    "jobs backtest nightly --from 2026-03-06 --replicates 99 --format json",
    "power --map FOLDER/grid.geojson --id-field id --population-field people --cluster A1 --total-cases 90 "
    "--method circular --trials 5 --replicates 19 --workers 1 --format json",
)
"""Only the keys of these answers are pinned, because their values are worked out anew."""


def write_files(folder, chance):
    """The job file and the files that it names."""
    write_grid(folder / "grid.geojson")
    strata = pd.DataFrame({"region": np.repeat(GRID, 2), "age": ["young", "old"] * len(GRID)})
    for kind, least in (("population", 300), ("controls", 30)):
        values = chance.integers(least, 2 * least, len(strata))
        strata.assign(**{kind: values}).to_csv(folder / f"{kind}.csv", index=False)
    villages = [f"0{number}" for number in range(11, 20)]
    x, y = chance.uniform(1000, 9000, (2, len(villages))).round()
    pd.DataFrame({"id": villages, "x": x, "y": y}).to_csv(folder / "villages.csv", index=False)
    pd.DataFrame({"region": villages, "expected": 2.5}).to_csv(folder / "expected.csv", index=False)
    (folder / "surveillance.toml").write_text(JOB_FILE)
    return strata, villages


def store_history(site, folder):
    """Returns the tokens' secrets."""
    chance = np.random.default_rng(1)
    strata, villages = write_files(folder, chance)

    def counts(day, **raised):
        rates = strata["region"].map(lambda region: raised.get(region, 1.5))
        return strata.assign(date=day, cases=chance.poisson(rates)).to_csv(index=False)

    def night(**raised):
        site.deliver(counts(site.now.date(), **raised))
        site.now += timedelta(1)
        for task in site.tasks:
            if task.name == "schedules":  # No alert is sent, so all of them stay in the outbox.
                task.tick(site.now)
        site.work()

    site.client.add_map("grid", folder / "grid.geojson", id_field="id", population_field="people")
    site.cli("apply", folder / "surveillance.toml")
    for days in range(8, 0, -1):
        site.deliver(counts(site.now.date() - timedelta(days)))
    night(A1=14)
    site.cli("signals", "dismiss", 1, "--note", "A batch from one laboratory, in Überlingen.")
    mistake = site.deliver(counts(date(2026, 2, 27), F1=30)).counts_import
    night(E5=9, E6=9)
    site.client.streams.WithdrawImport(WithdrawImportRequest(id=mistake.id))
    site.deliver(counts(date(2026, 2, 28)))
    for _ in range(4):
        night(E5=12, E6=12, F6=12)
    site.cli("signals", "acknowledge", 2)
    for changes in RESCANS:
        site.finish(site.client.run_job("nightly", replicates=19, **changes))
    site.finish(site.client.run_job("nightly", only={"sex": ["f"]}))  # It fails.

    rows = [
        f"{village};{day:02}/02/2026;{chance.poisson(12 if village == '013' else 2)}\n"
        for village in villages
        for day in (2, 9, 16, 23)
    ]
    site.deliver("region;date;cases\n" + "".join(rows), "measles")
    site.scan("weekly", update_signals=True)
    site.cli("runs", "cancel", site.client.run_job("weekly").id)
    site.client.run_job("weekly", request_id="still queued")
    (folder / "next.csv").write_text(counts(site.now.date(), E5=12, E6=12, F6=12))
    with site.database.transaction() as session:
        secrets = {role: create_token(session, role, role, site.now)[1] for role in ("viewer", "admin")}
        secrets["revoked"] = create_token(session, "revoked", "feeder", site.now)[1]
        revoke_token(session, "revoked", site.now)
    return secrets


def questions(site):
    runs = [run for (run,) in site.sql("SELECT id FROM runs WHERE state = 'succeeded' ORDER BY id")]
    signals = [signal for (signal,) in site.sql("SELECT id FROM signals ORDER BY id")]
    shown = [*(f"runs show {run}" for run in runs), *(f"signals show {signal}" for signal in signals)]
    return [
        *(f"{question} --format json" for question in (*LISTS, *OTHERS, *NAMED, *shown)),
        *(f"{question} --format geojson" for question in ("signals list", f"runs show {runs[-1]}")),
        f"runs show {runs[0]} --format csv",
    ]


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
        site = Site(database, Path(scratch))
        secrets = store_history(site, folder)
        dump(database, folder / "database.dump")
        record = {
            "now": site.now.isoformat(),
            "secrets": secrets,
            "answers": {question: ask(site, question, folder) for question in questions(site)},
            "keys": {question: keys(ask(site, question, folder)) for question in COMPUTED},
            "metrics": metric_names(site),
        }
        site.client.close()
        site.api.stop(0)
        database.close()
    (folder / "record.json.gz").write_bytes(gzip.compress(json.dumps(record).encode(), mtime=0))
    (folder / "interface.txt").write_text("\n".join(interface()) + "\n")
    checkout = Path(paretoscan.__file__).parents[2]
    buf = [Path(sys.executable).with_name("buf"), "build", "--exclude-source-info", "--output"]
    subprocess.run([*buf, folder / "protos.binpb"], cwd=checkout, check=True)


if __name__ == "__main__":
    pin(Path(__file__).resolve().with_name(sys.argv[1]))
