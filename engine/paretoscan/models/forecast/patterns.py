"""How a region's share differs by weekday and by stratum."""

import numpy as np

from paretoscan.models.forecast.series import TimeSeries
from paretoscan.models.forecast.shares import LONG_HALF_LIFE, best_strength, without_outbreaks
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import normalised
from paretoscan.models.study.strata import number_strata


def learn_exposure(evidence: Evidence, series: TimeSeries, prior: np.ndarray) -> np.ndarray:
    """By row and region: what multiplies the region's share. It is 0 where cases are not counted."""
    assert evidence.timeline is not None
    period = evidence.timeline.calendar.period
    exposure = series.counted.astype(float)
    if evidence.completeness is not None:
        exposure *= evidence.completeness[series.periods]
    if not series.baseline or not (period == "day" or evidence.adjusted):
        return exposure
    cases = series.cases[: series.baseline]
    clipped = without_outbreaks(cases, exposure[: series.baseline], prior)[0]
    ages = np.arange(series.baseline)[::-1, None] / series.pace.time_unit
    weights = np.zeros(series.cases.shape)
    weights[: series.baseline] = clipped / np.maximum(cases, 1) * 0.5 ** (ages / LONG_HALF_LIFE)
    if period == "day":
        rows, regions = np.nonzero(series.cases)
        values = series.cases[rows, regions]
        weekdays, weeks = series.periods % 7, series.periods // 7
        exposure *= _affinity(series, weights, weeks % 2, rows, regions, values, weekdays[rows])
    if evidence.adjusted:
        table, periods = evidence.case_rows
        row_of = np.full(evidence.timeline.length, -1)
        row_of[series.periods] = np.arange(len(series.periods))
        kept = (row_of[periods] >= 0) & series.counted[row_of[periods], table.regions]
        table = table.where(kept)
        (strata,), _ = number_strata(evidence.adjusted, table)
        halves = np.arange(len(series.periods)) % 2
        exposure *= _affinity(
            series, weights, halves, row_of[periods[kept]], table.regions, table.values, strata
        )
    return exposure


def _affinity(
    series: TimeSeries,
    weights: np.ndarray,
    halves: np.ndarray,
    rows: np.ndarray,
    regions: np.ndarray,
    values: np.ndarray,
    groups: np.ndarray,
) -> np.ndarray:
    """By row and region: how much the row's mix of groups favours the region.

    Cases come as parallel arrays. Each half of the baseline's rows is forecast from the other half, so that
    neither the prior strength nor the variance is learned from a fit to the same cases.
    """
    length, width, count = len(series.periods), series.cases.shape[1], groups.max(initial=0) + 1
    mix = normalised(np.bincount(rows * count + groups, values, length * count).reshape(length, count), 1)
    cells = (halves[rows] * count + groups) * width + regions
    observed = np.bincount(cells, values * weights[rows, regions], 2 * count * width).reshape(2, count, width)
    shares = normalised(observed.sum(axis=1, keepdims=True), axis=2)
    expected = observed.sum(axis=2, keepdims=True) * shares
    tables = observed[::-1], np.broadcast_to(shares[::-1], observed.shape), observed, expected
    strength = best_strength(*(table.reshape(-1, width) for table in tables))
    affinity = mix @ ((observed.sum(axis=0) + strength) / (expected.sum(axis=0) + strength))
    for half in (0, 1):
        own = np.flatnonzero(halves[: series.baseline] == half)
        affinity[own] = mix[own] @ ((observed[1 - half] + strength) / (expected[1 - half] + strength))
    return np.where(mix.any(axis=1, keepdims=True), affinity, 1.0)
