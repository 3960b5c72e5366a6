"""Time and memory of an import into the database: `python -m tests.benchmarks.imports [ROWS ...]`.

The counts are simulated: 2,500 regions by day, with no zeros, so that every row is stored. So is the line
list, whose cases fall at random on the same regions and days, with two kept columns. Each file is imported by
a new process, whose peak memory is its own.
"""

import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from sqlalchemy import text

from paretoscan.inputs.formats.files import Upload
from paretoscan_service.feeds.deliveries import Delivery
from paretoscan_service.feeds.imports import import_counts
from paretoscan_service.store.database import Database
from tests.benchmarks.scratch_service import scratch_site

LONGEST_LINE_LIST = 2_000_000
SIDE = 50
REGIONS = [f"R{number:04}" for number in range(SIDE**2)]


def write_counts(path, rows):
    random = np.random.default_rng(1)
    with path.open("w") as file:
        file.write("region,date,cases\n")
        for day in pd.date_range(end="2025-12-31", periods=rows // len(REGIONS)).strftime("%Y-%m-%d"):
            file.writelines(
                f"{region},{day},{n}\n"
                for region, n in zip(REGIONS, random.integers(1, 30, len(REGIONS)), strict=True)
            )


def line_list(rows):
    random = np.random.default_rng(1)
    days = pd.Timestamp("2025-12-31") - pd.to_timedelta(random.integers(0, rows // len(REGIONS), rows), "D")
    return pd.DataFrame(
        {
            "id": [f"case-{number:08}" for number in random.permutation(rows)],
            "region": random.choice(REGIONS, rows),
            "date": days,
            "age": random.integers(0, 100, rows),
            "laboratory": random.choice(list("ABCDEFGH"), rows),
        }
    )


def measure(url, path, now):
    """Seconds, processor seconds of this process and of the database's, and peak MiB."""
    database = Database(url)
    with database.transaction() as session:
        backend = Path(f"/proc/{session.scalar(text('SELECT pg_backend_pid()'))}/stat")
        start, work = time.perf_counter(), time.process_time()
        import_counts(session, "big", Delivery(Upload(path, path.name)), now)
    seconds, work = time.perf_counter() - start, time.process_time() - work
    work += sum(map(int, backend.read_text().rpartition(")")[2].split()[11:13])) / os.sysconf("SC_CLK_TCK")
    return seconds, work, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def report(site, what, path):
    """Import a file in a new process, print a line, and give the processor seconds."""
    stored = """SELECT (SELECT count(*) FROM counts), (SELECT count(*) FROM cases),
        pg_database_size(current_database())"""
    (before,) = site.sql(stored)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, work, peak = pool.submit(measure, site.database.url, path, site.now).result()
    counts, cases, size = np.subtract(site.sql(stored)[0], before)
    figures = f"{path.stat().st_size / 2**20:.0f}; {seconds:.1f}; {work:.1f}; {peak:.0f}"
    print(f"{what}; {figures}; {counts:,}; {cases:,}; {size / 2**20:.2f}", flush=True)
    return work


@contextmanager
def site_with_stream(**options):
    with scratch_site() as site:
        centres = "".join(f"{region},{at % SIDE},{at // SIDE}\n" for at, region in enumerate(REGIONS))
        site.client.add_map("grid", site.file("id,x,y\n" + centres), crs="planar")
        site.client.add_stream("big", map="grid", period="day", **options)
        yield site


def main(sizes):
    print("import; file MiB; seconds; processor seconds; peak MiB; new counts; new cases; new MiB stored")
    for rows in sizes:
        with site_with_stream() as site:
            write_counts(path := site.folder / "counts.csv", rows)
            usual = report(site, f"{rows:,} counts", path)
        if rows > LONGEST_LINE_LIST:
            continue
        with site_with_stream(case_id_column="id", keep_columns="age,laboratory") as site:
            (cases := line_list(rows)).to_csv(path := site.folder / "cases.csv", index=False)
            work = report(site, f"{rows:,} cases", path)
            moved = cases.index[:: rows // 100]
            cases.loc[moved, "region"] = np.where(cases["region"][moved] == REGIONS[0], *REGIONS[1::-1])
            cases.to_csv(path, index=False)
            report(site, "the same with 100 moved", path)
        print(f"The cases took {work / usual:.2f} times the processor time of as many counts.")


if __name__ == "__main__":
    main([int(rows) for rows in sys.argv[1:]] or [1_000_000, 10_000_000])
