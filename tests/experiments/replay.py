"""Replays Germany's daily COVID-19 counts through the daemon, with a fault on chosen nights.

The API, the periodic tasks, the worker and PostgreSQL are the daemon's own, on a clock that the replay sets.
Each night the stream pulls its last two weeks from a local web server, which also takes the alerts and the
heartbeats. The counts are real, and the faults are simulated.
"""

import json
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from paretoscan_service.server.tasks import periodic_tasks
from paretoscan_service.v1.jobs_pb2 import DeleteJobRequest
from paretoscan_service.v1.streams_pb2 import DeleteStreamRequest
from tests.datasets import DATA, dated_counts
from tests.experiments.replay_faults import DAEMON_DOWN, MISTAKES, SOURCES, Request, whole
from tests.harness import command

ZONE = "Europe/Berlin"
FIRST_NIGHT = date(2020, 8, 1)
DAYS = 14
SETTLING = 8
"""Nights of deliveries before the first run, from which a stream learns what its deliveries look like."""
SCAN = {"time": "prospective", "max_periods": 3, "adjust_trend": True, "max_share": 0.1, "history": 0}
_RUN = time(6)
_SIGNALS = """
    SELECT regions, start_date, end_date, observed, round(expected::numeric, 3), p_value,
        memory -> 'unseen'
    FROM signals JOIN clusters ON clusters.id = cluster_id WHERE signals.job = :job AND state <> 'ended'
    ORDER BY 1, 2"""
_FAULT_ALERTS = "SELECT title FROM alerts WHERE stream = :name AND signal_id IS NULL"


@dataclass
class Night:
    """What someone outside the daemon has by the morning."""

    day: date
    fault: str | None
    signals: list
    warnings: list[str]
    """The alerts that came, other than those about signals."""
    heartbeat: bool

    @property
    def kinds(self):
        """The titles of its warnings, without names and numbers."""
        return {re.sub(r"^\w+: |\d+|\. (?s:.*)", "", warning) for warning in self.warnings}

    def verdict(self, clean):
        if self.signals == clean.signals:
            return "same signals"
        if self.kinds - clean.kinds:
            return "alert"
        # Neither a daemon that is down nor one that cannot reach its receiver can alert.
        return (
            "no heartbeat"
            if self.fault in (DAEMON_DOWN, "receiver down") and not self.heartbeat
            else "MISSED"
        )


class Job:
    """A map, a stream and a job of one name, with the source that feeds them."""

    def __init__(self, name, site, web, state):
        self.name, self.site, self.web, self.state = name, site, web, state
        self.url, self.rows, self.source = f"http://{web.host}/{name}/counts.csv", None, whole
        self.add_map()
        reading = {"period": "day", "strata": ["disease"], "replace_periods": DAYS}
        site.client.add_stream(name, map=name, url=self.url, schedule="0 5 * * *", timezone=ZONE, **reading)

    def add_map(self, recoded=None):
        features = json.loads((DATA / "germany/regions.geojson").read_text())["features"]
        people = pd.read_csv(DATA / "germany/population.csv", dtype={"region": str}, index_col="region")
        kept = [one for one in features if one["properties"]["id"].startswith(self.state)]
        for one in kept:
            region = one["properties"]["id"]
            one["properties"] = {
                "id": "X1" if region == recoded else region,
                "people": int(people.loc[region].item()),
            }
        file = self.site.file(json.dumps({"type": "FeatureCollection", "features": kept}), "map.geojson")
        self.site.client.add_map(self.name, file, id_field="id", population_field="people")

    def schedule(self):
        own = f"{self.web.host}/{self.name}"
        addresses = {"notify": f"json://{own}/alerts", "heartbeat": f"http://{own}/heartbeat"}
        scan = {"method": "circular", "replicates": 99, "only": "disease=COVID-19", "window": DAYS, **SCAN}
        self.site.client.add_job(
            self.name, stream=self.name, schedule="0 6 * * *", timezone=ZONE, **addresses, **scan
        )

    def cli(self, *arguments):
        """A command that may be refused, but must not crash."""
        outcome = command(*arguments, "--server", self.site.address)
        assert outcome.status in (0, 2), outcome.err

    def answer(self, handler):
        answer = self.source(Request(self.rows, handler.path))
        handler.send_response(answer.status)
        for name, value in {"Content-Length": len(answer.body), **answer.headers}.items():
            handler.send_header(name, str(value))
        handler.end_headers()
        handler.wfile.write(answer.body)

    def work_until(self, end):
        """Tick for the pull, for each time that it is tried again, and for the run."""
        due = "SELECT next_pull_time FROM streams WHERE name = :name"
        while self.site.now < end:
            self.site.now = min(max(self.site.sql(due, name=self.name)[0][0], end - timedelta(hours=1)), end)
            self.site.tick()

    def morning(self, day, fault):
        faults = {title for (title,) in self.site.sql(_FAULT_ALERTS, name=self.name)}
        return Night(
            day,
            fault,
            self.site.sql(_SIGNALS, job=self.name),
            [f"{one['title']}. {one['message']}" for one in self.web.alerts if one["title"] in faults],
            any(path == f"/{self.name}/heartbeat" for path, _ in self.web.requests),
        )


def replay(site, web, name, faults, state=""):
    """A night for each of `faults`, which are None on a sound one. `state` starts the districts' ids."""
    counts = dated_counts("germany/covid-daily.csv.gz").assign(disease="COVID-19")
    counts = counts.loc[counts["region"].str.startswith(state), ["region", "date", "disease", "cases"]]
    site.now = _moment(FIRST_NIGHT - timedelta(SETTLING), time(0))
    job, nights = Job(name, site, web, state), []
    web.answer = lambda handler: handler.reply(200) if "heartbeat" in handler.path else job.answer(handler)
    for number, fault in enumerate([None] * SETTLING + list(faults), -SETTLING):
        day = FIRST_NIGHT + timedelta(number)
        if number == 0:
            job.schedule()
        job.rows = counts[counts["date"].between(str(day - timedelta(DAYS)), str(day - timedelta(1)))]
        job.source = SOURCES.get(fault, whole)
        web.alerts.clear()
        web.requests.clear()
        afterwards = MISTAKES[fault](job) if fault in MISTAKES else None
        if fault == DAEMON_DOWN:
            site.tasks = periodic_tasks(site.runtime)  # A new daemon remembers nothing.
        else:
            job.work_until(_moment(day, _RUN))
        if afterwards:
            afterwards()
        nights.append(job.morning(day, fault))
    site.client.jobs.DeleteJob(DeleteJobRequest(name=name, force=True))
    site.client.streams.DeleteStream(DeleteStreamRequest(name=name, force=True))
    return nights[SETTLING:]


def _moment(day, clock):
    return datetime.combine(day, clock, ZoneInfo(ZONE)).astimezone(UTC)
