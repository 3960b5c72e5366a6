"""The forecast model's null: its level on simulated data, how often it is reused, and the time of a night.

python -m tests.benchmarks.forecast_nulls [levels] [reuse] [speed] [stand_ins] [--trials 100]
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from tests.benchmarks.detection import YEARS

import paretoscan
from paretoscan.models.study.tidy import tidy
from paretoscan.search.choice import sample_null
from tests import datasets
from tests.benchmarks.outbreaks import WEEKLY, read_stream
from tests.benchmarks.reporting import print_head, print_row
from tests.engine import toys
from tests.experiments.trials import any_cases

NIGHTLY = {"model": "forecast", "history": 0, "workers": 1}


def simulated(stream, last, generator, trials):
    """Windows of 156 weeks, each drawn anew from the negative binomial forecast for one real week."""
    rows, span = stream.rows(last, 156)
    study = paretoscan.Scanner(stream.area, stream.population, **NIGHTLY)._open(rows, None, [span])[0]
    means = study.expectation.shares[-1] * study.total
    extra = np.maximum(study.expectation.variances[-1] / means - 1, 1e-6)
    for _ in range(trials):
        cases = generator.poisson(generator.gamma(means / extra, extra, (156, len(means))))
        yield replace(stream, cases=cases).rows(155, 156)


def levels(options):
    """The whole model is fitted again to every simulated window, so its errors of estimation count too."""
    variants = [{"method": name} for name in ("circular", "pareto", "ensemble")]
    variants.append({"method": "circular", "direction": "low"})
    print_head("% with `p_value` ≤ 0.05", *(" ".join(variant.values()) for variant in variants))
    area, population = datasets.districts()
    scanners = [paretoscan.Scanner(area, population, max_clusters=1, **NIGHTLY, **one) for one in variants]
    for name in options.streams:
        alarms = np.zeros(len(scanners))
        stream = read_stream(name, *YEARS)
        for rows, span in simulated(stream, 145, np.random.default_rng(1), options.trials):
            results = (scanner.scan(rows, delivered=[span]) for scanner in scanners)
            alarms += [any(cluster.p_value <= 0.05 for cluster in result.clusters) for result in results]
        print_row(name, *(f"{100 * count / options.trials:.1f}" for count in alarms))


def reuse(options):
    """Each stream has a cache of its own, which starts empty."""
    streams = [(read_stream(name, *YEARS), 156) for name in options.streams]
    streams.append((read_stream("covid-daily", "2020-03-30", "2021-06-27", "day"), 364))
    streams.append((read_stream("dengue", "2014-06-01", "2015-12-31", "day"), 364))
    print_head("Stream", "Nights", "Nulls built", "% with `p_value` ≤ 0.05")
    for stream, window in streams:
        scanner = paretoscan.Scanner(
            stream.area, stream.population, method="circular", max_clusters=1, **NIGHTLY
        )
        nights = (stream.rows(last, window) for last in range(len(stream.cases) - 200, len(stream.cases)))
        results = [scanner.scan(rows, delivered=[span]) for rows, span in nights]
        alarms = np.mean([any(cluster.p_value <= 0.05 for cluster in one.clusters) for one in results])
        built = sum(result.null_note is not None for result in results)
        print_row(stream.name, len(results), built, f"{100 * alarms:.0f}")


def speed(options):
    """Processor seconds for a table of cases, on one thread."""
    counts = datasets.dated_counts("germany/salmonella.csv.gz")
    counties, people = datasets.us_counties()
    means = people.reindex(counties.ids, fill_value=0).to_numpy() / 1e6
    daily = toys.dated(counties, np.random.default_rng(1).poisson(means, (364, len(means))))
    print_head("Seconds", "First night", "With the null cached")
    for name, (area, population), cases in (
        ("411 regions, 156 weeks", datasets.districts(), counts[counts["date"] >= "2022-01-03"]),
        ("3,221 regions, 364 days, simulated", (counties, people), daily[daily["cases"] > 0]),
    ):
        scanner, seconds = paretoscan.Scanner(area, population, **NIGHTLY), []
        for _ in range(4):
            start = time.process_time()
            scanner.scan(cases)
            seconds.append(time.process_time() - start)
        print_row(name, f"{seconds[0]:.1f}", f"{np.median(seconds[1:]):.2f}")


def stand_ins(options):
    """The level of a Poisson scan whose null is drawn from shares that each stray by about 40%."""

    def statistics(area, expected, total, method):
        scanner = paretoscan.Scanner(area, expected, method=method)
        source = scanner._open(tidy(any_cases(expected, total), "cases", area), None)[1]
        return np.concatenate(
            [sample_null(source.method, total, range(n, n + 1))[0].points[:, 0] for n in range(200)]
        )

    totals = 8, 60, 600, 20_000
    print_head("% past the stand-in's 5% point", *(f"{total} cases" for total in totals))
    for name, (area, people) in {"north-east": datasets.northeast(), "Germany": datasets.districts()}.items():
        strayed = pd.Series(people * np.random.default_rng(1).lognormal(0, 0.4, len(people)))
        for label, real, drawn in (("more", strayed, people), ("less", people, strayed)):
            pairs = ([statistics(area, one, total, "circular") for one in (real, drawn)] for total in totals)
            rates = [np.mean(own > np.quantile(null, 0.95) + 1e-6) for own, null in pairs]
            print_row(f"{name}, real shares {label} uneven", *(f"{100 * rate:.1f}" for rate in rates))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (levels, reuse, speed, stand_ins)}
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--streams", nargs="+", default=WEEKLY)
    options = parser.parse_args()
    for name in options.tables:
        tables[name](options)
