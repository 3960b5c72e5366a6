"""Seeded backtests, and scans with a forecast or a history, on simulated counts. They use public names only.

Each names its model and method, so that a new default does not change it. `RandomState` keeps its draws from
one version of NumPy to the next.
"""

from functools import partial

import numpy as np
import pandas as pd

import paretoscan
from tests.engine import toys

AREA = toys.squares(5, 5)
PEOPLE = toys.column(AREA, np.arange(25) * 40 + 600)


def _counts(periods, step, *rises):
    """Clumped counts with a season. Each rise is some periods, some regions and their relative risk."""
    chance = np.random.RandomState(1)
    rates = np.outer(1 + 0.3 * np.sin(np.arange(periods) * 2 * np.pi / 52), PEOPLE / 400)
    rates *= chance.gamma(10, 0.1, rates.shape)
    for when, where, risk in rises:
        rates[when, where] *= risk
    return toys.dated(AREA, chance.poisson(rates), "2022-01-03", step)


def _reported_late(counts):
    cases = counts.loc[counts.index.repeat(counts["cases"])].assign(cases=1)
    delays = pd.to_timedelta(np.random.RandomState(2).poisson(1.5, len(cases)), "D")
    cases = cases.assign(report_date=cases["date"] + delays)
    return cases[cases["report_date"] <= counts["date"].max()]


_OUTBREAKS = [
    (slice(88, 90), [20], 7),
    (slice(91, 98), [6, 7, 12], 5),
    (slice(93, 98), [13], 5),
    (slice(102, 104), [3, 4], 4),
]
WEEKS = _counts(104, "7D", *_OUTBREAKS)
EVERYWHERE = _counts(40, "7D", (slice(33, 35), [6, 7], 5), (slice(37, 40), slice(None), 4))
DAYS = _reported_late(_counts(70, "D", (slice(64, 70), [11, 12], 4)))
SPARSE = toys.dated(AREA, np.random.RandomState(3).poisson(0.02, (80, 25)), "2022-01-03", "7D")
SPARSE.loc[SPARSE.index[-9:-7], "cases"] = 3

_QUICK = {"replicates": 63, "seed": 1, "workers": 1}
_FORECAST = {"model": "forecast", "time": "prospective", "max_periods": 3}
_POISSON = {"population": PEOPLE, "model": "poisson", "time": "prospective", "max_periods": 2}
_LEARNED = {"signals_per_year": 4, "watch_per_year": 12, "whole_map": False}
_CIRCLES = {"method": "circular", "history": 20}


def _scan(cases, **settings):
    result = paretoscan.scan(AREA, cases, max_clusters=3, **_QUICK, **settings)
    return result.model_dump(
        mode="json", include={"total_cases", "start_date", "end_date", "clusters", "front"}
    )


def _backtest(cases, **job):
    trial = paretoscan.backtest(AREA, cases, **_QUICK, **job)
    kept = {
        "date": True,
        "total_cases": True,
        "min_score": True,
        "events": {"__all__": {"signal", "kind", "alerts"}},
    }
    nights = [night.model_dump(mode="json", include=kept) for night in trial.nights]
    return trial.model_dump(mode="json", exclude={"warnings", "job"}) | {"nights": nights}


SEEDED = {
    "backtest with a learned threshold": partial(
        _backtest, WEEKS, start_date="2023-09-04", window=156, method="pareto", **_FORECAST, **_LEARNED
    ),
    "backtest with a rise everywhere": partial(
        _backtest, EVERYWHERE, start_date="2022-08-15", window=4, adjust_trend=True, **_POISSON, **_CIRCLES
    ),
    "backtest by report dates": partial(
        _backtest, DAYS, start_date="2022-03-08", window=56, min_signal_cases=3, **_FORECAST, **_CIRCLES
    ),
    "forecast": partial(_scan, WEEKS, method="pareto", history=20, **_FORECAST),
    "forecast, with an outbreak out of its baseline": partial(
        _scan, WEEKS, exclude_baseline=["2023-10-02..2023-11-19:r006,r007,r012,r013"], **_FORECAST, **_CIRCLES
    ),
    "forecast, after a break": partial(_scan, WEEKS, break_date="2023-01-02", **_FORECAST, **_CIRCLES),
    "forecast of a rare disease": partial(_scan, SPARSE, **_FORECAST, **_CIRCLES),
    "forecast with late reports": partial(_scan, DAYS, **_FORECAST, **_CIRCLES),
    "history of a Poisson scan": partial(_scan, WEEKS, start_date="2023-11-06", **_POISSON, **_CIRCLES),
}
