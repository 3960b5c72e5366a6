"""Tests the map's total against its own past. A scan compares places, so a rise in all of them is no cluster.

As in Farrington et al. (1996), the latest periods are set against a baseline, with the extra variance that
the stream has shown. The baseline is the recent level, so the test finds a change and not a plateau.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretoscan.models.study.timeline import Timeline
from paretoscan.results.records import Cluster, PeriodCount, ResultData
from paretoscan.scanning.history.past import YEARS, PastStore, periods_in_year
from paretoscan.terms.settings.fields import ALARM


class _Recipe(NamedTuple):
    lags: Sequence[int]
    """The periods this far back give a period's level. Days keep to their weekday."""
    runs: Sequence[int]
    """The numbers of latest periods that are tested."""
    season: int
    """Periods on either side that show what the level did at this time in earlier years."""


_RECIPES = {
    "day": _Recipe((7, 14), (1, 3, 7), 7),
    "week": _Recipe(range(1, 5), (1, 2, 3), 1),
    "month": _Recipe(range(1, 4), (1,), 0),
}
_SPREADS = 0.1 * 1.1 ** np.arange(32)
"""The coefficients of variation to choose from, beyond Poisson's."""
_UNKNOWN_SPREAD, _FEWEST_ERRORS = 0.2, 10
_UPPER_DECILE = 1.2816
_DEGREES_OF_FREEDOM = 20
"""Student's tails allow for the spread being an estimate."""
_MOST_SET_APART = 0.75
_PERIODS_SHOWN = 56
_LEAST_RECURRENCE_DAYS, _LEAST_CHANGE = 1826, 1.5
"""A change is significant if chance gives one in five years at most, and if it is by half or more."""


def whole_map(result: ResultData, ids: Sequence[str], scanned: Timeline, store: PastStore) -> Cluster | None:
    """The whole map in its most unusual latest periods, or None where the data are too short to tell."""
    from scipy.special import stdtr, xlogy

    if scanned.calendar.period not in _RECIPES:  # Yearly counts are for studies, and need no alarm.
        return None
    recipe, year = _RECIPES[scanned.calendar.period], periods_in_year(scanned)
    timeline, totals = _totals(result, scanned, YEARS * year + max(recipe.lags) + 1, store)
    sign, (levels, samples) = -1 if result.settings.direction == "low" else 1, _levels(totals, recipe.lags)
    expected = levels * _season(totals, levels, year, recipe.season, sign)
    local, local_share = _in_clusters(result, timeline)
    tests = []
    for run in recipe.runs:
        if run <= len(totals) and np.isfinite(totals[-run:] + expected[-run:]).all():
            # The clusters are set apart, or a large local outbreak would raise a second signal here.
            rest = (totals - local)[-run:].sum(), expected[-run:].sum() * (1 - local_share)
            spread = _spread(totals[:-run], expected[:-run], samples[:-run], run, sign)
            tests.append((sign * float(_deviations(*rest, samples[-1], spread)), run))
    if not tests:
        return None
    deviations, run = max(tests)
    observed, due = totals[-run:].sum(), max(expected[-run:].sum(), 0.5 / samples[-1])
    start, end = timeline.dates(len(totals) - run, len(totals))
    shown = [at for at in range(len(totals))[-_PERIODS_SHOWN:] if np.isfinite(totals[at] + expected[at])]
    p_value = min(1.0, max(len(tests) * stdtr(_DEGREES_OF_FREEDOM, -deviations), 1e-300))
    rare = p_value <= scanned.calendar.mean_days / _LEAST_RECURRENCE_DAYS
    return Cluster(
        regions=list(ids),
        observed=int(observed),
        expected=due,
        relative_risk=observed / due,
        llr=xlogy(observed, observed / due) - observed + due,
        p_value=p_value,
        significant=bool(rare and max(observed, 0.5) ** sign >= _LEAST_CHANGE * due**sign),
        p_value_fitted=True,
        start_date=start,
        end_date=end,
        whole_map=True,
        series=[
            PeriodCount(start_date=timeline.dates(at, at + 1)[0], observed=totals[at], expected=expected[at])
            for at in shown
        ],
    )


