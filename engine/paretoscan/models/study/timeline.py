"""Which periods a scan covers, and which windows of them a cluster may have."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from paretoscan.models.study.absence import EARLY_REACH, early_days
from paretoscan.models.study.spacing import calendar_of, main_span, schedule_of
from paretoscan.models.study.tidy import Rows
from paretoscan.terms.errors import InputError, counted, listed
from paretoscan.terms.notices import Notice
from paretoscan.terms.periods import Calendar, Period
from paretoscan.terms.settings.fields import Exclusion, ScanOptions

Delivered = Sequence[tuple[date, date]]
"""The first and last day of each span that the cases cover. Within one, a day without a row had no case."""

_MAX_PERIODS = 50_000


class EarlierTotals(NamedTuple):
    read: Callable[[tuple[date, date], Sequence[Exclusion]], tuple[np.ndarray, np.ndarray]]
    """For a first and last day: days, which may repeat, and the cases on each that are not excluded."""
    delivered: Delivered
    """The days that the whole stream covers."""


@dataclass(frozen=True)
class Timeline:
    """Consecutive periods, counted from 0."""

    calendar: Calendar
    first: int
    length: int
    known: tuple[float, float] = (-np.inf, np.inf)
    """The days since 1970 between which there are data. A period that they cut is partial."""
    delivered: Delivered = ()
    """Empty when only the cases' own dates show what they cover."""

    def positions(self, days: np.ndarray) -> np.ndarray:
        return self.calendar.numbers(days) - self.first

    def has_data(self) -> np.ndarray:
        """By period: False where no delivery covers any of its days."""
        covered = np.full(self.length, not self.delivered)
        for first, last in self.delivered:
            covered[self.span(first, last)] = True
        return covered

    def span(self, start: date, end: date) -> slice:
        """The periods that the days from `start` to `end` touch."""
        first, last = (self.calendar.number(day) - self.first for day in (start, end))
        return slice(max(first, 0), max(last + 1, 0))

    def dates(self, start: int, end: int) -> tuple[date, date]:
        """The first and last day of the periods from `start` up to `end`."""
        return self.calendar.first_day(self.first + start), self.calendar.last_day(self.first + end - 1)

    def edges(self) -> np.ndarray:
        """The first day of each period and of the one after, in days since 1970, within the known days."""
        days = [self.calendar.first_day(self.first + position) for position in range(self.length + 1)]
        return np.array(days, "datetime64[D]").astype(float).clip(*self.known)


def make_timeline(
    cases: Rows,
    settings: ScanOptions,
    delivered: Delivered,
    weighs_periods: bool,
    warnings: list[str],
    may_be_short: bool = False,
) -> Timeline | None:
    """The periods to scan, or None when nothing dates the cases.

    With `may_be_short`, data that begin after --from need no warning.
    """
    start, end, days = settings.start_date, settings.end_date, cases.days
    own = distinct = cases.distinct_days
    if delivered and days is not None:
        ends = min(first for first, _ in delivered), max(last for _, last in delivered)
        distinct = np.union1d(own, np.array(ends, own.dtype))
    if not len(distinct) and not (start and end):
        if settings.time != "none" or (days is None and (start or end or settings.lag)):
            raise InputError("The cases have no dates, so they cannot be cut or scanned in time.")
        return None
    grain = _grain(own if len(own) > 2 else distinct, cases)
    calendar = Calendar(settings.period or grain.period, settings.week_start or grain.week_start)
    warnings += _doubts_of_dates(cases, settings, calendar)
    first = calendar.number(start or distinct[0].item())
    last = calendar.number(end or distinct[-1].item()) - settings.lag
    if not end and settings.time == "prospective" and calendar.period == "day":
        last = _before_early_rows(cases, calendar, first, last, warnings)
    if last < first:
        raise InputError(
            f"No {calendar.period} is left to scan: the first starts on {calendar.first_day(first)} and the "
            f"last ends on {calendar.last_day(last)}. Check --from, --to and --lag against the cases' dates."
        )
    if days is not None:
        first = _first_with_data(calendar, first, last, distinct, warnings, may_be_short)
    if last - first >= _MAX_PERIODS:
        raise InputError(
            f"The dates span over {_MAX_PERIODS:,} periods. Use --from, --to or a longer --period."
        )
    timeline = Timeline(calendar, first, last - first + 1, delivered=delivered)
    if not weighs_periods or not len(distinct):
        return timeline
    finer = len(np.unique(calendar.numbers(own))) < len(own)
    if finer and grain.period == "week" and calendar.period != "week":
        raise InputError(
            f"The cases are by week, and a {calendar.period} does not hold a fixed number of weeks, so some "
            "would look like outbreaks. Use --period week, or --adjust-trend."
        )
    covered = distinct[0].item(), distinct[-1].item()
    if not delivered:
        if not finer or grain.period == calendar.period:
            return timeline
        covered = grain.first_day(grain.number(covered[0])), grain.last_day(grain.number(covered[1]))
    elif calendar.number(begun := min(day for day, _ in delivered)) == calendar.number(covered[0]):
        covered = begun, covered[1]  # Summed cases are dated by their period's first day, delivered or not.
    return _with_partial_ends(timeline, covered, warnings)


