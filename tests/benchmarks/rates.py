"""The recommended job on test positivity in New York, and on wastewater in New Zealand.

python -m tests.benchmarks.rates tests|wastewater [METHOD [REPLICATES]]
"""

import sys

import numpy as np
import pandas as pd

import paretoscan
from tests.datasets import DATA, series

SOUTH_BROOKLYN = {"11219", "11223", "11230"}
FIRST_WEEK = "2022-07-04"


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


def on_wastewater(**settings):
    area = paretoscan.read_map(DATA / "nz-wastewater/regions.geojson", id_field="id")
    path = DATA / "nz-wastewater/measurements.csv"
    values = paretoscan.read_table(path, area, value_column="copies_per_person_day").frame
    cases = 7 * pd.read_csv(path, parse_dates=["date"]).pivot_table("cases_per_day", "date", "region")
    measured = values.pivot_table("value", "date", "region").reindex_like(cases).notna()
    everywhere = cases.sum(axis=1)

    def rises(sites, week):
        """The cases in that week and the next, over those of weeks 3 to 6 before, and over the map's rise."""
        at = cases.index.get_loc(week)
        own, whole = (
            (one.iloc[at : at + 2].mean() + 1) / (one.iloc[max(at - 6, 0) : at - 2].mean() + 1)
            for one in (cases.filter(sites).sum(axis=1), everywhere)
        )
        return own, own / whole

    for rate in (4, 12):
        replayed = paretoscan.backtest(area, values, start_date=FIRST_WEEK, signals_per_year=rate, **settings)
        print(f"At {rate} a year: {replayed.summary()}")
        at_signals, at_any_time = [], []
        for signal in replayed.signals:
            found, week = signal.cluster, pd.Timestamp(signal.first_date) - pd.Timedelta(days=6)
            place = "the whole map" if found.whole_map else found.regions[:4]
            change = rises(found.regions, week)
            print(f"  {week.date()}: {found.relative_risk:.1f} times in {place}; cases {np.round(change, 2)}")
            if not found.whole_map and cases.filter(found.regions).loc[week].notna().any():
                weeks = cases.index[measured.filter(found.regions).any(axis=1) & (cases.index >= FIRST_WEEK)]
                at_signals.append(np.array(change) > 1)
                at_any_time.append((np.array([rises(found.regions, one) for one in weeks]) > 1).mean(axis=0))
        print(f"  Of {len(at_signals)} local signals with known cases, those rose, and outran the map's, in")
        print(f"  {np.sum(at_signals, axis=0)}. Any week would give {np.sum(at_any_time, axis=0).round(1)}.")


if __name__ == "__main__":
    name, method, replicates = [*sys.argv[1:], *["tests", "pareto", 999][len(sys.argv) - 1 :]]
    {"tests": on_tests, "wastewater": on_wastewater}[name](
        method=method, replicates=int(replicates), workers=1
    )
