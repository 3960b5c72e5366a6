"""A real PostGIS, a real gRPC channel and real daemons for the service's tests. No default port is used."""

import io
import json
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from unittest.mock import patch

import pytest
from sqlalchemy import create_engine, text

from paretoscan_service.cli import main
from paretoscan_service.client import Client
from paretoscan_service.jobs.scanning.worker import Worker
from paretoscan_service.server.api.server import Api
from paretoscan_service.server.daemon import Daemon
from paretoscan_service.server.tasks import periodic_tasks
from paretoscan_service.store.database import Database
from paretoscan_service.store.migration import migrate
from paretoscan_service.store.private import NAME, PrivatePostgres
from paretoscan_service.store.runtime import Runtime

PARETOSCAN = Path(sys.executable).with_name("paretoscan")
GRID = [f"{row}{column}" for row in "ABCDEF" for column in range(1, 7)]
"""The regions of a simulated map of six by six squares. Each has 1,000 people."""

_numbers = count(1)


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    """One server for the process, whose own database is migrated and serves as the template."""
    settings = {"fsync": "off", "shared_buffers": "32MB"}
    with PrivatePostgres(tmp_path_factory.mktemp("postgres"), settings) as server:
        template = Database(server.url())
        migrate(template)
        template.close()
        yield server


@contextmanager
def cloned(postgres, template=NAME):
    name = f"test_{next(_numbers)}"
    admin = create_engine(postgres.url("postgres"), isolation_level="AUTOCOMMIT")
    with admin.connect() as connection:
        connection.execute(text(f"CREATE DATABASE {name} TEMPLATE {template}"))
        clone = Database(postgres.url(name))
        yield clone
        clone.close()
        connection.execute(text(f"DROP DATABASE {name} WITH (FORCE)"))
    admin.dispose()


@pytest.fixture
def database(postgres):
    with cloned(postgres) as clone:
        yield clone


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(*arguments):
    """Runs `paretoscan` in this process."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    argv = ["paretoscan", *map(str, arguments)]
    with (
        patch("sys.argv", argv),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Outcome(ended.value.code or 0, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())


def eventually(condition, seconds=240):
    """The first true value of a condition. The time allowed covers compiling the kernels."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return value


def write_grid(path):
    features = [
        {
            "type": "Feature",
            "properties": {"id": region, "people": 1000},
            "geometry": {
                "type": "Polygon",
                "coordinates": [
                    [
                        (10 + (at % 6 + x) / 8, 50 + (at // 6 + y) / 8)
                        for x, y in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))
                    ]
                ],
            },
        }
        for at, region in enumerate(GRID)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def table(days, usual=0, **cases):
    """CSV with `usual` cases in each square on each day, apart from the squares that are named."""
    days = [days] if isinstance(days, str) or not hasattr(days, "__iter__") else days
    rows = [
        f"{region},{day},{cases.get(region, usual)}\n"
        for day in days
        for region in GRID
        if usual or region in cases
    ]
    return "region,date,cases\n" + "".join(rows)


class Served:
    """A daemon's client, with shortcuts for simulated data."""

    def connect(self, address, folder):
        self.address, self.folder, self.client = address, folder, Client(address)

    def cli(self, *arguments, status=0):
        outcome = command(*arguments, "--server", self.address)
        assert outcome.status == status, outcome.err
        return outcome

    def file(self, content, name=None):
        path = self.folder / (name or f"file-{next(_numbers)}.csv")
        path.write_text(content)
        return path

    def add_grid(self, period="day", **stream):
        """The map `grid` and the stream `flu` on it."""
        self.client.add_map(
            "grid", write_grid(self.folder / "grid.geojson"), id_field="id", population_field="people"
        )
        self.client.add_stream("flu", map="grid", period=period, **stream)

    def add_job(self, name="nightly", **options):
        quick = {"stream": "flu", "window": 1, "method": "circular", "replicates": 99, "max_share": 0.25}
        return self.client.add_job(name, **{**quick, **options})

    def deliver(self, content, stream="flu", **options):
        return self.client.import_counts(stream, self.file(content), **options)


class Site(Served):
    """The API alone, on a clock that the test sets. The test ticks the tasks and runs the worker itself."""

    def __init__(self, database, folder):
        self.now = datetime(2026, 3, 2, 12, tzinfo=UTC)
        self.database = database
        self.runtime = Runtime(database, clock=lambda: self.now, workers=1)
        self.tasks = periodic_tasks(self.runtime)
        self.api = Api(self.runtime, "127.0.0.1:0")
        self.api.start()
        self.connect(self.api.address, folder)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        self.api.stop(0)

    def tick(self, **later):
        """Move the clock on, and do all that a daemon would then do."""
        self.now += timedelta(**later)
        for task in self.tasks:
            task.tick(self.now)
            if task.name == "schedules":
                self.work()

    def work(self):
        while Worker(self.runtime).run_next():
            pass

    def finish(self, run):
        self.work()
        retry = self.sql("SELECT error FROM runs WHERE id = :id AND state = 'queued'", id=run.id)
        assert not retry, "the run waits to be tried again, and the test's clock stands still"
        return self.client.wait(run.id)

    def scan(self, job="nightly", **options):
        return self.client.result(self.finish(self.client.run_job(job, **options)))

    def sql(self, query, **values):
        with self.database.transaction() as session:
            return [tuple(row) for row in session.execute(text(query), values)]


@pytest.fixture
def site(database, tmp_path):
    with Site(database, tmp_path) as site:
        yield site


@pytest.fixture
def live(database, tmp_path):
    """A whole daemon in this process, on the real clock."""
    daemon, served = Daemon(Runtime(database), "127.0.0.1:0"), Served()
    daemon.start()
    served.connect(daemon.api.address, tmp_path)
    served.daemon = daemon
    yield served
    served.client.close()
    daemon.stop()


class DaemonProcess(Served):
    """`paretoscan serve` as a process of its own, on a free port."""

    def __init__(self, folder, *arguments, program=PARETOSCAN, **popen):
        self.folder, self.log = folder, folder / f"daemon-{next(_numbers)}.log"
        with self.log.open("w") as log:
            listen = [] if "--listen" in arguments else ["--listen", "127.0.0.1:0"]
            line = [program, "serve", *listen, "--web", "127.0.0.1:0", *map(str, arguments)]
            self.process = subprocess.Popen(line, stdout=log, stderr=log, cwd=folder, **popen)

    def ready(self):
        def listening():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r"Listening on ([\w.]+:\d+)", self.log.read_text())

        self.connect(eventually(listening)[1], self.folder)
        return self

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(60)


@pytest.fixture
def serve(tmp_path):
    """Starts daemon processes, and stops those that are left at the end."""
    started = []

    def start(*arguments, **options):
        started.append(DaemonProcess(tmp_path, *arguments, **options))
        return started[-1]

    yield start
    for daemon in started:
        daemon.stop()
