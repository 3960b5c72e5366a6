"""The cases of the whole map by period, from further back than a scan's own periods."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from paretoscan.models.study.timeline import Delivered, Timeline
from paretoscan.terms.settings.fields import Exclusion, ScanOptions

YEARS = 3
"""How far back a stream's past is read, unless --history says otherwise."""


class EarlierTotals(NamedTuple):
    read: Callable[[tuple[date, date], Sequence[Exclusion]], tuple[np.ndarray, np.ndarray]]
    """For a first and last day: days, which may repeat, and the cases on each that are not excluded."""
    delivered: Delivered
    """The days that the whole stream covers."""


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
        excluded = [one.in_whole_periods(calendar) for one in settings.exclude if one.regions]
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
