"""Backtests on real counts: `python -m tests.benchmarks.backtests rates|nyc|flu [NAME ...]`."""

import sys
import time
from datetime import date

import numpy as np
import pandas as pd

import paretoscan
from tests import datasets
from tests.benchmarks.reporting import print_head, print_row
from tests.datasets import DATA, dated_counts

WEEKLY = ("salmonella", "campylobacter", "hepatitis-a", "hepatitis-e", "pertussis", "measles")
SOUTH_BROOKLYN = {"11219", "11223", "11230"}
AUTUMN = {"start_date": date(2020, 8, 22), "end_date": date(2020, 10, 31)}
PEAK = date(2020, 10, 3)
SHORT = {"time": "prospective", "max_periods": 2, "max_share": 0.1}
NEW_YORK_JOBS = {
    "recommended": {},
    "poisson": SHORT | {"window": 4, "min_recurrence_days": 365.25, "adjust_trend": True},
    "permutation": SHORT | {"window": 4, "min_recurrence_days": 365.25, "model": "permutation"},
}


def rates(streams):
    """The recommended job over 2019 to 2024. Each week's threshold comes from the three years before it."""
    area, population = datasets.districts()
    print_head(
        "Stream", "Signals a year", "Of them, for the whole map",
        "Weeks with historical p ≤ 0.05", "with p ≤ 0.05", "Processor seconds",
    )  # fmt: skip
    for stream in streams or WEEKLY:
        cases, start = dated_counts(f"germany/{stream}.csv.gz"), time.process_time()
        outcome = paretoscan.backtest(area, cases, population, start_date="2019-01-01")
        whole = sum(one.cluster.whole_map for one in outcome.signals) / len(outcome.signals)
        shares = (
            np.mean([any(getattr(one, name) <= 0.05 for one in night.clusters) for night in outcome.nights])
            for name in ("historical_p_value", "p_value")
        )
        print_row(
            stream,
            f"{outcome.signals_per_year:.1f}",
            f"{whole * outcome.signals_per_year:.1f}",
            *(f"{share:.1%}" for share in shares),
            round(time.process_time() - start),
        )


def new_york(methods):
    (area, population), cases = datasets.new_york(), dated_counts("nyc/counts.csv")
    print_head("Job", "Method", "First cluster with two of the three", "The outbreak's signal", "Signals")
    for name, job in NEW_YORK_JOBS.items():
        for method in methods or ["pareto", "circular"]:
            signals = paretoscan.backtest(area, cases, population, method=method, **AUTUMN, **job).signals
            seen = [
                (event.date, len(SOUTH_BROOKLYN.intersection(event.cluster.regions)), signal.signal)
                for signal in signals
                for event in signal.events
                if event.cluster and not event.cluster.whole_map
            ]
            there = sorted((day, number) for day, shared, number in seen if shared >= 2)
            main = signals[min(there, key=lambda one: abs(one[0] - PEAK))[1] - 1]
            touching = len({number for _, shared, number in seen if shared})
            print_row(name, method, there[0][0], f"{main.first_date} to {main.last_date}", touching)


def unclumped(counts):
    """Simulated: each week's real total, spread independently over the districts by their long-run shares."""
    shares, totals = counts.groupby("region")["cases"].sum(), counts.groupby("date")["cases"].sum()
    draws = np.random.default_rng(1).multinomial(totals, shares / shares.sum())
    return pd.DataFrame(draws, totals.index, shares.index).stack().rename("cases").reset_index()


def influenza(methods):
    area = paretoscan.read_map(DATA / "flu-bybw/regions_wgs84.geojson", id_field="id")
    real = dated_counts("flu-bybw/counts.csv")
    jobs = {"recommended": {}, "permutation": SHORT | {"window": 8, "model": "permutation", "history": 0}}
    print_head("Job", "Method", "Counts", "Signals a year", "at p ≤ 0.05", "0.01", "0.001", "0.0001")
    for name, job in jobs.items():
        for method in methods or ["pareto", "circular"]:
            for counts, cases in {"real": real, "unclumped": unclumped(real)}.items():
                outcome = paretoscan.backtest(
                    area, cases, method=method, replicates=199, start_date="2004-01-01", **job
                )
                by_p_value = [rate.signals_per_year for rate in outcome.rates if rate.option == "threshold"]
                print_row(
                    name,
                    method,
                    counts,
                    *(f"{rate:.1f}" for rate in [outcome.signals_per_year, *by_p_value[:4]]),
                )


if __name__ == "__main__":
    {"rates": rates, "nyc": new_york, "flu": influenza}[sys.argv[1]](sys.argv[2:])
