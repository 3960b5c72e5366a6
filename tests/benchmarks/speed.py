"""What a user waits for, processor time beside SaTScan and rflexscan, and growth with the size of the map.

    python -m tests.benchmarks.speed [--satscan PATH] [--rscript PATH] [--release FOLDER] [TABLE ...]

The tables are waits, nights, daemon, peers, growth, cores and nation.
Rscript must find the package rflexscan. Without a peer, a plain NumPy scan stands in.
"""

import argparse
import multiprocessing
import os
import re
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

import paretoscan
from paretoscan.search.methods import zone_lists
from tests import datasets
from tests.benchmarks import daemon, peers, waits
from tests.benchmarks.reporting import peak_mib, print_head, print_row
from tests.experiments.trials import quiet_data

REPLICATES = 999


@dataclass
class Work:
    area: paretoscan.Map
    cases: object
    population: object
    settings: dict
    peer_method: str
    peer_replicates: int = REPLICATES
    """A slow peer is timed at 0 and at this many, and the line through them is followed to 999."""


def random_map(regions):
    generator = np.random.default_rng(regions)
    centres, ids = generator.uniform(0, 1000, (regions, 2)), tuple(f"{n:06}" for n in range(regions))
    links = Delaunay(centres).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    return paretoscan.Map(ids, links, centres, False), pd.Series(generator.integers(500, 1500, regions), ids)


def spatial(area, population, total, peer_method, peer_replicates=REPLICATES, **settings):
    cases = pd.Series(quiet_data(area, population, total, 1)[0], area.ids)
    return Work(area, cases, population, {"method": peer_method} | settings, peer_method, peer_replicates)


def night(area, population, total, method):
    generator = np.random.default_rng(1)
    regions = generator.choice(population.index, total, p=population / population.sum())
    dates = generator.choice(pd.date_range("2023-01-01", periods=365), total)
    settings = {"method": method, "model": "permutation", "time": "prospective", "max_periods": 30}
    settings["history"] = 0  # One night's work: SaTScan has no earlier scans to rank it among.
    return Work(
        area, pd.DataFrame({"region": regions, "date": dates, "cases": 1}), None, settings, "circular", 49
    )


WORK = {
    "North-east, circular": lambda: spatial(*datasets.northeast(), 600, "circular"),
    "North-east, elliptic": lambda: spatial(*datasets.northeast(), 600, "elliptic"),
    "North-east, `pareto`, 20 regions": lambda: spatial(
        *datasets.northeast(), 600, "elliptic", method="pareto", max_regions=20
    ),
    "North-east, `pareto`, defaults": lambda: spatial(
        *datasets.northeast(), 600, "elliptic", method="pareto"
    ),
    "North-east, `pareto`, compactness": lambda: spatial(
        *datasets.northeast(), 600, "elliptic", method="pareto", regularity="compactness"
    ),
    "North-east, `ensemble`": lambda: spatial(*datasets.northeast(), 600, "elliptic", method="ensemble"),
    "North-east, flexible": lambda: spatial(*datasets.northeast(), 600, "flexible"),
    "3,000 regions, circular": lambda: spatial(*random_map(3000), 60_000, "circular", max_share=0.1),
    "30,000 regions, circular": lambda: spatial(*random_map(30_000), 600_000, "circular", 49, max_share=0.1),
    "A city's night": lambda: night(*random_map(2216), 5000, "circular"),
}


def timed(work, clock=time.process_time, **changes):
    """One scan from tables in memory, with no null and no list of zones cached."""
    zone_lists._kept.clear()
    settings = {"replicates": REPLICATES, "exact_null": True, "workers": 1} | work.settings | changes
    began = clock()
    result = paretoscan.scan(work.area, work.cases, work.population, **settings)
    return clock() - began, result.clusters[0].llr


def in_turn(*measures):
    """Each one's median seconds and its LLR, over 25 rounds or as many as take a minute.

    They take turns, because the speed of a shared machine drifts.
    """
    began, rounds = time.monotonic(), []
    while len(rounds) < 25 and time.monotonic() - began < 60:
        rounds.append([measure() for measure in measures])
    return [(statistics.median(run[0] for run in runs), runs[0][1]) for runs in zip(*rounds, strict=True)]


@cache
def warmed(name):
    work = WORK[name]()
    timed(work, replicates=1, max_regions=3)
    return work


def ours(name):
    return timed(warmed(name))


