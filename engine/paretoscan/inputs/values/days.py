"""The days that a spelled date covers."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from paretoscan.inputs.options import DateOrder
from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.texts.spellings import Spelling, spell
from paretoscan.terms.periods import Calendar, Period, Weekday


def plain_days(texts: list[str], order: DateOrder | None) -> np.ndarray:
    """The days of a column that is only looked at, with NaT for whatever is not one."""
    spellings = [s if s and s.period == "day" and (s.year or 0) > 100 else None for s in map(spell, texts)]
    days = [s and first_day(ordered(s, order), "monday", False) for s in spellings]
    return np.array(days, dtype="datetime64[D]")


def length_of(spelling: Spelling | None, first: date | None, order: DateOrder | None) -> int:
    """How many days a text covers. It is 0 or less if it is not a date, or is a range that runs back."""
    if spelling is None or first is None:
        return 0
    if spelling.until:
        last = first_day(ordered(spelling.until, order), "monday", False)
        return (last - first).days + 1 if last else 0
    if spelling.period in ("day", "week"):
        return spelling.length * (7 if spelling.period == "week" else 1)
    months = np.timedelta64(spelling.length * (12 if spelling.period == "year" else 1), "M")
    after = np.datetime64(first, "M") + months
    return int((after.astype("datetime64[D]") - np.datetime64(first)).astype(int))


def covered(days: list[date | None], lengths: list[int]) -> Period | None:
    """The kind of period that every range is, if there is one."""
    ranges = [(day, day + timedelta(length)) for day, length in zip(days, lengths, strict=True) if day]
    if {(end - day).days for day, end in ranges} == {7} and len({day.weekday() for day, _ in ranges}) == 1:
        return "week"
    is_month = all(day.day == end.day == 1 and (end - day).days <= 31 for day, end in ranges)
    return "month" if ranges and is_month else None


def check_ranges(
    cells: Cells, days: list[date | None], lengths: list[int], checks: Checks, wanted: Period | None
) -> None:
    """A range counts on its first day, so it must lie within one of the periods that are asked for."""
    if wanted is None:
        checks.notices.append(f'Counted each period, such as "{cells.values[0]}", on its first day.')
        return
    calendar = Calendar(wanted, "monday")

    def fits(day: date, length: int) -> bool:
        if wanted == "week":
            return length <= 7
        return calendar.number(day) == calendar.number(day + timedelta(length - 1))

    bad = (day and not fits(day, length) for day, length in zip(days, lengths, strict=True))
    cure = f"this does not lie within one {wanted}. Use finer dates, or another --period."
    checks.refuse("wrong-period", cells, bad, cure)


def check_week_53(
    cells: Cells, spellings: list[Spelling | None], days: list[date | None], checks: Checks
) -> list[bool]:
    """Some systems give a week the year of each case's own day, so the end of week 53 has the next year."""
    found = [
        bool(s and not day and s.period == "week" and s.number == 53)
        for s, day in zip(spellings, days, strict=True)
    ]
    for year in sorted({s.year or 0 for s, is_bad in zip(spellings, found, strict=True) if s and is_bad}):
        last = Spelling("week", year - 1, 53)
        cure = "Check --week-start, which decides the years that have one."
        if any(first_day(last, start, False) for start in ("monday", "sunday")):
            cure = f"These rows probably belong to week 53 of {year - 1}. Correct their year."
        bad = (is_bad and s and s.year == year for s, is_bad in zip(spellings, found, strict=True))
        checks.refuse("bad-date", cells, bad, f"this is not a date: {year} has no week 53. {cure}")
    return found


def ordered(spelling: Spelling, order: DateOrder | None) -> Spelling:
    if not spelling.unordered or order in (None, "dmy"):
        return spelling
    if order == "mdy":
        return replace(spelling, number=spelling.day, day=spelling.number)
    return replace(spelling, year=spelling.day, day=spelling.year or 0)


def first_day(spelling: Spelling, week_start: Weekday, is_moment: bool) -> date | None:
    year = spelling.year or 0
    try:
        if spelling.period == "week":
            # Week 1 is the first with four days in the year, in ISO and in epidemiological numbering alike.
            weeks = Calendar("week", week_start)
            first, following = (weeks.number(date(y, 1, 4)) for y in (year, year + 1))
            number = first + spelling.number - 1
            return weeks.first_day(number) if first <= number < following else None
        if is_moment and spelling.period != "day":
            return date(year, 7, 1) if spelling.period == "year" else date(year, spelling.number, 15)
        return date(year, spelling.number, spelling.day)
    except (ValueError, OverflowError):
        return None
