"""How a region's share differs by weekday and by stratum."""

import numpy as np

from paretoscan.models.forecast.history import History
from paretoscan.models.forecast.shares import LONG_RUN, best_strength, without_outbreaks
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import normalised
from paretoscan.models.study.strata import number_strata


def learn_exposure(evidence: Evidence, history: History, prior: np.ndarray) -> np.ndarray:
    """By row and region: what multiplies the region's share. It is 0 where cases are not counted."""
    assert evidence.timeline is not None
    period = evidence.timeline.calendar.period
    exposure = history.counted.astype(float)
    if evidence.completeness is not None:
        exposure *= evidence.completeness[history.periods]
    if not history.baseline or not (period == "day" or evidence.adjusted):
        return exposure
    cases = history.cases[: history.baseline]
    calm = without_outbreaks(cases, exposure[: history.baseline], prior)[0]
    ages = np.arange(history.baseline)[::-1, None] / history.pace.beat
    weights = np.zeros(history.cases.shape)
    weights[: history.baseline] = calm / np.maximum(cases, 1) * 0.5 ** (ages / LONG_RUN)
    if period == "day":
        rows, regions = np.nonzero(history.cases)
        values = history.cases[rows, regions]
        weekdays, weeks = history.periods % 7, history.periods // 7
        exposure *= _affinity(history, weights, weeks % 2, rows, regions, values, weekdays[rows])
    if evidence.adjusted:
        table, periods = evidence.case_rows
        row_of = np.full(evidence.timeline.length, -1)
        row_of[history.periods] = np.arange(len(history.periods))
        kept = (row_of[periods] >= 0) & history.counted[row_of[periods], table.regions]
        table = table.where(kept)
        (strata,), _ = number_strata(evidence.adjusted, table)
        halves = np.arange(len(history.periods)) % 2
        exposure *= _affinity(
            history, weights, halves, row_of[periods[kept]], table.regions, table.values, strata
        )
    return exposure


def _affinity(
    history: History,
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
    length, width, count = len(history.periods), history.cases.shape[1], groups.max(initial=0) + 1
    mix = normalised(np.bincount(rows * count + groups, values, length * count).reshape(length, count), 1)
    cells = (halves[rows] * count + groups) * width + regions
    observed = np.bincount(cells, values * weights[rows, regions], 2 * count * width).reshape(2, count, width)
    shares = normalised(observed.sum(axis=1, keepdims=True), axis=2)
    expected = observed.sum(axis=2, keepdims=True) * shares
    tables = observed[::-1], np.broadcast_to(shares[::-1], observed.shape), observed, expected
    strength = best_strength(*(table.reshape(-1, width) for table in tables))
    affinity = mix @ ((observed.sum(axis=0) + strength) / (expected.sum(axis=0) + strength))
    for half in (0, 1):
        own = np.flatnonzero(halves[: history.baseline] == half)
        affinity[own] = mix[own] @ ((observed[1 - half] + strength) / (expected[1 - half] + strength))
    return np.where(mix.any(axis=1, keepdims=True), affinity, 1.0)
