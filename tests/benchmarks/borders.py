"""How well clusters' borders match planted outbreaks, on shapes that the method was not tuned on.

python -m tests.benchmarks.borders strong [--trials 200] [--llr 30] [MAP ...]   pairs, and thin outbreaks
python -m tests.benchmarks.borders weak [--trials 200]                          the north-east benchmark
python -m tests.benchmarks.borders masking [--trials 200] [--method circular]   the sequential scan
python -m tests.benchmarks.borders time                                         with a cached null
"""

import argparse
import time
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy.optimize import brentq
from scipy.sparse import coo_array, csgraph

import paretoscan
from paretoscan.scanning.power_study import alarm_rate
from tests import datasets
from tests.benchmarks.reporting import print_head, print_row
from tests.experiments.trials import Bench, quiet_data

CASES = 1000
MAPS = {
    "northeast": datasets.northeast,
    "germany": datasets.districts,
    "new-york": datasets.new_york,
    "minas-gerais": datasets.minas_gerais,
}
METHODS = {
    "`pareto`": {},
    "… `--border zone`": {"border": "zone"},
    "`ensemble`": {"method": "ensemble"},
    "`elliptic`": {"method": "elliptic"},
}


class Ground:
    """A real map on which outbreaks are planted. Regions are positions on it."""

    def __init__(self, name, seed=11):
        self.area, self.population = MAPS[name]()
        self.shares = self.population.reindex(self.area.ids, fill_value=0).to_numpy() / self.population.sum()
        self.links = self.area.links[(self.shares[self.area.links] > 0).all(axis=1)]
        self.hops = self._paths(self.links)[0]
        self.generator = np.random.default_rng(seed)

    def _paths(self, links):
        graph = coo_array((np.ones(len(links)), links.T), shape=(len(self.area),) * 2)
        return csgraph.shortest_path(graph, directed=False, return_predecessors=True)

    def patch(self):
        """Two to six regions: a random one, and those fewest links from it."""
        while True:
            hops = self.hops[self.generator.integers(len(self.area))]
            members = np.argsort(hops + self.generator.random(len(hops)) / 2)[: self.generator.integers(2, 7)]
            if np.isfinite(hops[members]).all():
                return members

    def pair(self):
        while True:
            one, other = self.patch(), self.patch()
            if 3 <= self.hops[np.ix_(one, other)].min() <= 5:
                return [one, other]

    def thin(self):
        """A chain of 8 to 20 regions: the shortest way across the map, or along its edge."""
        hops, previous = self._ways[self.generator.integers(2)]
        first, last = self.generator.choice(np.argwhere((hops >= 7) & (hops < 20)))
        members = [last]
        while members[-1] != first:
            members.append(previous[first, members[-1]])
        return [np.array(members)]

    @cached_property
    def _ways(self):
        margin = np.sqrt(np.median(shapely.area(self.area.geometry))) / 20
        land = shapely.get_parts(shapely.union_all(shapely.buffer(self.area.geometry, margin)))
        edge = shapely.union_all(shapely.get_exterior_ring(land))
        on_edge = shapely.dwithin(self.area.geometry, edge, 2 * margin)
        return self._paths(self.links), self._paths(self.links[on_edge[self.links].all(axis=1)])

    def cases(self, outbreaks, llrs):
        """Each outbreak has the relative risk at which, on its own, it expects that LLR."""
        risks = self.shares.copy()
        for members, llr in zip(outbreaks, llrs, strict=True):
            share = self.shares[members].sum()
            planted = brentq(lambda part: CASES * _divergence(part, share) - llr, share, 1 - 1e-9)  # noqa: B023
            risks[members] *= planted / (1 - planted) * (1 - share) / share
        return pd.Series(self.generator.multinomial(CASES, risks / risks.sum()), self.area.ids)[risks > 0]

    def scanner(self, **settings):
        return paretoscan.Scanner(self.area, self.population, exact_null=True, workers=1, **settings)

    def found(self, scanner, cases):
        """The regions of each significant cluster."""
        clusters = scanner.scan(cases).clusters
        return [np.flatnonzero(np.isin(self.area.ids, one.regions)) for one in clusters if one.significant]

    def dice(self, one, other):
        """By population."""
        shares = self.shares
        return 2 * shares[np.intersect1d(one, other)].sum() / (shares[one].sum() + shares[other].sum())

    def marks(self, clusters, outbreaks):
        """Whether each outbreak has one cluster to itself, and their mean Dice score with their best one."""
        dice = np.array([[self.dice(one, truth) for truth in outbreaks] for one in clusters or [[0]]])
        dice *= bool(clusters)
        return ((dice > 0).sum(axis=0) == 1).all() and (dice > 0).sum(axis=1).max() == 1, dice.max(
            axis=0
        ).mean()


def _divergence(part, share):
    return part * np.log(part / share) + (1 - part) * np.log((1 - part) / (1 - share))


