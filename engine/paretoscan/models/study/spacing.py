"""What the spacing of a table's dates shows: the periods that they stand for, and dates that are amiss."""

from dataclasses import dataclass

import numpy as np

from paretoscan.terms.periods import WEEKDAYS, Calendar, Period

_DAY = np.timedelta64(1, "D")
_MOST_DAYS_OFF = 3
_FEWEST_ROWS = 10
_FAR_DAYS, _FAR_GAPS = 180, 5
"""A date is far from the rest beyond this many days, and this many times the longest gap among them."""
_FAR_SHARE, _FAR_DATES = 0.05, 10
"""The most rows, as a share, and the most dates at each end that can be mistakes."""


def calendar_of(distinct: np.ndarray) -> Calendar:
    """The periods that sorted dates stand for: weeks, months or years only if every date keeps to them."""
    weekdays, months = np.unique(_weekdays(distinct)), distinct.astype("datetime64[M]")
    firsts, lasts = months == distinct, (distinct + _DAY).astype(months.dtype) != months
    period: Period = "day"
    if len(distinct) > 1 and len(weekdays) == 1:
        period = "week"
    if (
        (len(distinct) > 1 and firsts.all())
        or (len(distinct) > 2 and lasts.all())
        or (len(distinct) > 2 and len(np.unique(distinct - months)) == 1)
    ):
        period = "year" if len(np.unique(months.astype(int) % 12)) == 1 else "month"
    return Calendar(period, WEEKDAYS[weekdays[0]] if len(weekdays) == 1 else "monday")


@dataclass(frozen=True)
class Schedule:
    """A day of the week or of the month to which most dates keep."""

    calendar: Calendar
    days: np.ndarray
    """For each date, the nearest such day."""
    is_off: np.ndarray

    @property
    def is_beyond_chance(self) -> bool:
        """The days of a rare disease's cases fall so in about one table of 1,000, at most."""
        return bool((~self.is_off).sum() >= max(6, 3 * self.is_off.sum()))


def schedule_of(distinct: np.ndarray, rows: np.ndarray) -> Schedule | None:
    """The schedule of most rows, if its periods mostly follow each other. `rows` counts each date's."""
    if len(distinct) < 4:
        return None
    usual = np.bincount(_weekdays(distinct), rows).argmax()
    candidates = [distinct + ((usual - _weekdays(distinct) + 3) % 7 - 3) * _DAY]
    usual = np.bincount((distinct - distinct.astype("datetime64[M]")).astype(int), rows).argmax()
    for after_first in (usual, -1):  # The day before the first is a month's last.
        months = (distinct + (_MOST_DAYS_OFF - after_first) * _DAY).astype("datetime64[M]")
        candidates.append(months.astype(distinct.dtype) + after_first * _DAY)
    for days in candidates:
        is_off, kept = days != distinct, np.unique(days)
        is_near = np.abs(days - distinct).max() <= _MOST_DAYS_OFF * _DAY
        if is_near and (~is_off).sum() > 2 and rows[is_off].sum() < rows.sum() / 2:
            calendar = calendar_of(kept)
            if calendar.period != "day" and np.median(np.diff(calendar.numbers(kept))) == 1:
                return Schedule(calendar, days, is_off)
    return None


def main_span(days: np.ndarray, distinct: np.ndarray) -> tuple[np.datetime64, np.datetime64]:
    """The first and last of rows' dates, apart from a few that lie far out, as a mistyped year does."""
    gaps = np.diff(distinct).astype(int)
    if len(days) < _FEWEST_ROWS or gaps.max(initial=0) <= _FAR_DAYS:
        return distinct[0], distinct[-1]
    few = max(int(_FAR_SHARE * len(days)), 1)
    low, high = np.searchsorted(distinct, np.partition(days, [few, -1 - few])[[few, -1 - few]])
    if len(distinct) > 5 and high - low > 2:  # In a short table, one date has more than a few rows.
        low, high = max(low, 1), min(high, len(distinct) - 2)
    low, high = min(low, _FAR_DATES), max(high, len(gaps) - _FAR_DATES)
    wide = np.flatnonzero(gaps > max(_FAR_DAYS, _FAR_GAPS * gaps[low:high].max(initial=0)))
    return distinct[wide[wide < low].max(initial=-1) + 1], distinct[wide[wide >= high].min(initial=len(gaps))]


def _weekdays(days: np.ndarray) -> np.ndarray:
    return (days.astype(int) + 3) % 7
