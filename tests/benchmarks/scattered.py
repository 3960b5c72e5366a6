"""Simulated scattered outbreaks in real streams, at one rate of alarms. docs/evidence.md has the method.

python -m tests.benchmarks.scattered [STREAM ...] [--outbreaks 60] [--years FIRST LAST] [--method circular]
"""

import argparse
from dataclasses import replace

import numpy as np

from paretoscan.detectors import detectors_for
from paretoscan.detectors.scattered import Scattered
from paretoscan.detectors.zones import Zones
from paretoscan.models.study.timeline import EarlierTotals
from paretoscan.scanning.pipeline import Pipeline
from paretoscan.terms.maps import distances_between
from tests.benchmarks.outbreaks import WEEKLY, Outbreak, episodes, read_stream
from tests.benchmarks.reporting import print_head, print_row


def draw_outbreaks(stream, count):
    """By turns on the whole map and in a quarter of it, and in one week and over three."""
    generator, area = np.random.default_rng(1), stream.area
    for number in range(count):
        centre = area.centres[generator.integers(len(area))]
        nearest = distances_between(centre[None], area.centres, area.spherical)[0].argsort()
        part = nearest[: len(area) // (1, 4)[number % 2]]
        regions, weeks = generator.choice(part, generator.integers(10, 41), False), (1, 3)[number // 2 % 2]
        cases = generator.multinomial(generator.integers(1, 4, len(regions)), np.ones(weeks) / weeks).T
        yield Outbreak(int(generator.integers(stream.history, len(stream.cases) - weeks)), regions, cases)


def scene_of(stream, last, **settings):
    rows, (start, end) = stream.rows(last, 156)
    dates = {"start_date": start, "end_date": end, "period": "week", "week_start": "monday"}
    span = [(stream.days[0].item(), (stream.days[last] + 6).item())]
    pipeline = Pipeline(stream.area, **stream.baseline, workers=1, **dates, **settings)
    earlier = EarlierTotals(lambda *_: (stream.days, stream.cases.sum(axis=1)), span)
    return replace(pipeline.scene(rows, None, span), earlier_totals=earlier)


def peaks_of(stream, last, **settings):
    """Each with its detector."""
    found = []
    for detector in detectors_for(scene_of(stream, last, **settings)):
        found += [(type(detector), peak) for peak in detector.peaks([peak for _, peak in found])]
    return found


def shares_found(stream, count, **settings):
    """Without the scattered scan and with it, each at the threshold that 5% of the unplanted weeks pass.

    A zone that touches a real episode is no false alarm. A scattered finding always is one.
    """
    ids, known = np.array(stream.area.ids), episodes(stream.name)

    def tops(last, series, counts):
        peaks = [one for one in peaks_of(series, last, **settings) if counts(*one)]
        return [
            max((p.score for kind, p in peaks if kind is not left), default=0) for left in (Scattered, None)
        ]

    def unplanted(last):
        current = known[known["first_week"] <= stream.days[last]]

        def is_false(kind, peak):
            lasting = current["last_week"] >= stream.days[last + 1 - (peak.periods or 3)]
            return kind is not Zones or set().union(*current["regions"][lasting]).isdisjoint(
                peak.subject.regions
            )

        return tops(last, stream, is_false)

    def planted(outbreak):
        def touches(_, peak):
            return peak.subject.whole_map or np.isin(ids[outbreak.regions], list(peak.subject.regions)).any()

        return tops(outbreak.start + len(outbreak.cases) - 1, stream.planted(outbreak), touches)

    limits = np.quantile(
        [unplanted(last) for last in range(stream.history, len(stream.cases), 2)], 0.95, axis=0
    )
    return (np.array([planted(one) for one in draw_outbreaks(stream, count)]) > limits).mean(axis=0)


def main(options):
    print_head("Share found", "`forecast`", "`baseline`", "`baseline --scattered`")
    rows = []
    for name in options.streams:
        stream, method = read_stream(name, *options.years, history=156), {"method": options.method}
        released = shares_found(stream, options.outbreaks, model="forecast", **method)[0]
        rows.append(
            [released, *shares_found(stream, options.outbreaks, model="baseline", scattered=True, **method)]
        )
        print_row(name, *(f"{share:.2f}" for share in rows[-1]))
    print_row("Mean", *(f"{share:.2f}" for share in np.mean(rows, axis=0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("streams", nargs="*", default=WEEKLY)
    parser.add_argument("--outbreaks", type=int, default=60)
    parser.add_argument("--years", nargs=2, default=("2014-01-06", "2019-12-29"))
    parser.add_argument("--method", default="circular")
    main(parser.parse_args())
