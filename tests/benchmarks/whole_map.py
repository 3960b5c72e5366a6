"""Simulated rises of a national total, beside R's farringtonFlexible. docs/evidence.md has the method.

python -m tests.benchmarks.whole_map [STREAM ...] [--rises 100] [--years FIRST LAST]

Rscript must find the package surveillance.
"""

import argparse
import io
import subprocess
from dataclasses import replace

import numpy as np
from scipy import stats

from paretoscan import Map
from paretoscan.detectors.whole_map.seasons import Seasons
from paretoscan.models.study.timeline import EarlierTotals
from paretoscan.scanning.pipeline import Pipeline
from tests.benchmarks.outbreaks import WEEKLY, read_stream
from tests.benchmarks.reporting import print_head, print_row

_PAIR = Map(("a", "b"), np.array([[0, 1]]), np.eye(2), False)
_HISTORY = 5 * 52 + 5
_CURVES = {"Sudden": np.ones(1), "Six weeks": np.arange(1, 7) / 6}
_PEAK, _ALARMS = 5, 0.05
"""A rise peaks at so many times the total's noise, and so many of the unplanted weeks are alarms."""
_FARRINGTON = """
suppressMessages(library(surveillance))
totals <- scan(file("stdin"), quiet = TRUE)
fit <- control(farringtonFlexible(sts(totals, frequency = 52), list(
  range = %d:length(totals), b = 5, w = 3, noPeriods = 10, pastWeeksNotIncluded = 26, weightsThreshold = 2.58,
  pThresholdTrend = 1, thresholdMethod = "nbPlugin", limit54 = c(0, 4), glmWarnings = FALSE)))
write.table(cbind(fit$mu0Vector, fit$phiVector, fit$pvalue), row.names = FALSE, col.names = FALSE, na = "nan")
"""


def farrington(stream, first):
    """Scores a week. No fit reads its latest 26 weeks, so one call of R serves every planted rise too."""
    line, text = ["Rscript", "-e", _FARRINGTON % (first + 1)], " ".join(map(str, stream.cases.sum(axis=1)))
    printed = subprocess.run(line, input=text, capture_output=True, text=True, check=True).stdout
    mean, phi, p_values = np.loadtxt(io.StringIO(printed)).T
    phi = np.maximum(phi, 1 + 1e-9)

    def score(totals, week):
        at = week - first
        return np.nan_to_num(-stats.nbinom.logsf(totals[week] - 1, mean[at] / (phi[at] - 1), 1 / phi[at]))

    own = np.exp(-score(stream.cases.sum(axis=1), np.arange(first, len(stream.cases))))
    assert np.allclose(own, np.nan_to_num(p_values, nan=1), atol=1e-5)
    return score


def seasons(stream, _first):
    """Scores a week as the recommended job does, on a map of two regions that halve the totals."""

    def score(totals, week):
        halves = np.column_stack([totals // 2, totals - totals // 2])
        rows, (start, end) = replace(stream, cases=halves).rows(week, 156)
        dates = {"start_date": start, "end_date": end, "period": "week", "week_start": "monday"}
        span = [(stream.days[0].item(), (stream.days[week] + 6).item())]
        scene = Pipeline(_PAIR, model="baseline", adjust_absence=False, **dates).scene(rows, None, span)
        earlier = EarlierTotals(lambda *_: (stream.days, totals), span)
        return max(
            (peak.score for peak in Seasons(replace(scene, earlier_totals=earlier)).peaks([])), default=0
        )

    return score


def draw_rises(totals, first, curve, count):
    """The noise is that from week to week over the half year around a rise, and at least Poisson's."""
    generator = np.random.default_rng(1)
    for start in generator.integers(first, len(totals) - len(curve), count).tolist():
        around = totals[start - 13 : start + 14]
        noise = np.sqrt(max(np.mean(np.diff(around) ** 2) / 2, around.mean(), 1))
        planted = totals.copy()
        planted[start : start + len(curve)] += generator.poisson(_PEAK * noise * curve)
        yield planted, range(start + len(curve) - 1, start - 1, -1)


def shares_found(stream, first, method, count):
    """For each curve. Last is the share of six-week spans that hold an alarm with nothing planted."""
    totals, score = stream.cases.sum(axis=1), method(stream, first)
    usual = np.array([score(totals, week) for week in range(first, len(totals))])
    limit = np.quantile(usual, 1 - _ALARMS)
    found = [
        np.mean([any(score(planted, week) > limit for week in weeks) for planted, weeks in rises])
        for rises in (draw_rises(totals, first, curve, count) for curve in _CURVES.values())
    ]
    return [*found, np.mean(np.convolve(usual > limit, np.ones(6), "valid") > 0)]


def main(options):
    kinds, rows = (*_CURVES, "Six weeks, nothing planted"), []
    print_head("Found: ours / Farrington", *kinds)
    for name in options.streams:
        stream = read_stream(name, "2001-01-01", options.years[1])
        begins = int(stream.cases.any(axis=1).argmax())
        stream = replace(stream, days=stream.days[begins:], cases=stream.cases[begins:])
        first = max(int(stream.days.searchsorted(np.datetime64(options.years[0]))), _HISTORY)
        rows.append([shares_found(stream, first, one, options.rises) for one in (seasons, farrington)])
        print_row(name, *(f"{ours:.2f} / {theirs:.2f}" for ours, theirs in np.transpose(rows[-1])))
    print_row("Mean", *(f"{ours:.2f} / {theirs:.2f}" for ours, theirs in np.mean(rows, axis=0).T))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("streams", nargs="*", default=WEEKLY)
    parser.add_argument("--rises", type=int, default=100)
    parser.add_argument("--years", nargs=2, default=("2015-01-05", "2024-12-29"))
    main(parser.parse_args())
