"""Marks of missing reports on real streams: `python -m tests.benchmarks.absence marks|gaps`."""

import sys
import time
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretoscan import Map
from paretoscan.models.study.absence import find_absence
from tests.datasets import DATA, dated_counts, districts

WEEKLY = ("salmonella", "campylobacter", "hepatitis-a", "hepatitis-e", "pertussis", "measles")


class Stream(NamedTuple):
    area: Map
    period: str
    window: int
    dates: pd.DatetimeIndex
    cases: np.ndarray
    """By period and region."""

    def marks(self, cases):
        """Those of the recommended job's window that ends with the cases."""
        return find_absence(cases[-self.window :], self.area, self.period)


def stream(folder, file, period, since="1900"):
    area, rows = districts(folder)[0], dated_counts(f"{folder}/{file}.csv.gz")
    if period == "week":
        rows["date"] -= pd.to_timedelta(rows["date"].dt.day_of_week, "D")
    table = rows[rows["date"] >= since].pivot_table("cases", "date", "region", "sum", fill_value=0)
    dates = pd.date_range(table.index[0], table.index[-1], freq="7D" if period == "week" else "D")
    cases = np.ascontiguousarray(table.reindex(index=dates, columns=area.ids, fill_value=0))
    return Stream(area, period, 156 if period == "week" else 364, dates, cases)


def streams():
    yield from ((name, stream("germany", name, "week")) for name in WEEKLY)
    yield "covid-daily", stream("germany", "covid-daily", "day")
    yield "dengue by week", stream("taiwan-dengue", "counts", "week")
    yield "dengue by day", stream("taiwan-dengue", "counts", "day", "2013")


def marks():
    """Each period as it is marked on its own night, and what that takes from the outbreaks in hindsight."""
    episodes = pd.read_csv(DATA / "germany/hindsight.csv", dtype={"regions": str})
    for name, one in streams():
        cases, seconds, warned = one.cases, [], 0
        silent, batches = np.zeros((2, *cases.shape), bool)
        for last in range(len(cases)):
            began = time.thread_time()
            found = one.marks(cases[: last + 1])
            seconds.append(time.thread_time() - began)
            silent[last], batches[last] = found.silent[-1], found.batches[-1]
            warned += found.silent.any()
        print(
            f"{name}: {len(cases):,} nights, {(silent | batches).any(axis=1).mean():.1%} with a mark in "
            f"their newest period and {warned / len(cases):.0%} in their window; {silent.mean():.3%} of "
            f"cells are silent; batches hold {cases[batches].sum() / cases.sum():.3%} of the cases; "
            f"{1000 * np.median(seconds):.1f} ms",
            flush=True,
        )
        hidden = pd.DataFrame(cases * batches, one.dates, one.area.ids)
        for episode in episodes[episodes["stream"] == name].itertuples():
            inside = hidden.loc[episode.first_week : episode.last_week, episode.regions.split()]
            if lost := inside.to_numpy().sum():
                largest = ", one of the largest" if episode.largest else ""
                print(f"  {lost} of {episode.cases} in {episode.regions} from {episode.first_week}{largest}")


def gaps():
    """Takes a state's latest reports away. How much of what was taken lies in cells that are then marked?"""
    random = np.random.default_rng(0)
    for name in ("salmonella", "campylobacter", "pertussis", "hepatitis-e", "covid-daily"):
        one = stream("germany", name, "day" if name == "covid-daily" else "week")
        states, found = np.array([region[:2] for region in one.area.ids]), []
        for length in (1, 3, 12):
            taken = marked = 0
            for _ in range(200):
                cases = one.cases[: random.integers(60, len(one.cases))].copy()
                inside = states == random.choice(np.unique(states))
                lost, cases[-length:, inside] = cases[-length:] * inside, 0
                taken += lost.sum()
                marked += lost[one.marks(cases).silent[-length:]].sum()
            found.append(f"{marked / taken:.0%} after {length}")
        print(f"{name}: {', '.join(found)} {one.period}s", flush=True)


if __name__ == "__main__":
    {"marks": marks, "gaps": gaps}[sys.argv[1]]()
