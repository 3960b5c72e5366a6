"""Times a real daemon and its console, then again with ten times the regions, and with ten times the jobs.

python -m tests.benchmarks.tenfold_daemon

The map is a grid of squares. Cases are simulated: two a week in each region, and five outbreaks at any size.
One job is the recommended one. The others scan circles, so that each has its signals soon.
"""

import re
import statistics
import time

import geopandas
import httpx
import numpy as np
import pandas as pd
import shapely

from tests.benchmarks.daemon import store_a_year
from tests.benchmarks.reporting import peak_mib, print_head, print_row
from tests.benchmarks.scratch_service import scratch_daemon

SIZES = (400, 35), (4000, 35), (400, 350)
WEEKS, COLUMNS, OUTBREAKS = 157, 20, 5
AT_ONCE = 50
"""The daemon limits how many runs its clients may queue."""
CIRCLES = {"window": 1, "method": "circular", "max_regions": 20}
PAGES = {
    "Today": "/",
    "A signal": "/signals/1",
    "A run": "/runs/1",
    "The list of jobs": "/jobs",
    "Metrics": "/metrics",
}


def grid(regions):
    north, east = np.divmod(np.arange(regions), COLUMNS)
    squares = shapely.box(east / 16, north / 16, (east + 1) / 16, (north + 1) / 16)
    fields = {"id": [f"R{number:04}" for number in range(regions)], "people": 1000}
    return geopandas.GeoDataFrame(fields, geometry=squares, crs=4326)


def weekly_cases(ids):
    means = np.full((WEEKS, len(ids)), 2.0)
    for start in np.arange(OUTBREAKS) * len(ids) // OUTBREAKS + 8:
        means[-2:, start : start + 4] *= 5
    mondays = pd.date_range(end=pd.Timestamp.today() - pd.Timedelta(7, "D"), periods=WEEKS, freq="W-MON")
    index = pd.MultiIndex.from_product([mondays.date, ids], names=["date", "region"])
    return pd.DataFrame({"cases": np.random.default_rng(1).poisson(means).ravel()}, index)


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def measure(daemon, database, regions, jobs):
    client, squares, figures = daemon.client, grid(regions), {}
    map_file, cases = daemon.file(squares.to_json(drop_id=True), "grid.geojson"), weekly_cases(squares["id"])
    past, latest = cases[:-regions].to_csv(), cases[-regions:].to_csv()
    names = [f"job{number}" for number in range(jobs - 1)]

    def run(*jobs):
        for first in range(0, len(jobs), AT_ONCE):
            for queued in [client.run_job(job, update_signals=True) for job in jobs[first : first + AT_ONCE]]:
                client.wait(queued.id)

    def add_map():
        client.add_map("grid", map_file, id_field="id", population_field="people")

    figures["Adding the map, s"] = seconds(add_map)
    client.add_stream("flu", map="grid", period="week")
    figures["Importing three years of weeks, s"] = seconds(lambda: daemon.deliver(past))
    client.add_job("recommended", stream="flu")
    for name in names:
        client.add_job(name, stream="flu", **CIRCLES)
    store_a_year(database, client.wait(client.run_job(names[0]).id))
    figures["The recommended job's first night, s"] = seconds(lambda: run("recommended"))
    figures["Importing one more week, s"] = seconds(lambda: daemon.deliver(latest))
    figures["Its next night, s"] = seconds(lambda: run("recommended"))
    figures["A night of all other jobs, s"] = seconds(lambda: run(*names))
    figures["Open signals"] = len(client.open_signals()[0]["features"])
    console = re.search(r"Console at (http://[\w.:]+)", daemon.log.read_text())[1]
    with httpx.Client(base_url=console, timeout=600, trust_env=False) as http:
        for name, path in PAGES.items():
            times = [seconds(lambda path=path: http.get(path).raise_for_status()) for _ in range(5)]
            figures[f"{name}, s"] = statistics.median(times)
    return figures | {"The daemon's peak memory, MiB": round(peak_mib(daemon.process.pid))}


def at_size(regions, jobs):
    with scratch_daemon() as (daemon, database):
        return measure(daemon, database, regions, jobs)


def main():
    columns = [at_size(*size) for size in SIZES]
    print_head("Work", *(f"{regions:,} regions, {jobs} jobs" for regions, jobs in SIZES))
    for name in columns[0]:
        print_row(name, *(f"{round(figures[name], 2):,}" for figures in columns))


if __name__ == "__main__":
    main()
