"""How quickly a real daemon answers: `python -m tests.benchmarks.daemon`.

It times rescans of the US counties with simulated cases, then 50 readers during a scan on every core, with
a year of simulated runs for 35 jobs stored.
"""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from sqlalchemy import text

from paretoscan_service.client import Client
from paretoscan_service.store.tables import Cluster, Run
from paretoscan_service.v1 import runs_pb2, signals_pb2
from tests.benchmarks.scratch_service import scratch_daemon
from tests.datasets import DATA, us_counties
from tests.harness import eventually

JOBS, DAYS, READERS, SECONDS = 35, 365, 50, 20


def load_counties(daemon):
    population = us_counties()[1]
    weights = population * np.where(
        population.index.str.startswith("44"), 5, 1
    )  # An outbreak in Rhode Island
    cases = np.random.default_rng(1).multinomial(5000, weights / weights.sum())
    people = daemon.file(population.rename("population").to_csv())
    daemon.client.add_map("us", DATA / "us-counties/regions.geojson", id_field="id", population=people)
    daemon.client.add_stream("cases", map="us", period="week")
    daemon.deliver(
        population.to_frame().assign(date="2025-01-06", cases=cases)[["date", "cases"]].to_csv(), "cases"
    )
    for number in range(JOBS):
        daemon.client.add_job(f"job{number}", stream="cases", window=1)


def timed_scan(client, **settings):
    start = time.perf_counter()
    run = client.wait(client.run_job("job0", **settings).id)
    return time.perf_counter() - start, client.result(run), run


def store_a_year(database, run):
    """Copies of one run and its clusters."""

    def columns(table, *left_out):
        return [
            column.name for column in table.__table__.columns if column.name not in ("id", "job", *left_out)
        ]

    runs, clusters = columns(Run), columns(Cluster, "run_id")
    statements = [
        f"""INSERT INTO runs (job, {", ".join(runs)}) SELECT name, {", ".join(f"runs.{c}" for c in runs)}
            FROM generate_series(1, {DAYS}), jobs, runs WHERE runs.id = {run.id}""",
        f"""INSERT INTO clusters (job, run_id, {", ".join(clusters)})
            SELECT runs.job, runs.id, {", ".join(f"clusters.{c}" for c in clusters)}
            FROM runs, clusters WHERE clusters.run_id = {run.id} AND runs.id > {run.id}""",
        "ANALYZE",
    ]
    with database.transaction() as session:
        for statement in statements:
            session.execute(text(statement))


def read(address, number, pause):
    """One dashboard's requests, and the seconds that each took."""
    job, times = f"job{number % JOBS}", []
    with Client(address) as client:
        calls = [
            lambda: client.runs.ListRuns(runs_pb2.ListRunsRequest(job=job, page_size=20)),
            lambda: client.runs.ListClusters(runs_pb2.ListClustersRequest(job=job, page_size=10)),
            lambda: client.signals.ListSignals(signals_pb2.ListSignalsRequest(job=job)),
        ]
        time.sleep(pause * number / READERS)
        end = time.monotonic() + SECONDS
        while time.monotonic() < end:
            start = time.perf_counter()
            calls[len(times) % len(calls)]()
            times.append(time.perf_counter() - start)
            time.sleep(pause)
    return times


def measure(daemon, database):
    client = daemon.client
    load_counties(daemon)
    timed_scan(client, replicates=9, seed=2)  # Loads the kernels and the map
    cold = timed_scan(client)[0]
    rescans = [timed_scan(client) for _ in range(9)]
    assert all(result.null_reused for _, result, _ in rescans)
    warm = statistics.median(seconds for seconds, _, _ in rescans)
    print(f"Scan {cold:.1f} s; rescan {warm:.3f} s (median of 9); {cold / warm:.0f} times sooner", flush=True)

    store_a_year(database, rescans[-1][2])
    busy = runs_pb2.GetRunRequest(id=client.run_job("job0", replicates=999_999).id)
    eventually(lambda: client.runs.GetRun(busy).done)
    for pause in (1, 0):
        with ThreadPoolExecutor(READERS) as pool:
            times = np.concatenate(
                list(pool.map(read, [daemon.address] * READERS, range(READERS), [pause] * READERS))
            )
        median, worst = np.percentile(times, [50, 99]) * 1000
        print(f"{READERS} readers pausing {pause} s: median {median:.0f} ms, 99% {worst:.0f} ms")
    assert client.runs.GetRun(busy).state == runs_pb2.RUN_STATE_RUNNING


def main():
    with scratch_daemon() as (daemon, database):
        measure(daemon, database)


if __name__ == "__main__":
    main()