def _totals(
    result: ResultData, scanned: Timeline, most: int, store: PastStore
) -> tuple[Timeline, np.ndarray]:
    """Cases by period, up to the scan's last. NaN where a period is not whole, or is excluded everywhere."""
    calendar, end = scanned.calendar, scanned.first + scanned.length
    first_day, last_day = min(a for a, _ in scanned.delivered), max(b for _, b in scanned.delivered)
    first = min(max(end - most, calendar.number(first_day)), end - 1)
    timeline = Timeline(calendar, first, end - first, delivered=scanned.delivered)
    excluded = [one.in_whole_periods(calendar) for one in result.settings.exclude if one.regions]
    days, cases = store.totals(timeline.dates(0, timeline.length), excluded)
    periods = timeline.positions(days)
    inside = (periods >= 0) & (periods < timeline.length)
    known = timeline.has_data()
    known[0] &= calendar.first_day(first) >= first_day
    if result.settings.direction == "low":  # Part of a period can show a rise, but would fake a fall.
        known[-1] &= calendar.last_day(end - 1) <= last_day
    for outbreak in result.settings.exclude:
        known[timeline.span(outbreak.start_date, outbreak.end_date)] &= bool(outbreak.regions)
    return timeline, np.where(known, np.bincount(periods[inside], cases[inside], timeline.length), np.nan)


def _levels(totals: np.ndarray, lags: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Each period's level, and the number of periods behind it. An earlier spike must not raise it much."""
    padded = np.concatenate([np.full(max(lags), np.nan), totals])
    earlier = np.array([padded[max(lags) - lag :][: len(totals)] for lag in lags])
    samples = np.isfinite(earlier).sum(axis=0)
    levels, known = np.full(len(totals), np.nan), earlier[:, samples > 0]
    if known.size:
        middle = np.sort(known, axis=0)[samples[samples > 0] // 2, np.arange(known.shape[1])]
        levels[samples > 0] = np.minimum(np.nanmean(known, axis=0), 1.5 * middle + 1)
    return levels, samples


def _season(totals: np.ndarray, levels: np.ndarray, year: int, width: int, sign: int) -> np.ndarray:
    """The factor by which each period passed its level at that time in both of the two years before."""
    known, box = np.isfinite(totals + levels), np.ones(2 * width + 1)
    if len(totals) <= 2 * year:
        return np.ones(len(totals))
    observed, expected = (np.convolve(np.where(known, one, 0), box, "same") + 5 for one in (totals, levels))
    logs = np.concatenate([np.zeros(2 * year), sign * np.log(observed / expected)])
    return np.exp(sign * np.minimum(logs[: -2 * year], logs[year:-year]).clip(0))


def _deviations(
    observed: np.ndarray, expected: np.ndarray, samples: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """In standard deviations, on the scale on which a negative binomial's variance is constant."""
    steady = [2 / spread * np.arcsinh(spread * np.sqrt(cases + 3 / 8)) for cases in (observed, expected)]
    return (steady[0] - steady[1]) / np.sqrt(1 + 1 / samples)


def _spread(totals: np.ndarray, levels: np.ndarray, samples: np.ndarray, run: int, sign: int) -> np.ndarray:
    """The least that puts the upper decile of the earlier runs' errors where a normal's is."""
    if len(totals) >= run:
        observed, expected = (np.convolve(one, np.ones(run), "valid") for one in (totals, levels))
        if (known := np.isfinite(observed + expected)).sum() >= _FEWEST_ERRORS:
            errors = sign * _deviations(
                observed[known], expected[known], samples[run - 1 :][known], _SPREADS[:, None]
            )
            too_low = int((np.quantile(errors, 0.9, axis=1) > _UPPER_DECILE).sum())
            return _SPREADS[min(too_low, len(_SPREADS) - 1)]
    return np.array(_UNKNOWN_SPREAD)


def _in_clusters(result: ResultData, timeline: Timeline) -> tuple[np.ndarray, float]:
    """The significant clusters' cases by period, and their share of the expected cases."""
    cases, share = np.zeros(timeline.length), 0.0
    for cluster in result.clusters:
        own = math.fsum(period.expected for period in cluster.series) / result.total_cases
        if (cluster.p_value or 0) > ALARM or share + own > _MOST_SET_APART:
            break
        share += own
        for period in cluster.series[-timeline.length :]:
            cases[timeline.calendar.number(period.start_date) - timeline.first] += period.observed
    return cases, share
