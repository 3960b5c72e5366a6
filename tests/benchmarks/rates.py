"""The recommended job on test positivity in New York, and on wastewater in New Zealand.

python -m tests.benchmarks.rates tests|wastewater [METHOD [REPLICATES]]
"""

import sys

import paretoscan
from tests.datasets import DATA, series

SOUTH_BROOKLYN = {"11219", "11223", "11230"}


def on_tests(**settings):
    area = paretoscan.read_map(DATA / "nyc-tests/regions.geojson", id_field="id")
    rates = paretoscan.read_table(DATA / "nyc-tests/counts.csv", area, denominator_column="tests").frame
    people, weeks = series("nyc-tests/population.csv"), {"period": "week", "week_start": "sunday"}
    for name, frame in (("rates", rates), ("counts", rates.drop(columns="denominator"))):
        replayed = paretoscan.backtest(area, frame, people, start_date="2020-08-09", **weeks, **settings)
        print(f"As {name}: {replayed.summary()}")
        for signal in replayed.signals:
            found, shared = signal.cluster, sorted(SOUTH_BROOKLYN.intersection(signal.cluster.regions))
            place = "the whole map" if found.whole_map else f"{found.regions[:6]}, of south Brooklyn {shared}"
            print(f"  {signal.first_date}: {found.observed} for {found.expected:.0f} in {place}")


if __name__ == "__main__":
    name, method, replicates = [*sys.argv[1:], *["tests", "pareto", 999][len(sys.argv) - 1 :]]
    {"tests": on_tests}[name](method=method, replicates=int(replicates), workers=1)
