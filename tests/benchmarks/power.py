"""Power of every method on the north-east benchmark, A to K, beside the published figures.

python -m tests.benchmarks.power [--trials 500] [--replicates 4999] [NAME ...]
python -m tests.benchmarks.power --map minas-gerais     simulated clusters of many shapes instead
"""

import argparse

import numpy as np

from paretoscan.scanning.power_study import alarm_rate, performance
from paretoscan.search.borders.delineation import Delineation
from tests import datasets
from tests.benchmarks.reporting import print_head, print_row
from tests.benchmarks.shapes import outbreaks
from tests.experiments.methods import METHODS
from tests.experiments.trials import Bench, quiet_data

CASES = 600
MAPS = {"northeast": datasets.northeast, "minas-gerais": datasets.minas_gerais, "new-york": datasets.new_york}
# Power, sensitivity and PPV, each for A to F. Duarte et al. (2017), tables 1 and 2, and for MDN, MGD, DN
# and NP Duarte's thesis, tables 7.1 and 7.2, which take a front's best sensitivity and best PPV.
PUBLISHED = {
    "MWN": ".957 .959 .935 .971 .958 .841  .806 .728 .800 .730 .548 .562  .663 .824 .745 .809 .787 .717",
    "MNC": ".942 .969 .915 .965 .946 .743  .748 .767 .749 .656 .507 .524  .711 .821 .734 .803 .785 .729",
    "MGC": ".950 .954 .933 .962 .947 .746  .732 .702 .735 .629 .514 .519  .803 .781 .716 .751 .760 .710",
    "MDN": ".946 .967 .932 .972 .964 .824  .864 .827 .881 .781 .616 .645  .746 .832 .762 .823 .822 .745",
    "MGD": ".951 .963 .928 .969 .953 .700  .808 .786 .818 .796 .560 .522  .813 .860 .744 .823 .805 .686",
    "SWN": ".900 .915 .864 .937 .893 .583  .818 .768 .819 .752 .562 .535  .629 .792 .685 .788 .768 .624",
    "SNC": ".881 .926 .826 .922 .885 .585  .792 .784 .796 .713 .544 .523  .665 .786 .659 .771 .762 .650",
    "SGC": ".822 .843 .814 .840 .778 .433  .551 .598 .360 .506 .414 .170  .578 .691 .344 .616 .633 .314",
    "DN": ".839 .898 .667 .877 .822 .510  .767 .743 .607 .668 .508 .430  .619 .765 .582 .734 .704 .565",
    "NP": ".838 .882 .827 .896 .874 .629  .796 .707 .851 .668 .534 .583  .624 .699 .625 .696 .719 .664",
}


def figure(estimate):
    return f"{estimate.value:.3f} ± {estimate.error:.3f}"


def published_benchmark(names, trials, replicates, changes):
    area, population = datasets.northeast()
    clusters, people = datasets.northeast_benchmark(), population.to_numpy()
    planted = [truth for regions, _ in clusters.values() for truth in [np.isin(area.ids, regions)] * trials]
    data = np.concatenate([data_sets[:trials] for _, data_sets in clusters.values()])
    print_head(
        "Method", "Rule", "False alarms", *clusters, "Power A–K", "Sens.", "PPV", "Power A–F", "Sens.", "PPV"
    )
    for name in names:
        settings = {"replicates": replicates, "exact_null": True} | METHODS[name] | changes
        bench = Bench.for_total(area, population, CASES, **settings)
        by_papers = name.startswith("M")
        quiet = bench.scan(quiet_data(area, population, CASES, 4 * trials), by_papers)
        found = bench.scan(data, by_papers)
        for rule, label in enumerate(["ours", "papers'"][: 1 + by_papers]):
            whole, first_six = (
                performance(quiet[rule], found[rule][:count], planted[:count], people, replicates)
                for count in (len(data), 6 * trials)
            )
            each = [
                alarm_rate(found[rule][at : at + trials], replicates).value
                for at in range(0, len(data), trials)
            ]
            rest = whole.sensitivity, whole.ppv, first_six.power, first_six.sensitivity, first_six.ppv
            cells = (
                [f"{value:.2f}" for value in each] + [figure(whole.power)] + [f"{e.value:.3f}" for e in rest]
            )
            print_row(name, label, figure(whole.false_alarms), *cells)
        if name in PUBLISHED:
            table = np.array(PUBLISHED[name].split(), float).reshape(3, 6)
            each, means = table[0], table.mean(axis=1)
            print_row(
                name, "published", "", *(f"{v:.2f}" for v in each), *[""] * 8, *(f"{v:.3f}" for v in means)
            )


def simulated_shapes(map_name, names, trials, replicates, changes):
    area, population = MAPS[map_name]()
    _, members, data = zip(*outbreaks(area, population, 4 * trials, seed=2), strict=True)
    planted = [np.isin(np.arange(len(area)), regions) for regions in members]
    print_head(
        "Map", "Method", "False alarms", "Power", "Sensitivity", "PPV", "Planted, by fifths of membership"
    )
    for name in names:
        settings = {"replicates": replicates, "exact_null": True} | METHODS[name] | changes
        bench = Bench.for_total(area, population, CASES, **settings)
        quiet, found = bench.scan(quiet_data(area, population, CASES, 4 * trials))[0], bench.scan(data)[0]
        measured = performance(quiet, found, planted, bench.study.expectation.population, replicates)
        print_row(
            map_name, name, *map(figure, dict(measured).values()), truth_by_score(bench, data, found, planted)
        )


def truth_by_score(bench, data, found, planted):
    """Of the regions that significant clusters score, the share that was planted, by fifths of the score."""
    scores, truths = [], []
    for cases, (p_value, _), truth in zip(data, found, planted, strict=True):
        if p_value <= 0.05:
            counts = bench.problem.counts(cases[None], CASES)
            method = bench.source.method
            zone = bench.judge.verdict(method.first_search(counts, CASES, lambda: None)).cluster
            chances = Delineation(method, counts, CASES, lambda: None).outline(zone).chances
            scores.append(chances[chances >= 0.05])
            truths.append(truth[chances >= 0.05])
    fifths = np.minimum(np.concatenate(scores) * 5, 4).astype(int)
    return ", ".join(
        f"{share:.2f}" for share in np.bincount(fifths, np.concatenate(truths)) / np.bincount(fifths)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(METHODS))
    parser.add_argument("--map", choices=MAPS)
    parser.add_argument(
        "--trials", type=int, default=500, help="for each of A to K; four times as many otherwise"
    )
    parser.add_argument("--replicates", type=int, default=2999)
    parser.add_argument(
        "--set", action="append", default=[], metavar="SETTING=VALUE", help="change every method"
    )
    given = parser.parse_args()
    effort = given.trials, given.replicates, dict(change.split("=") for change in given.set)
    if given.map:
        simulated_shapes(given.map, given.names or ["ensemble", "MWN", "elliptic", "circular"], *effort)
    else:
        published_benchmark(given.names or METHODS, *effort)


if __name__ == "__main__":
    main()
