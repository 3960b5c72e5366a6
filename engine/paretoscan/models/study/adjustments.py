"""Corrections to expected counts: known risks, weekdays, trends and each place's own rate."""

import numpy as np

from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import normalised
from paretoscan.models.study.timeline import Timeline
from paretoscan.terms.errors import InputError, listed

_DAYS_IN_YEAR = 365.25
_TRENDS = {"linear": (1, 0), "quadratic": (2, 0), "quadratic-satscan": (2, 1)}
"""Each one's degree and lag. SaTScan gives a period the rate that was fitted for the one before."""
_STEEPEST = 300.0
"""The largest log ratio of two periods' rates that floating point can carry through a scan."""


def adjusted(shares: np.ndarray, evidence: Evidence) -> np.ndarray:
    """Shares by period and region, with the known risks, weekdays and trend that the settings ask for."""
    settings, timeline, cases = evidence.settings, evidence.timeline, evidence.cases
    if settings.adjust_weekday and cases.any():
        if timeline is None or not evidence.dated:
            raise InputError("--adjust-weekday needs daily counts, but the cases have no dates.")
        shares = with_totals_of(np.arange(timeline.length) % 7, shares, cases)
    if settings.known_risk:
        shares = normalised(shares * known_risks(evidence))
    if settings.trend_percent and timeline:
        shares = normalised(shares * known_trend(timeline, settings.trend_percent)[:, None])
    if settings.trend and cases.any():
        rates = fitted_trend(cases.sum(axis=1), shares.sum(axis=1), *_TRENDS[settings.trend])
        shares = normalised(shares * rates[:, None])
    return shares


def known_risks(evidence: Evidence) -> np.ndarray:
    """By period and region: the product of the known risks. Within a period, a risk counts by its days."""
    timeline, ids = evidence.timeline, np.array(evidence.area.ids)
    risks, edges = np.ones(evidence.included.shape), timeline.edges() if timeline else np.zeros(2)
    for known in evidence.settings.known_risk:
        if unknown := set(known.regions).difference(evidence.area.ids):
            raise InputError(
                f"--known-risk names regions that are not on the map: {listed(sorted(unknown))}."
            )
        covered = np.ones(len(risks))
        if known.start_date or known.end_date:
            if timeline is None:
                raise InputError("A known risk with dates needs cases with dates, or --from and --to.")
            days = [known.start_date or "1800-01-01", known.end_date or "2200-12-31"]
            first, last = np.array(days, "datetime64[D]").astype(float)
            covered = np.diff(edges.clip(first, last + 1)) / np.maximum(np.diff(edges), 1)
        regions = np.searchsorted(ids, known.regions) if known.regions else slice(None)
        risks[:, regions] *= 1 + (known.relative_risk - 1) * covered[:, None]
    return risks


def with_totals_of(groups: np.ndarray, shares: np.ndarray, cases: np.ndarray) -> np.ndarray:
    """Scale the rows of `shares`, so that each group of rows expects as many cases as it has."""
    observed, expected = (np.bincount(groups, table.sum(axis=1)) for table in (cases, shares))
    return normalised(shares * (observed / np.where(expected > 0, expected, np.inf))[groups, None])


def years_in_period(timeline: Timeline) -> float:
    calendar = timeline.calendar
    return {"year": 1.0, "month": 1 / 12}.get(calendar.period, calendar.mean_days / _DAYS_IN_YEAR)


def known_trend(timeline: Timeline, percent: float) -> np.ndarray:
    """Each period's relative rate, if the rate changes by so many percent a year."""
    logs = np.log1p(percent / 100) * years_in_period(timeline) * np.arange(timeline.length)
    if abs(logs[-1]) > _STEEPEST:
        raise InputError(f"--trend-percent {percent} is too steep for so long a study. Check the figure.")
    return np.exp(logs - logs.max())


def fitted_trend(observed: np.ndarray, expected: np.ndarray, degree: int, lag: int = 0) -> np.ndarray:
    """Each period's relative rate, from a Poisson regression of the map's totals on a polynomial in time."""
    if np.count_nonzero(observed) <= degree:
        raise InputError(f"--trend needs cases in at least {degree + 1} periods. Scan a longer study.")
    times = np.linspace(-1, 1, len(observed))
    powers = np.vander(times, degree + 1)
    expected, coefficients = normalised(expected) * observed.sum(), np.zeros(degree + 1)
    for _ in range(200):
        fitted = expected * np.exp(powers @ coefficients)
        move = np.linalg.lstsq(powers.T @ (powers * fitted[:, None]), powers.T @ (observed - fitted))[0]
        coefficients += move / max(1.0, np.abs(move).max())  # A full step of Newton's method can overshoot.
        if np.abs(move).max() < 1e-10:
            return np.exp(
                np.maximum(np.polyval(coefficients, times - lag * (times[1] - times[0])), -_STEEPEST)
            )
    raise InputError("No trend fits these cases. Use --adjust-trend, which needs no fit.")