def _before_early_rows(cases: Rows, calendar: Calendar, first: int, last: int, warnings: list[str]) -> int:
    """The last day to scan. With report dates, the delay allows for thin days instead."""
    if cases.days is None or cases.reported is not None or not len(cases.days):
        return last
    ages = (cases.distinct_days[-1] - cases.days).astype(int)
    recent = ages < EARLY_REACH
    newest = calendar.number(cases.distinct_days[-1].item())
    days = early_days(np.bincount(ages[recent], cases.values[recent])[::-1])
    if not days or not first <= newest - days < last:
        return last
    warnings.append(early_rows(calendar.last_day(newest - days)))
    return newest - days


def early_rows(last: date) -> Notice:
    return Notice(f"The days after {last} have only a few early reports so far, and were not scanned.")


def _grain(distinct: np.ndarray, cases: Rows) -> Calendar:
    """The periods that the dates stand for. A first or last date with no case may only mark the span."""
    if cases.days is not None and len(distinct) > 4:
        marks = [day for day in distinct[[0, -1]] if not cases.values[cases.days == day].any()]
        distinct = np.setdiff1d(distinct, np.array(marks, distinct.dtype))
    return calendar_of(distinct)


def _doubts_of_dates(cases: Rows, settings: ScanOptions, calendar: Calendar) -> Iterator[str]:
    """One wrong date can set the periods or the span, where the settings leave those to the dates."""
    distinct = cases.distinct_days
    if cases.days is None or not len(distinct):
        return
    if settings.timed and not settings.period and calendar.period == "day":
        schedule = schedule_of(distinct, np.ones(len(distinct)))
        if schedule and schedule.is_beyond_chance and schedule.is_off.any():
            period = schedule.calendar.period
            yield (
                f"The dates are a {period} apart, except {listed(distinct[schedule.is_off], 3)}, so they are "
                f"scanned as days. If each stands for a {period}, correct those, or give --period {period}."
            )
    first, last = main_span(cases.days, distinct)
    for far, stated, cure in (
        (cases.days < first, settings.start_date, f"--from {first}"),
        (cases.days > last, settings.end_date, f"--to {last}"),
    ):
        if not stated and cases.values[far].any():
            yield (
                f"The study is stretched to {listed(np.unique(cases.days[far]), 3)}, far from all the other "
                f"dates. If that is a mistake, correct it, or give {cure}."
            )


