"""The recommended job on real outbreaks. docs/evidence.md has the method.

python -m tests.benchmarks.hindsight [STREAM ...] [--rate 4] [--model forecast] [--misses] [--signals]
"""

import argparse
from datetime import timedelta

import numpy as np
import pandas as pd

import paretoscan
from paretoscan.search.significance.store import MemoryStore
from tests import datasets
from tests.benchmarks.outbreaks import episodes
from tests.benchmarks.reporting import print_head, print_row

STREAMS = ("salmonella", "campylobacter", "hepatitis-a", "measles", "pertussis")
_WIDEST = 30


def replay(stream, **job):
    area, population = datasets.districts()
    cases = datasets.dated_counts(f"germany/{stream}.csv.gz")
    first = "2017-01-01" if stream == "pertussis" else "2006-01-01"
    return paretoscan.backtest(area, cases, population, start_date=first, workers=1, **job)


def under_signals(outcome):
    """By the Monday of each week: the regions under any local signal, and under one that is not wide."""
    weeks = {}
    for night in outcome.nights:
        zones = [event.zone.regions for event in night.events if event.zone and not event.zone.whole_map]
        narrow = [regions for regions in zones if len(regions) <= _WIDEST]
        weeks[pd.Timestamp(night.date - timedelta(6))] = set().union(*zones), set().union(*narrow)
    return weeks


def first_signal(weeks, regions, first, last):
    """The number of the outbreak's first week under a signal, from 0, or None."""
    mondays = pd.date_range(first - timedelta(first.weekday()), last, freq="7D")
    return next((at for at, day in enumerate(mondays) if day in weeks and weeks[day][1] & regions), None)


def judged(stream, weeks, largest):
    """Each episode, with its first week under a signal and the share of its excess that came after."""
    own = episodes(stream)
    own = own[own["largest"] == 1] if largest else own[own["first_week"] >= min(weeks)]
    found = [first_signal(weeks, one.regions, one.first_week, one.last_week) for one in own.itertuples()]
    ahead = [
        0 if at is None else excess[at + 1 :].sum() / excess.sum()
        for at, excess in zip(found, own["weekly_excess"], strict=True)
    ]
    return own.assign(signalled=[at is not None for at in found], ahead=ahead)


def published(stream, weeks):
    table = pd.read_csv(
        datasets.DATA / "germany/published.csv", dtype=str, parse_dates=["start_date", "end_date"]
    )
    for one in table[(table["stream"] == stream) & (table["regions"] != "all")].itertuples():
        at = first_signal(weeks, set(one.regions.split()), one.start_date, one.end_date)
        yield stream, one.what, one.start_date.date(), "missed" if at is None else at + 1


def list_signals(stream, outcome):
    for signal in outcome.signals:
        first, last = signal.cluster, [event.cluster for event in signal.events if event.cluster][-1]
        place = "whole map" if first.whole_map else " ".join(first.regions[:4])
        print(
            f"{stream} {signal.signal}: {signal.first_date} to {signal.last_date}, {place},"
            f" score {first.score:.0f}, {first.observed} against {first.expected:.1f};"
            f" at last {last.observed} against {last.expected:.1f} in {len(last.regions)} regions;"
            f" {signal.alerts} alerts"
        )


def main(options):
    job = {"signals_per_year": options.rate} | ({"model": options.model} if options.model else {})
    job |= {"scattered": True} if options.scattered else {}
    rows, investigated = [], []
    for stream in options.streams:
        nulls = MemoryStore()
        outcome = replay(stream, nulls=nulls, **job)
        weeks = under_signals(outcome)
        table = judged(stream, weeks, largest=options.rate <= 4)
        whole = np.mean([signal.cluster.whole_map for signal in outcome.signals]) * outcome.signals_per_year
        regions = np.mean([len(wide) for wide, _ in weeks.values()])
        rows.append([*table[["signalled", "ahead"]].mean(), outcome.signals_per_year, whole, regions])
        rows[-1] += outcome.alerts * outcome.signals_per_year / len(outcome.signals), len(nulls.recent_keys())
        investigated += published(stream, weeks)
        if options.signals:
            list_signals(stream, outcome)
        for one in table[~table["signalled"]].itertuples() if options.misses else ():
            print(
                "missed:",
                stream,
                one.first_week.date(),
                *sorted(one.regions),
                one.cases,
                "against",
                one.expected,
            )
    print_head(
        "Stream", "Signalled", "Cases still ahead", "Signals a year", "Of them, the whole map",
        "Regions under a signal", "Alerts a year", "Nulls built",
    )  # fmt: skip
    for name, row in zip([*options.streams, "Mean"], [*rows, np.mean(rows, axis=0)], strict=True):
        print_row(name, *(f"{value:.2f}" for value in row))
    print_head("Stream", "Published outbreak", "Start", "First week under a signal")
    for row in investigated:
        print_row(*row)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("streams", nargs="*", default=STREAMS)
    parser.add_argument("--rate", type=float, default=4, help="Over 4, all episodes count, not the largest.")
    parser.add_argument("--model")
    parser.add_argument("--scattered", action="store_true")
    parser.add_argument("--misses", action="store_true")
    parser.add_argument("--signals", action="store_true")
    main(parser.parse_args())
