"""Fits the baseline to one night's evidence. Nothing in the judged periods teaches it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from paretoscan.models.baseline.endings import in_steps, step_of
from paretoscan.models.baseline.levels import Levels, levels_without, upper_limit
from paretoscan.models.baseline.rates import exposure_of_rates
from paretoscan.models.baseline.weighing import weigh
from paretoscan.models.forecast.fit import population_of, weighed_expectation
from paretoscan.models.forecast.neighbours import neighbours_of
from paretoscan.models.forecast.newcomers import without_unreported
from paretoscan.models.forecast.patterns import learn_exposure
from paretoscan.models.forecast.series import TimeSeries, make_series
from paretoscan.models.forecast.shares import discounted, evenness_of
from paretoscan.models.forecast.spread import least_dispersion
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation, normalised
from paretoscan.models.study.totals import periods_in_year, seasonal_floor

_QUARTERS = 8
"""A share that has held through most of so many is no outbreak."""


class _Learned(NamedTuple):
    shares: np.ndarray
    """By step of the baseline and region: what was known before that step. The last row is tonight's."""
    relative_variance: np.ndarray
    """By region: the squared relative error that its few cases leave in tonight's share."""
    outbreaks: np.ndarray
    """Marks the cells of outbreaks, by row of the baseline and region."""
    level: float
    """The map's cases in a period, of late."""


def expect(evidence: Evidence, lengths: Sequence[int]) -> Expectation:
    assert evidence.timeline is not None
    warnings: list[str] = []
    population = population_of(evidence)
    prior, levels = normalised(population), Levels(neighbours_of(evidence.area).close)
    series = make_series(evidence, warnings, needs_population=False)
    rates = None if evidence.denominators is None else exposure_of_rates(evidence, prior)
    if rates is None:
        series = without_unreported(evidence, series, prior, warnings)
        exposure, included = learn_exposure(evidence, series, prior), evidence.included
    else:
        exposure, included = rates[series.periods] * series.counted, rates
    learned = _learn(evidence, series, exposure, prior, levels)

    judged, weeks = slice(series.baseline, None), evidence.timeline.calendar.mean_days / 7
    shares, usual = learned.shares[-1] * exposure, np.full(len(exposure), learned.level)
    if rates is None:
        usual[judged] = np.maximum(usual[judged], seasonal_floor(evidence, evidence.searched))
    raised = _outbreaks_by_window(series.cases[judged], shares[judged], usual[judged], lengths, weeks, levels)
    level = levels_without(np.vstack([learned.outbreaks, raised]), series.cases, shares, usual, weeks)
    at_risk = exposure * level[:, None]

    exposure = exposure * _own_seasons(evidence, series, learned.shares[-1] * at_risk)
    dispersions = _dispersions(series, at_risk, learned, lengths, step_of(evidence.timeline.calendar))
    clumping, drift = dispersions[:, :1], dispersions[:, 1:] + learned.relative_variance
    weighed = weigh(
        evidence, series.cases, learned.shares[-1] * exposure * level[:, None], lengths, clumping, drift
    )

    # Cells that do not teach, such as those of a known outbreak, are still drawn beside what was usual.
    covered = 1.0 if rates is None else np.maximum(rates @ learned.shares[-1], 1e-9)
    totals = np.maximum(evidence.cases.sum(axis=1) / covered, learned.level)
    table = learned.shares[-1] * included * totals[:, None]
    drawn = np.where(series.counted, exposure, included[series.periods])
    table[series.periods] = learned.shares[-1] * drawn * level[:, None]
    variances = table * (1 + clumping[0] + drift[0] * table)
    usual_shares = learned.shares[-1]
    expectation = weighed_expectation(evidence, population, table, variances, weighed, warnings, usual_shares)
    return expectation if rates is None else replace(expectation, exposure=rates @ usual_shares)


def _learn(
    evidence: Evidence, series: TimeSeries, exposure: np.ndarray, prior: np.ndarray, levels: Levels
) -> _Learned:
    """Each share is the mean of a gamma-Poisson posterior, in which a year halves a case's weight."""
    assert evidence.timeline is not None
    rows, calendar = series.baseline, evidence.timeline.calendar
    if not rows:
        return _Learned(prior[None], np.ones(len(prior)), np.zeros((0, len(prior)), bool), 0.5 / series.lead)
    step = step_of(calendar)
    year = periods_in_year(evidence.timeline) / step
    by_period = (series.cases[:rows].sum(axis=1) + 0.5) / np.maximum(exposure[:rows] @ prior, 1e-9)
    by_period *= exposure[:rows].any(axis=1)
    cases, periods = in_steps(series.cases[:rows], step), in_steps(np.ones(rows), step)
    exposed = (
        in_steps(exposure[:rows] * by_period[:, None], step)
        / np.maximum(in_steps(by_period, step), 1e-9)[:, None]
    )
    usual = max(float(np.median(cases.sum(axis=1) / periods)), 0.5 / rows) * periods
    weeks = periods * calendar.mean_days / 7

    reference = _lasting_shares(cases, exposed, prior, max(round(year / 4), 1))
    outbreaks = levels.outbreaks(cases, reference * exposed, usual, weeks)
    level = levels_without(outbreaks, cases, reference * exposed, usual, weeks)
    at_risk = exposed * level[:, None]
    clipped = levels.clipped(cases, reference * at_risk)
    observed, expected = discounted(clipped, year), prior * discounted(at_risk, year)
    expected *= (observed[-1].sum() + 1) / (expected[-1].sum() + 1)
    strength = max(evenness_of(observed[-1], expected[-1]), 1.0)
    shares = normalised(prior * (observed + strength) / (expected + strength), axis=1)
    lately = slice(-max(round(year / 4), 1), None)
    return _Learned(
        np.vstack([prior, shares]),
        1 / (observed[-1] + strength),
        np.repeat(outbreaks, periods.astype(int), axis=0),
        float(level[lately].sum() / periods[lately].sum()),
    )