def strong(given):
    print_head("Map", "Method", "Two as two", "Their Dice", "Thin as one", "Its Dice")
    for name in given.maps or ["northeast", "germany"]:
        ground = Ground(name)
        kinds = [
            [(truth := plant(), ground.cases(truth, llrs)) for _ in range(given.trials)]
            for plant, llrs in ((ground.pair, [given.llr] * 2), (ground.thin, [2 * given.llr]))
        ]
        for label, settings in METHODS.items():
            scanner = ground.scanner(replicates=given.replicates, **settings)
            marks = [
                [ground.marks(ground.found(scanner, cases), truth) for truth, cases in kind] for kind in kinds
            ]
            print_row(name, label, *(f"{mark:.2f}" for mark in np.mean(marks, axis=1).ravel()))


def weak(given):
    ground, clusters = Ground("northeast"), datasets.northeast_benchmark().values()
    truths = [np.flatnonzero(np.isin(ground.area.ids, regions)) for regions, _ in clusters]
    data = np.concatenate([data_sets[: given.trials] for _, data_sets in clusters])
    print_head("Method", "False alarms", "Power", "Dice", "Dice when significant")
    for label, settings in METHODS.items():
        bench = Bench.for_total(ground.area, ground.population, 600, exact_null=True, **settings)
        quiet, found = (
            bench.scan(quiet_data(ground.area, ground.population, 600, 5 * given.trials))[0],
            bench.scan(data)[0],
        )
        dice = np.array(
            [ground.dice(one.members, truths[at // given.trials]) for at, one in enumerate(found)]
        )
        rates = (alarm_rate(outcomes, bench.problem.settings.replicates).value for outcomes in (quiet, found))
        significant = [one.p_value <= 0.05 for one in found]
        print_row(label, *(f"{value:.3f}" for value in (*rates, dice.mean(), dice[significant].mean())))


def masking(given):
    """A large outbreak, with a faint one 3 to 5 links away or with none."""
    ground = Ground("northeast")
    pairs = [ground.pair() for _ in range(given.trials)]
    data = [(ground.cases(pair, [300, 12]), ground.cases(pair[:1], [300])) for pair in pairs]
    print_head("Method", "Sequential", "Faint one found", "False further cluster")
    for sequential in (False, True):
        scanner, marks = (
            ground.scanner(method=given.method, sequential=sequential, replicates=given.replicates),
            [],
        )
        for (large, faint), (both, alone) in zip(pairs, data, strict=True):
            found, false = (
                [one for one in ground.found(scanner, cases) if not ground.dice(one, large)]
                for cases in (both, alone)
            )
            marks.append((any(ground.dice(one, faint) for one in found), bool(false)))
        print_row(
            f"`{given.method}`", "yes" if sequential else "no", *(f"{v:.2f}" for v in np.mean(marks, axis=0))
        )


def scans_to_time():
    """Each one's name, map, population, data sets and settings."""
    area, population = datasets.northeast()
    published = [
        pd.Series(data_sets[0], area.ids) for _, data_sets in datasets.northeast_benchmark().values()
    ]
    yield "North-east benchmark", area, population, published, {}
    counts = datasets.dated_counts("nyc/counts.csv").query("date <= '2020-09-27'")
    yield (
        "New York, permutation",
        *datasets.new_york(),
        [counts],
        {"model": "permutation", "time": "prospective"},
    )
    counts = datasets.dated_counts("minas-gerais/counts.csv").query("'2023-02-01' <= date <= '2023-02-28'")
    yield "Dengue in Minas Gerais", *datasets.minas_gerais(), [counts.groupby("region")["cases"].sum()], {}


def timing(given):
    print_head("Scan", "`--border zone`, ms", "Delineated, ms", "Ratio")
    for name, area, population, data, settings in scans_to_time():
        scanners = [
            paretoscan.Scanner(
                area, population, border=border, replicates=given.replicates, workers=1, **settings
            )
            for border in ("zone", "delineated")
        ]
        seconds = np.zeros((12, 2))
        for turn, side in np.ndindex(seconds.shape):
            start = time.process_time()
            for cases in data:
                scanners[side].scan(cases)
            seconds[turn, side] = (time.process_time() - start) / len(data)
        zone, delineated = 1000 * np.median(seconds[1:], axis=0)
        print_row(name, f"{zone:.0f}", f"{delineated:.0f}", f"{delineated / zone:.2f}")


def main():
    parts = {"strong": strong, "weak": weak, "masking": masking, "time": timing}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("maps", nargs="*", metavar="MAP", help=", ".join(MAPS))
    parser.add_argument("--method", default="circular", help="for masking")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--replicates", type=int, default=255)
    parser.add_argument(
        "--llr", type=float, default=30, help="that each of a pair expects; twice this if thin"
    )
    given = parser.parse_intermixed_args()
    parts[given.part](given)


if __name__ == "__main__":
    main()