def _with_partial_ends(timeline: Timeline, days: tuple[date, date], warnings: list[str]) -> Timeline:
    """The data, which cover these first and last days, can begin or end within a period."""
    period = timeline.calendar.period
    start, end = timeline.dates(0, timeline.length)
    if days[0] > end or days[1] < start:
        return timeline
    ends_within = timeline.calendar.number(days[1]) == timeline.calendar.number(end)
    last_whole = timeline.calendar.last_day(timeline.calendar.number(days[1]))
    if days[0] > start or days[1] < min(end, last_whole):
        warnings.append(
            Notice(
                f"The data run from {days[0]} to {days[1]}, so the first or last {period} is partial. It "
                "expects cases only for the days that are there."
            )
        )
    known = np.array(days, "datetime64[D]").astype(float)
    # Whole periods after the data have had their own warning, and count as having no cases.
    return replace(timeline, known=(known[0], known[1] + 1 if ends_within else np.inf))


def _first_with_data(
    calendar: Calendar, first: int, last: int, distinct: np.ndarray, warnings: list[str], may_be_short: bool
) -> int:
    """Periods before the data begin are unknown, not empty: as zeros they would make the rest an outbreak."""
    asked = counted(last - first + 1, calendar.period)
    known = calendar.numbers(distinct[[0, -1]]).tolist() if len(distinct) else None
    if known is None or known[0] > last or known[1] < first:
        warnings.append(
            Notice(
                f"There are no data for the {asked} from {calendar.first_day(first)}. This is not an "
                "all-clear."
            )
        )
        return first
    if known[1] < last:
        warnings.append(
            Notice(
                f"The data end on {calendar.last_day(known[1])}, so the last "
                f"{counted(last - known[1], calendar.period)} of {asked} count as having no cases."
            )
        )
    if known[0] > first and not may_be_short:
        warnings.append(
            Notice(
                f"{counted(known[0] - first, calendar.period)} of history missing: the data begin on "
                f"{calendar.first_day(known[0])}, so {last - known[0] + 1:,} of {asked} were scanned."
            )
        )
    return max(first, known[0])


def make_windows(
    timeline: Timeline | None,
    settings: ScanOptions,
    longest_window: Callable[[Period, int], int],
    window_lengths: Callable[[Period, int, int], Iterable[int]],
) -> np.ndarray:
    """The allowed windows as (start, end) among the searched periods, shortest first.

    A spatial scan searches one period, the sum of all. A prospective scan searches only the latest.
    """
    if timeline is None or settings.time == "none":
        return np.array([[0, 1]], np.int64)
    if settings.method == "seasonal":  # It has windows of its own, within the year.
        return np.array([[0, timeline.length]], np.int64)
    if settings.min_periods > timeline.length:
        raise InputError(f"--min-periods is {settings.min_periods}, but only {timeline.length} are scanned.")
    usual = longest_window(timeline.calendar.period, timeline.length)
    longest = min(settings.max_periods or max(usual, settings.min_periods), timeline.length)
    lengths = np.array(window_lengths(timeline.calendar.period, settings.min_periods, longest), np.int64)
    if settings.time == "prospective":
        return np.column_stack([longest - lengths, np.full_like(lengths, longest)])
    if len(lengths) * timeline.length > 5_000_000:
        raise InputError(
            "That is millions of spans of periods. Lower --max-periods, or use a longer --period."
        )
    starts = [np.arange(timeline.length - length + 1) for length in lengths]
    windows = [np.column_stack([s, s + length]) for s, length in zip(starts, lengths, strict=True)]
    return np.concatenate([*windows, [[0, timeline.length]]] if settings.include_spatial else windows)


def seasons_of(timeline: Timeline | None) -> np.ndarray:
    """Each period's place in the year. A leap day goes with 28 February, and a 53rd week with the 52nd."""
    if (
        timeline is None
        or timeline.calendar.period == "year"
        or timeline.length * timeline.calendar.mean_days < 364
    ):
        raise InputError("--method seasonal needs at least a year of days, weeks or months.")
    days = [timeline.dates(at, at + 1)[0] for at in range(timeline.length)]
    if timeline.calendar.period == "month":
        return np.array([day.month - 1 for day in days])
    plain = [date(2001, day.month, min(day.day, 28) if day.month == 2 else day.day) for day in days]
    numbers = np.array([(day - date(2001, 1, 1)).days for day in plain])
    return numbers if timeline.calendar.period == "day" else np.minimum(numbers // 7, 51)
