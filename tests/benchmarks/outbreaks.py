"""Real streams as arrays, and simulated outbreaks to plant in them."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretoscan import Map
from paretoscan.models.study.tidy import Rows, tidy
from paretoscan.terms.maps import unit_vectors
from tests import datasets

WEEKLY = ("salmonella", "campylobacter", "hepatitis-a", "hepatitis-e", "pertussis", "measles")
_GROWTH = np.array([1, 2, 3])
_AROUND = 7
"""An outbreak's noise is measured over so many periods on each side of it."""


@dataclass(frozen=True, eq=False)
class Stream:
    name: str
    area: Map
    population: pd.Series
    days: np.ndarray
    """The first day of each period."""
    cases: np.ndarray
    """By period and region."""
    period: str
    history: int
    """The first periods, which are learned from but never judged."""
    baseline: dict[str, Rows]
    step: int = 1
    """The periods in each of an outbreak's three steps."""

    def rows(self, last, window):
        """The window of periods that ends with `last`, and its first and last day."""
        first = max(last - window + 1, 0)
        periods, regions = np.nonzero(self.cases[first : last + 1])
        values = self.cases[first + periods, regions].astype(float)
        span = self.days[first].item(), self.days[last].item()
        return Rows("cases", regions, values, self.days[first + periods], {}), span

    def planted(self, outbreak):
        cases = self.cases.copy()
        cases[outbreak.start : outbreak.start + len(outbreak.cases), outbreak.regions] += outbreak.cases
        return replace(self, cases=cases)


@cache
def read_stream(name, first, last, period="week", history=104, step=1):
    """`name` is a stream of Germany, or `dengue` for that of Taiwan. A weekly one starts on a Monday."""
    folder, file = ("taiwan-dengue", "counts") if name == "dengue" else ("germany", name)
    area, population = datasets.districts(folder)
    counts = datasets.dated_counts(f"{folder}/{file}.csv.gz")
    days = pd.date_range(first, last, freq={"day": "D", "week": "W-MON", "month": "MS"}[period])
    counts = counts[counts["date"].between(days[0], last)]
    cases = np.zeros((len(days), len(area)), np.int64)
    places = days.searchsorted(counts["date"], "right") - 1, pd.Index(area.ids).get_indexer(counts["region"])
    np.add.at(cases, places, counts["cases"].to_numpy())
    starts, baseline = days.to_numpy().astype("M8[D]"), {"population": tidy(population, "population", area)}
    return Stream(name, area, population, starts, cases, period, history, baseline, step)


class Outbreak(NamedTuple):
    start: int
    regions: np.ndarray
    cases: np.ndarray
    """By period from its start, and by its regions."""


def round_zone(area, centre, generator):
    """The 1 to 10 regions that are nearest to the centre."""
    points = unit_vectors(area.centres)
    return np.argsort(((points - points[centre]) ** 2).sum(axis=1))[: generator.integers(1, 11)]


def winding_zone(area, centre, generator):
    """A random path of 4 to 12 regions that never touches itself, as along a river or a delivery route."""
    links = np.concatenate([area.links, area.links[:, ::-1]])
    path, closed = [centre], {centre}
    for _ in range(generator.integers(3, 12)):
        if not (free := sorted(set(links[links[:, 0] == path[-1], 1].tolist()) - closed)):
            break
        path.append(generator.choice(free))
        closed.update(free)
    return np.array(path)


def draw_outbreaks(stream, count, seed=1):
    """Each has 6 cases and 9 times its zone's noise. Half lie in a round zone, and half in a winding one.

    A third grow over three periods, a third keep an even rate for 8 to 16, and a third fall in one.
    """
    generator, totals = np.random.default_rng(seed), stream.cases.sum(axis=0)
    for number in range(count):
        curve = [_GROWTH, np.ones(generator.integers(8, 17)), np.ones(1)][number % 3]
        start = int(generator.integers(stream.history, len(stream.cases) - len(curve) + 1))
        centre = generator.choice(len(totals), p=np.sqrt(totals) / np.sqrt(totals).sum())
        regions = (round_zone, winding_zone)[number % 2](stream.area, centre, generator)
        around = stream.cases[max(start - _AROUND, 0) : start + _AROUND + 1]
        own, whole = around[:, regions].sum(axis=1), around.sum(axis=1)
        errors = own - whole * own.sum() / max(whole.sum(), 1)
        noise = np.sqrt(max(np.mean(errors**2), own.mean()))
        means = (6 + 9 * noise) * np.outer(curve / curve.sum(), totals[regions] / totals[regions].sum())
        yield Outbreak(start, regions, generator.poisson(means))


@cache
def episodes(name):
    """The model-labelled episodes of a German stream, each with a set of regions and its weeks' excess."""
    table = pd.read_csv(
        datasets.DATA / "germany/hindsight.csv",
        dtype={"regions": str},
        parse_dates=["first_week", "last_week"],
    )
    table["regions"] = table["regions"].str.split().map(set)
    table["weekly_excess"] = table["weekly_excess"].map(lambda text: np.array(str(text).split(), float))
    return table[table["stream"] == name]
