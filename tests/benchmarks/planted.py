"""Simulated outbreaks in real streams, found at one rate of false alarms. docs/evidence.md has the method.

python -m tests.benchmarks.planted [MODEL ...] [--outbreaks 150] [--streams NAME ...] [--years FIRST LAST]
"""

import argparse

import numpy as np

from paretoscan.detectors.zones.observation import observe
from paretoscan.scanning.pipeline import Pipeline
from tests.benchmarks.outbreaks import WEEKLY, draw_outbreaks, episodes, read_stream
from tests.benchmarks.reporting import print_head, print_row

_MOST_CLUSTERS = 10
_CURVES = ("Growing", "Even", "One week")


def clusters(stream, model, last):
    """Of the scan that ends with week `last`, lazily: each one's score, regions and number of weeks."""
    rows, (first_day, last_day) = stream.rows(last, 156)
    dates = {"start_date": first_day, "end_date": last_day, "period": "week", "week_start": "monday"}
    pipeline = Pipeline(
        stream.area, population=stream.baseline["population"], model=model, workers=1, **dates
    )
    scene = pipeline.scene(rows, None, [(first_day, last_day)])
    if not scene.study.total:
        return
    observed = observe(scene.method, scene.study)
    search, blocked = observed.searcher(scene.tick), scene.method.problem.absent.copy()
    for _ in range(_MOST_CLUSTERS):
        if not (found := search(blocked)).candidates:
            return
        zone = found.strongest
        first, end = observed.tally(zone).window
        yield found.score(zone.members), zone.members, end - first
        blocked[zone.members] = True


def threshold(stream, model):
    """The 95th percentile of the weeks' top scores, leaving out each cluster that touches a real episode."""
    known, ids = np.zeros(stream.cases.shape, bool), np.array(stream.area.ids)
    for episode in episodes(stream.name).itertuples():
        weeks = (stream.days >= episode.first_week) & (stream.days <= episode.last_week)
        known[np.ix_(weeks, np.isin(ids, list(episode.regions)))] = True

    def top(last):
        found = clusters(stream, model, last)
        return next((s for s, zone, weeks in found if not known[last - weeks + 1 : last + 1, zone].any()), 0)

    return np.quantile([top(last) for last in range(stream.history, len(stream.cases))], 0.95)


def is_found(stream, model, outbreak, limit):
    """In its last week, in the second week of a growing one, or in every third week of an even one."""
    planted, length = stream.planted(outbreak), len(outbreak.cases)
    for week in (3, 2) if length == 3 else range(length, 0, -3):
        for score, members, _ in clusters(planted, model, outbreak.start + week - 1):
            if score <= limit:
                break
            if np.isin(members, outbreak.regions).any():
                return True
    return False


def main(options):
    streams = [read_stream(name, *options.years) for name in options.streams]
    print_head("Share found", *options.streams, *_CURVES, "Round", "Winding", "Mean", "Ratio")
    first = None
    for model in options.models:
        found = np.array(
            [
                [is_found(stream, model, one, limit) for one in draw_outbreaks(stream, options.outbreaks)]
                for stream, limit in ((stream, threshold(stream, model)) for stream in streams)
            ]
        )
        first = found if first is None else first
        ratio = found.mean() / first.mean()
        error = (found - ratio * first).std() / np.sqrt(found.size) / first.mean()
        parts = [*found, *(found[:, at::step] for step in (3, 2) for at in range(step)), found]
        print_row(f"`{model}`", *(f"{part.mean():.2f}" for part in parts), f"{ratio:.2f} ± {error:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("models", nargs="*", default=["forecast", "baseline"])
    parser.add_argument("--outbreaks", type=int, default=150)
    parser.add_argument("--streams", nargs="+", default=WEEKLY)
    parser.add_argument("--years", nargs=2, default=("2017-01-02", "2024-12-29"))
    main(parser.parse_args())
