"""The memory and processor time of the largest scans, and of refusals. All data are simulated.

    python -m tests.benchmarks.size [--gib LIMIT] [CASE ...]

Each case runs in a process of its own, under `ulimit -v` if a limit is given.
"""

import argparse
import gzip
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import paretoscan
from tests.benchmarks.reporting import peak_mib, print_head, print_row


def scan(regions, total, days, **settings):
    from tests.benchmarks.speed import random_map  # Its imports would count against the other cases.

    (area, people), generator = random_map(regions), np.random.default_rng(1)
    places = pd.Categorical.from_codes(generator.choice(regions, total, p=people / people.sum()), area.ids)
    dates = np.datetime64("2024-01-01") + generator.integers(0, days, total)
    cases = pd.DataFrame({"region": places, "date": dates, "cases": 1})
    return lambda: paretoscan.scan(area, cases, people, replicates=63, **settings)


def read_gzip(path):
    read, area = paretoscan.read_table, paretoscan.Map(("a", "b"), np.array([[0, 1]]), np.eye(2), False)
    return lambda: read(path, area)


def write_gzip(path):
    """1.1 GiB of counts, in members of 18 MB."""
    rows = (f"{n * 7919 % 30011:05},2024-{n % 12 + 1:02}-{n % 27 + 1:02},{n % 7}\n" for n in range(950_000))
    path.write_bytes(gzip.compress(b"region,date,cases\n") + gzip.compress("".join(rows).encode(), 6) * 66)


def measure(case, gib, folder):
    if gib:
        resource.setrlimit(resource.RLIMIT_AS, (int(gib * 2**30),) * 2)
    recommended = {"model": "baseline", "time": "prospective", "history": 0}
    work = {
        "recommended": lambda: scan(30_000, 5_000_000, 364, **recommended),
        "too-large": lambda: scan(199_000, 600_000, 364, **recommended, max_periods=14),
        "gzip": lambda: read_gzip(folder / "cases.csv.gz"),
    }[case]()
    began, outcome = time.process_time(), "It ran."
    try:
        work()
    except paretoscan.InputError as error:
        outcome = str(error)
    return f"{time.process_time() - began:.1f}", f"{peak_mib():,.0f}", outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["recommended", "too-large", "gzip"])
    parser.add_argument("--gib", type=float)
    asked = parser.parse_args()
    print_head("Case", "Processor, s", "Peak memory, MiB", "Outcome")
    with tempfile.TemporaryDirectory() as folder:
        if "gzip" in asked.cases:
            write_gzip(Path(folder, "cases.csv.gz"))
        for case in asked.cases:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                print_row(case, *process.submit(measure, case, asked.gib, Path(folder)).result())


if __name__ == "__main__":
    main()
