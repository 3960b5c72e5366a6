"""The cases of the whole map by period, from further back than a scan's own periods."""

import numpy as np

from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.timeline import EarlierTotals, Timeline
from paretoscan.terms.settings.fields import ScanOptions

YEARS = 3
"""How far back a stream's past is read, unless --history says otherwise."""


def periods_in_year(timeline: Timeline) -> int:
    return round(365.25 / timeline.calendar.mean_days)


def map_totals(
    earlier: EarlierTotals, settings: ScanOptions, scanned: Timeline, own: np.ndarray, most: int
) -> tuple[Timeline, np.ndarray]:
    """Up to `most` periods that end with the scan's `own`. NaN where one is not whole, or is excluded."""
    calendar, end = scanned.calendar, scanned.first + scanned.length
    first_day, last_day = min(a for a, _ in earlier.delivered), max(b for _, b in earlier.delivered)
    first = min(max(end - most, calendar.number(first_day)), end - 1)
    timeline = Timeline(calendar, first, end - first, delivered=earlier.delivered)
    totals, before = own[-timeline.length :].astype(float), scanned.first - first
    if before > 0:
        excluded = tuple(one.in_whole_periods(calendar) for one in settings.exclude if one.regions)
        days, cases = earlier.read(timeline.dates(0, before), excluded)
        periods = timeline.positions(days)
        inside = (periods >= 0) & (periods < before)
        totals = np.concatenate([np.bincount(periods[inside], cases[inside], before), totals])
    known = timeline.has_data()
    known[0] &= calendar.first_day(first) >= first_day
    if settings.direction == "low":  # Part of a period can show a rise, but would fake a fall.
        known[-1] &= calendar.last_day(end - 1) <= last_day
    for outbreak in settings.exclude:
        known[timeline.span(outbreak.start_date, outbreak.end_date)] &= bool(outbreak.regions)
    return timeline, np.where(known, totals, np.nan)


def seasons_of_totals(
    earlier: EarlierTotals, settings: ScanOptions, scanned: Timeline, own: np.ndarray
) -> tuple[Timeline, np.ndarray]:
    """The totals that show the map's seasons: a year, and `YEARS` before it."""
    return map_totals(earlier, settings, scanned, own, (YEARS + 1) * periods_in_year(scanned))


def seasonal_floor(evidence: Evidence, periods: int) -> np.ndarray:
    """For each of the latest periods: the map's cases at that time of the earlier year that had fewest."""
    assert evidence.timeline is not None
    if evidence.earlier_totals is None:
        return np.zeros(periods)
    own, year = evidence.cases.sum(axis=1), periods_in_year(evidence.timeline)
    _, totals = seasons_of_totals(evidence.earlier_totals, evidence.settings, evidence.timeline, own)
    reach = round(year / 26)  # A fortnight on either side
    at = np.arange(len(totals) - periods, len(totals))[:, None, None] + np.arange(-reach, reach + 1)
    at = at - year * np.arange(1, YEARS + 1)[:, None]
    then = np.where(at >= 0, totals[at.clip(0, len(totals) - 1)], np.nan).mean(axis=2)
    return np.nan_to_num(np.fmin.reduce(then, axis=1))
