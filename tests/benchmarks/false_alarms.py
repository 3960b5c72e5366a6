"""How often simulated data with no cluster give p_value ≤ 0.05.

python -m tests.benchmarks.false_alarms [--trials 2000] [--replicates 1999] [ladder] [methods] [models]
"""

import argparse

import numpy as np

import paretoscan
from paretoscan.scanning.power_study import alarm_rate
from paretoscan.search.significance.nulls import ladder
from tests import datasets
from tests.benchmarks.reporting import print_head, print_row
from tests.experiments.false_alarms import model_scenarios, spatial
from tests.experiments.methods import METHODS
from tests.experiments.trials import Bench

TOTALS = (5, 30, 56, 243, 270, 600, 6000)
"""5, 30 and 243 are rungs."""


def percent(outcomes, replicates, level=0.05):
    rate = alarm_rate(outcomes, replicates, level)
    return f"{100 * rate.value:.1f} ± {100 * rate.error:.1f}"


def along_the_ladder(trials, replicates):
    print_head(
        "Map, % at 0.05",
        *(f"{total} ({', '.join(map(str, ladder(total)))})" for total in TOTALS),
        "All, at 0.01",
        "All, at 0.002",
    )
    for name, (area, population) in {
        "north-east": datasets.northeast(),
        "Minas Gerais": datasets.minas_gerais(),
    }.items():
        found = list(spatial(area, population, TOTALS, trials, replicates=replicates))
        pooled = [outcome for outcomes in found for outcome in outcomes]
        tail = [
            f"{100 * np.mean([outcome.p_value <= level for outcome in pooled]):.2f}"
            for level in (0.01, 0.002)
        ]
        print_row(name, *(percent(outcomes, replicates) for outcomes in found), *tail)


def by_method(trials, replicates):
    """Between rungs, on a map with fewer cases than regions."""
    print_head("Method, % at 0.05", "New York, 56 cases", "New York, 600 cases")
    for name, settings in METHODS.items():
        found = spatial(*datasets.new_york(), (56, 600), trials, replicates=replicates, **settings)
        print_row(name, *(percent(outcomes, replicates) for outcomes in found))


def by_model(trials, replicates):
    methods = ["pareto", "ensemble", "circular", "upper-level-set"]
    print_head("Model, % at 0.05", *methods)
    points = paretoscan.read_points(
        datasets.DATA / "chorley/points.csv", datasets.DATA / "chorley/window.csv"
    )
    scenarios = model_scenarios(*datasets.new_york(), (points.area, points.cases, points.controls), trials)
    for name, keywords, cases, data in scenarios:
        benches = (
            Bench(paretoscan.Scanner(**keywords, method=m, replicates=replicates), cases) for m in methods
        )
        print_row(name, *(percent(bench.scan(data)[0], replicates) for bench in benches))


def main():
    tables = {"ladder": along_the_ladder, "methods": by_method, "models": by_model}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--replicates", type=int, default=1999)
    given = parser.parse_args()
    for name in given.tables or tables:
        tables[name](given.trials, given.replicates)


if __name__ == "__main__":
    main()
