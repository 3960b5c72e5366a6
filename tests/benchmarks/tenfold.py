"""Time and memory of ten kinds of scan on 400 regions, and with ten times the regions and cases.

python -m tests.benchmarks.tenfold [NAME...]

The cases are simulated: two a week in each region, and three times as many in every 200th region and its
neighbours during the last two weeks.
"""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import paretoscan
from tests.benchmarks.reporting import peak_mib, print_head, print_row
from tests.benchmarks.speed import random_map

SIZES = 400, 4000
NIGHTLY = {"model": "forecast", "time": "prospective", "period": "week", "max_periods": 4, "history": 0}
CIRCLES = {"method": "circular", "max_regions": 100}
# The weeks of cases, the columns that the scan gets beside them, and its settings.
WORK = {
    "`pareto`, with borders": (2, [], {}),
    "… and `--sequential`": (2, [], {"sequential": True}),
    "`forecast`, `pareto`": (156, ["date"], NIGHTLY),
    "… with late reports": (156, ["date", "report_date"], NIGHTLY),
    "… of three streams": (156, ["date", "kind"], NIGHTLY | {"streams_by": "kind"}),
    "`normal`, `circular`": (2, ["value"], CIRCLES | {"model": "normal", "outcome": "value"}),
    "`exponential`, `circular`": (2, ["value"], CIRCLES | {"model": "exponential", "outcome": "value"}),
    "`ordinal`, `circular`": (2, ["kind"], CIRCLES | {"model": "ordinal", "outcome": "kind"}),
    "`multinomial`, `circular`": (2, ["kind"], CIRCLES | {"model": "multinomial", "outcome": "kind"}),
    "`trend`, `circular`": (26, ["date"], CIRCLES | {"model": "trend", "period": "week"}),
}


def line_list(area, weeks):
    generator, means = np.random.default_rng(1), np.full((weeks, len(area)), 2.0)
    means[-2:, np.unique(area.links[(area.links % 200 == 0).any(axis=1)])] *= 3
    week, region = np.divmod(np.repeat(np.arange(means.size), generator.poisson(means).ravel()), len(area))
    reported = np.minimum(week + generator.poisson(0.3, len(week)), weeks - 1)
    mondays = pd.date_range("2021-01-04", periods=weeks, freq="7D")
    columns = {"region": np.array(area.ids)[region], "cases": 1, "date": mondays[week]}
    outcomes = {"kind": generator.integers(1, 4, len(week)), "value": generator.integers(1, 99, len(week))}
    return pd.DataFrame(columns | outcomes | {"report_date": mondays[reported]})


def scanned(name, regions, **changes):
    """Processor seconds, and the process's peak memory."""
    (weeks, columns, settings), (area, people) = WORK[name], random_map(regions)
    cases, began = line_list(area, weeks)[["region", "cases", *columns]], time.process_time()
    paretoscan.scan(area, cases, None if "outcome" in settings else people, **settings | changes)
    return time.process_time() - began, peak_mib()


def main():
    print_head("Scan", *(f"{size:,} regions: {unit}" for size in SIZES for unit in ("s", "MiB")))
    for name in (name for name in WORK if all(part in name for part in sys.argv[1:])):
        cells = []
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
            fresh.submit(scanned, name, 50, replicates=1).result()  # compiles the kernels
            for size in SIZES:
                seconds, memory = fresh.submit(scanned, name, size).result()
                cells += [f"{seconds:.1f}", f"{memory:.0f}"]
        print_row(name, *cells)


if __name__ == "__main__":
    main()