def beside_peers(given):
    print_head("Work", "Peer", "Peer, s", "Ours, s", "Ratio", "Our peak, MiB", "Same LLR")
    for name in (name for name in WORK if re.search(given.only, name)):
        work = WORK[name]()
        peer, executable = (
            (peers.rflexscan, given.rscript)
            if work.peer_method == "flexible"
            else (peers.satscan, given.satscan)
        )
        comparable = work.peer_method == work.settings["method"] and (executable or peer is peers.satscan)
        if not executable:
            peer, work.peer_replicates = peers.plain_numpy, 9
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            (theirs, their_llr), (seconds, llr) = in_turn(
                partial(peer, executable, work, work.peer_replicates),
                lambda fresh=fresh, name=name: fresh.submit(ours, name).result(),
            )
            memory = fresh.submit(peak_mib).result()
        label = peer.__name__ + (", ellipses" if not comparable else "")
        if work.peer_replicates < REPLICATES:
            setup = peer(executable, work, 0)[0]
            theirs = setup + (theirs - setup) * REPLICATES / work.peer_replicates
            label += f", from {work.peer_replicates} replicates"
        same = abs(llr - their_llr) < 1e-5 if comparable else ""
        print_row(
            name, label, f"{theirs:.3g}", f"{seconds:.3g}", f"{theirs / seconds:.1f}", f"{memory:.0f}", same
        )


def growth(_):
    print_head("Regions", "Set-up and search, s", "One replicate, ms", "Over n ln n, µs")
    for area, population in (
        datasets.northeast(),
        datasets.minas_gerais(),
        datasets.us_counties(),
        random_map(32_000),
    ):
        work, replicates = (
            spatial(area, population, round(600 * len(area) / 245), "pareto", max_clusters=1),
            512 if len(area) < 5000 else 128,
        )
        timed(work, replicates=1, max_regions=3)
        setup = timed(work, replicates=0)[0]
        each = (timed(work, replicates=replicates)[0] - setup) / replicates
        print_row(
            f"{len(area):,}",
            f"{setup:.2f}",
            f"{1e3 * each:.2f}",
            f"{1e6 * each / len(area) / np.log(len(area)):.2f}",
        )


ON_CORES = {
    "North-east, `pareto`": WORK["North-east, `pareto`, defaults"],
    "Minas Gerais, `pareto`": lambda: spatial(*datasets.minas_gerais(), 2000, "pareto"),
}


def wall_seconds(name, workers=1):
    return timed(ON_CORES[name](), time.perf_counter, workers=workers)[0]


def cores(_):
    """Medians of nine rounds. Two processes that share nothing show the most that the machine allows."""
    print_head("Work", "One thread, s", "Two threads, s", "Gain", "Gain from two separate scans")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for name in ON_CORES:
            rounds = [
                (wall_seconds(name), wall_seconds(name, 2), np.mean(list(pool.map(wall_seconds, [name] * 2))))
                for _ in range(10)
            ]
            one, two, apart = np.transpose(rounds[1:])
            medians = np.median([one, two, one / two, 2 * one / apart], axis=1)
            print_row(name, *(f"{value:.2f}" for value in medians))


def nights():
    waits.nights(night(*datasets.us_counties(), 50_000, "pareto"), peak_mib)


def nation():
    print_head("Work", "Seconds", "Peak, MiB", "Result, kB")
    work = night(*datasets.us_counties(), 50_000, "pareto")
    timed(work, replicates=1, max_regions=3)
    began, result = time.process_time(), paretoscan.scan(work.area, work.cases, **work.settings)
    seconds, size = time.process_time() - began, len(result.model_dump_json())
    print_row("A nation's night", f"{seconds:.0f}", f"{peak_mib():.0f}", f"{size / 1000:.0f}")


def alone(table):
    """In a process of its own, so that its peak memory is not an earlier table's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        fresh.submit(table).result()


def main():
    tables = {
        "waits": lambda given: waits.commands(given.release),
        "nights": lambda _: alone(nights),
        "daemon": lambda _: daemon.main(),
        "peers": beside_peers,
        "growth": growth,
        "cores": cores,
        "nation": lambda _: alone(nation),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    parser.add_argument("--satscan", type=os.path.abspath, help="SaTScan's batch executable")
    parser.add_argument("--rscript", help="Rscript")
    parser.add_argument("--release", type=os.path.abspath, help="a checkout of an earlier release")
    parser.add_argument("--only", default="", help="the rows of peers whose name has this pattern")
    given = parser.parse_args()
    if "peers" in (given.tables or tables) and not (given.satscan and given.rscript):
        print("A peer was not given, so its rows are compared with a plain NumPy scan instead.")
    for name in given.tables or tables:
        tables[name](given)


if __name__ == "__main__":
    main()