def _lasting_shares(cases: np.ndarray, exposed: np.ndarray, prior: np.ndarray, quarter: int) -> np.ndarray:
    """First shares, by which to tell outbreaks: the median of the latest quarters' own."""
    quarter = min(quarter, max(len(cases) // 3, 1))
    latest = slice(-min(_QUARTERS, len(cases) // quarter) * quarter, None)
    observed, weights = in_steps(cases[latest], quarter), in_steps(exposed[latest], quarter)
    expected = normalised(prior * weights, axis=1) * observed.sum(axis=1, keepdims=True)
    # An outbreak raises its quarter's total, which must not make the other regions look low.
    ratios = (observed + 1) / (expected + 1)
    typical = np.median(ratios, axis=1, keepdims=True)
    ratios = np.sort((observed + 1) / (expected * np.minimum(typical, 1) + 1), axis=0)
    return normalised(prior * ratios[(len(ratios) - 1) // 2])


def _outbreaks_by_window(
    cases: np.ndarray,
    shares: np.ndarray,
    usual: np.ndarray,
    lengths: Sequence[int],
    weeks: float,
    levels: Levels,
) -> np.ndarray:
    """Marks the judged cells that lie in an outbreak of any window, or of their own period."""
    spans = np.array(lengths)
    own = levels.outbreaks(cases, shares, usual, np.full(len(cases), weeks))
    level = levels_without(own, cases, shares, usual, weeks)
    observed, expected, typical, summed = (
        np.cumsum(table[::-1], axis=0)[spans - 1] for table in (cases, shares * level[:, None], usual, level)
    )
    for span, raised in zip(
        spans, levels.outbreaks(observed, expected / summed[:, None], typical, spans * weeks), strict=True
    ):
        own[-span:] |= raised
    return own


def _own_seasons(evidence: Evidence, series: TimeSeries, expected: np.ndarray) -> np.ndarray:
    """By row and region: how far it clearly passed its share at that time in both of the two years before."""
    assert evidence.timeline is not None
    year, length = periods_in_year(evidence.timeline), evidence.timeline.length
    seasons = np.ones(expected.shape)
    if length <= 2 * year + series.lead or series.lead > year / 2:
        return seasons
    sums = np.zeros((2, length + 1, expected.shape[1]))
    sums[:, series.periods + 1] = series.cases, expected
    sums = sums.cumsum(axis=1)
    then = series.periods[series.baseline :] - year * np.array([[1], [2]])

    def least_ratio(reach: int) -> np.ndarray:
        cases, due = sums[:, then + reach + 1] - sums[:, (then - reach).clip(0)]
        return ((cases - np.sqrt(cases)) / np.where(due > 0, due, np.inf) * (cases > upper_limit(due))).min(
            axis=0
        )

    seasons[series.baseline :] = np.maximum(np.maximum(least_ratio(0), least_ratio(round(year / 26))), 1)
    return seasons


def _dispersions(
    series: TimeSeries, at_risk: np.ndarray, learned: _Learned, lengths: Sequence[int], step: int
) -> np.ndarray:
    """For each length, the two terms of its variance, from the errors that earlier nights would have made."""
    rows, lead = series.baseline, min(series.lead, series.baseline // 3)
    if not lead:
        return np.zeros((len(lengths), 2))
    cases, exposed = (
        np.vstack([np.zeros(table.shape[1]), np.cumsum(table[:rows], axis=0)])
        for table in (series.cases, at_risk)
    )
    anchors, fitted = sorted({1, min(step, lead), lead}), []
    for length in anchors:
        # Ends that are eight days apart meet every weekday.
        ends = np.arange(rows, max(2 * lead, rows // 4) - 1, -(step + 1) * (1 + (length > step)))
        shares = learned.shares[len(learned.shares) - 1 - -(-(rows - ends + lead) // step)]
        errors = cases[ends] - cases[ends - length], shares * (exposed[ends] - exposed[ends - length])
        fitted.append(least_dispersion(*errors))
    return np.column_stack([np.interp(lengths, anchors, term) for term in zip(*fitted, strict=True)])
