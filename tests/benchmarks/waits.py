"""What a user waits for: whole commands, the first scan, a national night and a backtest.

It is the table `waits` of tests.benchmarks.speed. With `--release FOLDER`, a checkout of an earlier release
is timed side by side.
"""

import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import paretoscan
from tests import datasets
from tests.benchmarks.reporting import print_head, print_row
from tests.benchmarks.scratch_service import scratch_daemon

ENTRY = "from paretoscan_service import cli; getattr(cli, 'script', cli.main)()"
"""What each release's installed command calls."""
PARETOSCAN = [sys.executable, "-P", "-c", ENTRY]
NORTHEAST, GERMANY = datasets.DATA / "northeast", datasets.DATA / "germany"
SCAN = ["scan", "--map", NORTHEAST / "regions.geojson", "--cases", NORTHEAST / "deaths.csv"]
BACKTEST = [
    *("backtest", "--map", GERMANY / "regions.geojson", "--population", GERMANY / "population.csv"),
    *("--cases", GERMANY / "salmonella.csv.gz", "--from", "2014-01-01", "--to", "2018-12-31"),
]
RECOMMENDED = {"model": "forecast", "method": "pareto", "time": "prospective", "max_periods": 7}


def seconds(line, environment, cold):
    """By the clock, and of the processor."""
    if cold:
        shutil.rmtree(environment["PARETOSCAN_CACHE_DIR"], ignore_errors=True)
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(list(map(str, line)), env=os.environ | environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - began, sum(after[:2]) - sum(before[:2])


def commands(release):
    """Each program has a new cache of kernels and nulls, and its Python files are compiled."""
    print_head("Work", "Release: clock / processor, s", "Now: clock / processor, s", "Share of the clock")
    with tempfile.TemporaryDirectory() as name:
        folder, here = Path(name), Path(paretoscan.__file__).parents[2]
        programs = [
            {"PYTHONPATH": f"{root}/engine:{root}/service", "PARETOSCAN_CACHE_DIR": f"{folder}/cache-{at}"}
            for at, root in enumerate([release, here] if release else [here])
        ]
        for program in programs:
            subprocess.run([sys.executable, "-m", "compileall", "-q", *program["PYTHONPATH"].split(":")])

        def row(work, line, runs=25, among=programs, cold=False):
            """`line` gives the command of each run. The programs take turns, and each turn is compared."""
            times = [[seconds(line(run), program, cold) for program in among] for run in range(runs)]
            medians = [
                list(map(statistics.median, zip(*own, strict=True))) for own in zip(*times, strict=True)
            ]
            cells = ["", *(f"{clock:.2f} / {processor:.2f}" for clock, processor in medians)][-2:]
            share = statistics.median(turn[-1][0] / turn[0][0] for turn in times)
            print_row(work, *cells, f"{share:.2f}" if len(among) > 1 else "")

        row(
            "The first `pareto` scan, 9 replicates",
            lambda _: [*PARETOSCAN, *SCAN, "--replicates", 9],
            3,
            cold=True,
        )
        row("`import grpc`", lambda _: [sys.executable, "-c", "import grpc"])
        row("`--help`", lambda _: [*PARETOSCAN, "--help"])
        with scratch_daemon() as (daemon, _):
            row("`signals list`", lambda _: [*PARETOSCAN, "signals", "list", "--server", daemon.address])
        row("A `circular` scan", lambda run: [*PARETOSCAN, *SCAN, "--method", "circular", "--seed", run])
        row("The same `pareto` scan again", lambda _: [*PARETOSCAN, *SCAN], 3)
        row("A backtest of five years", lambda _: [*PARETOSCAN, *BACKTEST], 1, programs[-1:])


def nights(work, peak_mib):
    """One scanner keeps its null and its earlier scans from night to night, as the daemon does."""
    print_head("Night", "Clock, s", "Processor, s", "Earlier scans", "Peak, MiB")
    scanner = paretoscan.Scanner(work.area, datasets.us_counties()[1], **RECOMMENDED)
    for name, days_ago in (("The first", 2), ("The second", 1), ("The third", 0)):
        cases = work.cases[work.cases.date <= work.cases.date.max() - pd.Timedelta(days=days_ago)]
        began, used = time.perf_counter(), time.process_time()
        result = scanner.scan(cases)
        times = time.perf_counter() - began, time.process_time() - used
        print_row(name, *(f"{one:.1f}" for one in times), result.history_periods, f"{peak_mib():.0f}")
