"""What the dates show as a whole: the periods that they stand for, and the few that do not fit the rest."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from paretoscan.inputs.options import TableOptions
from paretoscan.inputs.tables.entries import NO_DAY, Entries
from paretoscan.inputs.tables.proof.ranges import STARTS
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.tables.sums import combined
from paretoscan.inputs.texts import headings
from paretoscan.models.study.spacing import Schedule, calendar_of, main_span, schedule_of
from paretoscan.terms.errors import counted, listed
from paretoscan.terms.periods import Calendar, Period

_ROWS_NAMED = 5
_FULL = 0.9


@dataclass
class Timing:
    entries: Entries
    """With each date that is a little off its week or month moved onto it."""
    spacing: Period | None = None
    early_day: date | None = None
    notices: list[str] = field(default_factory=list)


def timing_of(entries: Entries, request: Request) -> Timing:
    timing = Timing(entries)
    if entries.day is None or entries.dates is None or not len(entries) or request.kind == "population":
        return timing
    first = int(entries.day.min())
    rows = np.bincount(entries.day - first)
    distinct, rows = _as_days(np.flatnonzero(rows) + first), rows[rows > 0]
    _note_early_reports(timing, entries.day)
    _note_far_dates(timing, _as_days(entries.day), distinct)
    if entries.dates.period is None and entries.dates.lengths is None and len(distinct) > 1:
        _find_spacing(timing, distinct, rows, request.options)
    return timing


def _as_days(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[D]")


def _rows(entries: Entries, which: np.ndarray) -> str:
    rows = np.unique(entries.records.rows[which])
    more = f" and {len(rows) - _ROWS_NAMED:,} more" if len(rows) > _ROWS_NAMED else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:_ROWS_NAMED]))}{more}"


def _note_early_reports(timing: Timing, day: np.ndarray) -> None:
    entries = timing.entries
    if entries.reported is None:
        return
    if (early := (entries.reported != NO_DAY) & (entries.reported < day) & (entries.count > 0)).any():
        most = counted(int((day - entries.reported)[early].max()), "day")
        timing.notices.append(
            f"The report date is before the date for {counted(int(entries.count[early].sum()), 'case')}, "
            f"by up to {most}: {_rows(entries, early)}. Each counts on its date, as if reported then."
        )


def _note_far_dates(timing: Timing, days: np.ndarray, distinct: np.ndarray) -> None:
    first, last = main_span(days, distinct)
    if first > distinct[0]:
        timing.early_day = distinct[0].item()
    for far, edge, side, cure in (
        (days < first, first, "before", "--from"),
        (days > last, last, "after", "--to"),
    ):
        if far.any():
            gap = int(np.abs(days[far] - edge).min().astype(int))
            apart = counted(round(gap / 365.25), "year") if gap > 700 else counted(gap, "day")
            timing.notices.append(
                f"{listed(np.unique(days[far]), 3)}, in {_rows(timing.entries, far)}, is {apart} {side} all "
                f"the other dates, and stretches the study. If it is a mistake, correct it, or scan with "
                f"{cure} {edge}."
            )


def _find_spacing(timing: Timing, distinct: np.ndarray, rows: np.ndarray, options: TableOptions) -> None:
    """Plain dates do not say how long their periods are. A scan goes by their spacing, and so must this."""
    schedule = schedule_of(distinct, rows) if timing.entries.records.count is not None else None
    if schedule and not _is_sure(schedule, timing.entries, distinct):
        schedule = None
    if options.period == "day":
        timing.spacing = schedule.calendar.period if schedule else None
        if schedule:
            timing.notices.append(
                f"The dates are a {timing.spacing} apart, but each is counted as one day. See --period."
            )
        return
    if schedule and schedule.is_off.any() and options.period in (None, schedule.calendar.period):
        distinct = _keep_to(schedule, timing, distinct)
    calendar = calendar_of(distinct)
    if options.period in (None, calendar.period):
        timing.spacing = calendar.period
        if calendar.period != "day" and not (calendar.period == "week" and options.week_start):
            timing.notices.append(_why(calendar, distinct, timing.entries, options))


def _scheduled(schedule: Schedule, entries: Entries, distinct: np.ndarray) -> np.ndarray:
    assert entries.day is not None
    return schedule.days.astype(np.int32)[np.searchsorted(distinct.astype(np.int32), entries.day)]


def _pairs(entries: Entries, days: np.ndarray) -> int:
    return len(pd.unique(combined([entries.region, days])))


def _is_sure(schedule: Schedule, entries: Entries, distinct: np.ndarray) -> bool:
    """A short table shows its schedule by having a row for every region in every period."""
    if schedule.is_beyond_chance:
        return True
    regions, periods = len(pd.unique(entries.region)), len(np.unique(schedule.days))
    return (
        regions > 1 and _pairs(entries, _scheduled(schedule, entries, distinct)) >= _FULL * regions * periods
    )


def _keep_to(schedule: Schedule, timing: Timing, distinct: np.ndarray) -> np.ndarray:
    """Move the dates that are off the schedule, unless a region would then have two for one period."""
    entries, period = timing.entries, schedule.calendar.period
    assert entries.day is not None
    assert entries.dates is not None
    days = _scheduled(schedule, entries, distinct)
    odd = f"{listed(distinct[schedule.is_off], 3)}, in {_rows(entries, days != entries.day)}"
    if _pairs(entries, days) < _pairs(entries, entries.day):
        timing.notices.append(
            f"The dates are a {period} apart, except {odd}, so each is taken for one day. If the others "
            f"stand for {period}s, correct it."
        )
        return distinct
    timing.notices.append(
        f"The dates are a {period} apart, except {odd}. Counted that as "
        f"{listed(schedule.days[schedule.is_off], 3)}. To keep single days, give --period day."
    )
    at = np.searchsorted(distinct, entries.dates.days).clip(max=len(distinct) - 1)
    texts = np.where(distinct[at] == entries.dates.days, schedule.days[at], entries.dates.days)
    timing.entries = replace(entries, day=days, dates=replace(entries.dates, days=texts))
    return np.unique(schedule.days)


def _why(calendar: Calendar, distinct: np.ndarray, entries: Entries, options: TableOptions) -> str:
    first, last = calendar.numbers(distinct[[0, -1]]).tolist()
    periods = counted(last - first + 1, calendar.period)
    span = f"{periods}, {calendar.first_day(first)} to {calendar.last_day(last)}"
    if calendar.period != "week":
        return f"Every date has the same place in its {calendar.period}, so they stand for {span}."
    is_plain = options.week_ending is not None or headings.words(entries.records.date_heading) & STARTS
    hint = "" if is_plain else " If they end their weeks, give --week-ending."
    return f"Every date is a {calendar.week_start.title()}, so they are taken to start {span}.{hint}"
