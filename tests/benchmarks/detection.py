"""Outbreaks found in real streams at equal alarm rates. docs/forecast.md describes the measure.

python -m tests.benchmarks.detection [weekly] [irregular] [daily] [events] [--outbreaks 300]
"""

import argparse
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretoscan import Settings
from paretoscan.detectors.zones.lone_regions import observe
from paretoscan.models import model_of
from paretoscan.models.assembly import make_study
from paretoscan.search.choice import make_method
from paretoscan.search.problem import make_problem
from tests import datasets
from tests.benchmarks.outbreaks import WEEKLY, draw_outbreaks, read_stream, round_zone, winding_zone
from tests.benchmarks.reporting import print_head, print_row

YEARS = "2017-01-02", "2024-12-29"
_MOST_CLUSTERS = 10


class Recipe(NamedTuple):
    model: str
    methods: tuple[str, ...]
    window: int
    max_periods: int = 3

    def names(self):
        return [f"`{self.model}`, `{method}`, window {self.window}" for method in self.methods]


def searches(stream, recipe, last):
    """For each method, the clusters of the scan that ends with period `last`: scores and regions, lazily."""
    rows, (first_day, last_day) = stream.rows(last, recipe.window)
    given = {"model": recipe.model, "time": "prospective", "period": stream.period, "max_regions": 30}
    given |= {"max_periods": recipe.max_periods, "adjust_weekday": stream.period == "day"}
    given |= {"start_date": first_day, "end_date": last_day, "week_start": "monday"}
    study = make_study(
        stream.area, rows, stream.baseline, model_of(Settings(**given)), [(first_day, last_day)]
    )

    def clusters(method):
        settings = Settings(**given, method=method)
        if method in ("pareto", "ensemble"):
            settings = settings.changed(max_evolved_regions=20)
        problem = make_problem(stream.area, study, settings.resolved(), 1)
        observed = observe(make_method(problem), study)
        search, blocked = observed.searcher(lambda: None), problem.absent.copy()
        for _ in range(_MOST_CLUSTERS):
            if not (found := search(blocked)).candidates:
                return
            yield found.score(found.strongest.members), found.strongest.members
            blocked[found.strongest.members] = True

    return [clusters(method) if study.total else iter(()) for method in recipe.methods]


@cache
def thresholds(stream, recipe, periods):
    """For each method, the 95th percentile of the periods' top scores."""
    tops = [[next(clusters, (0.0,))[0] for clusters in searches(stream, recipe, last)] for last in periods]
    return np.quantile(tops, 0.95, axis=0)


def touched(stream, recipe, last, regions, limits):
    """For each method, whether a cluster past its threshold touches the regions."""

    def touches(clusters, limit):
        for score, members in clusters:
            if score <= limit or np.isin(members, regions).any():
                return score > limit
        return False

    return np.array(list(map(touches, searches(stream, recipe, last), limits)))


def found(stream, recipe, outbreaks, limits):
    """By outbreak and method: whether it is found at the end of its second or third step."""
    outcomes = np.zeros((len(outbreaks), len(limits)), bool)
    for outcome, outbreak in zip(outcomes, outbreaks, strict=True):
        planted = stream.planted(outbreak)
        for steps in (3, 2):
            if not outcome.all():
                last = outbreak.start + steps * stream.step - 1
                outcome |= touched(planted, recipe, last, outbreak.regions, limits)
    return outcomes


def compare(streams, recipes, count, zone=round_zone):
    """Prints the shares found. The ratio is to the first row, and its error is by the paired outbreaks."""
    outcomes, alone = [], []
    for stream in streams:
        outbreaks = list(draw_outbreaks(stream, count, zone))
        periods = range(stream.history, len(stream.cases), stream.step)
        by_recipe = [found(stream, one, outbreaks, thresholds(stream, one, periods)) for one in recipes]
        outcomes.append(np.hstack(by_recipe))
        alone.append([len(outbreak.regions) == 1 for outbreak in outbreaks])
    print_head("Found", *(stream.name for stream in streams), "Mean", "Ratio", "In one region")
    pooled, single = np.concatenate(outcomes), np.concatenate(alone)
    for column, name in enumerate(name for recipe in recipes for name in recipe.names()):
        own, first = pooled[:, column], pooled[:, 0]
        ratio = own.mean() / first.mean()
        error = (own - ratio * first).std() / np.sqrt(len(own)) / first.mean()
        shares = [f"{table[:, column].mean():.2f}" for table in (*outcomes, pooled)]
        print_row(
            name, *shares, f"{ratio:.2f} ± {error:.2f}", f"{own[single].mean():.2f}" if single.any() else ""
        )


def weekly(options):
    recipes = Recipe("permutation", ("circular",), 52), Recipe("forecast", options.methods, 156)
    compare([read_stream(name, *YEARS) for name in options.streams], recipes, options.outbreaks)


def irregular(options):
    streams = [read_stream(name, *YEARS) for name in options.streams]
    compare(streams, [Recipe("forecast", options.methods, 156)], options.outbreaks, winding_zone)


def daily(options):
    """An outbreak's steps last three days each, and every third day is scanned for the threshold."""
    streams = (
        read_stream("covid-daily", "2020-03-30", "2021-06-27", "day", 91, 3),
        read_stream("dengue", "2013-01-01", "2015-12-31", "day", 364, 3),
    )
    recipes = [Recipe("permutation", ("circular",), window, 7) for window in (56, 364)]
    compare(streams, [*recipes, Recipe("forecast", options.methods, 364, 7)], options.outbreaks)


def events(options):
    """The period of each real event in which a cluster first touches it, past the stream's threshold.

    The threshold comes from every fifth week, or every third day.
    """
    table = pd.read_csv(datasets.DATA / "germany/events.csv", dtype=str).query("regions != 'all'")
    print_head("Stream", "Regions", "Start", "Cases", "`permutation`", "`forecast`")
    for name, own in table.groupby("stream"):
        if name == "covid-daily":
            stream = read_stream(name, "2020-03-30", "2021-06-27", "day", 56, 3)
            recipes = Recipe("permutation", ("circular",), 56, 7), Recipe("forecast", ("pareto",), 364, 7)
        else:
            stream = read_stream(name, "2001-01-01", YEARS[1], step=5)
            recipes = Recipe("permutation", ("circular",), 52), Recipe("forecast", ("pareto",), 156)
        periods = range(stream.history, len(stream.cases), stream.step)
        limits = [thresholds(stream, recipe, periods) for recipe in recipes]
        for event in own.itertuples():
            regions = np.flatnonzero(np.isin(stream.area.ids, event.regions.split()))
            first, last = stream.days.searchsorted(
                np.array([event.start_date, event.end_date], "M8[D]"), "right"
            )
            cells = []
            for recipe, limit in zip(recipes, limits, strict=True):
                seen = (at for at in range(first - 1, last) if touched(stream, recipe, at, regions, limit)[0])
                at = next(seen, None)
                cells.append("missed" if at is None else f"{stream.period} {at - first + 2}")
            print_row(name, event.regions[:17], event.start_date, event.cases, *cells)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (weekly, irregular, daily, events)}
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--outbreaks", type=int, default=300)
    parser.add_argument("--streams", nargs="+", default=WEEKLY)
    parser.add_argument("--methods", nargs="+", default=("circular", "pareto"))
    options = parser.parse_args()
    options.methods = tuple(options.methods)
    for name in options.tables:
        tables[name](options)
