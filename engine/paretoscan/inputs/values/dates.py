"""A column of dates: one order, one kind of week, and the days that each date covers."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from paretoscan.inputs.options import DateOrder, Kind, TableOptions
from paretoscan.inputs.questions import DoubtError
from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.texts.headings import fit, fold, is_unknown, names_seasons, words
from paretoscan.inputs.texts.spellings import Spelling, spell_all
from paretoscan.inputs.values import seasons
from paretoscan.inputs.values.days import check_ranges, check_week_53, covered, first_day, length_of, ordered
from paretoscan.terms.errors import InputError
from paretoscan.terms.periods import FIRST_YEAR, LAST_YEAR, WEEKDAYS, Period, Weekday

_NESTS_IN: dict[Period, tuple[Period, ...]] = {
    "day": ("day", "week", "month", "year"),
    "week": ("week",),
    "month": ("month", "year"),
    "year": ("year",),
}
WEEKS = {f"Weeks from {day.title()}": {"week_start": day} for day in ("monday", "sunday")}
_PLACEHOLDERS = {date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1)}
_UNITS: tuple[Period, ...] = ("week", "month", "year")


@dataclass(frozen=True)
class Dates:
    days: np.ndarray
    """The first day that each distinct text covers, as datetime64."""
    period: Period | None
    """What one text covers, where it says so. A plain date may stand for a day or for more."""
    week_start: Weekday | None
    order: DateOrder | None
    week_ending: bool
    lengths: np.ndarray | None = None
    """How many days each text covers, if they are ranges or such periods as quarters."""


def unit_of(heading: str) -> Period | None:
    return next((unit for unit in _UNITS if fit(heading, unit)), None)


def read_dates(
    cells: Cells,
    checks: Checks,
    heading: str,
    titles: list[str],
    kind: Kind,
    options: TableOptions,
    today: date | None,
) -> Dates:
    """A population's date is a moment: 1 July for a year, and the 15th for a month."""
    unit = unit_of(heading) or ("year" if kind == "population" else None)
    spellings = spell_all(cells.values, unit)
    if parts := seasons.in_seasons(cells.values, unit, names_seasons(heading)):
        dated = seasons.dated(parts, options, checks.name, checks.notices)
        # A season whose week is missing is not week 24 of 2023.
        others = [
            None if seasons.season_in(text) else s for text, s in zip(cells.values, spellings, strict=True)
        ]
        spellings = [dated.get(i, s) for i, s in enumerate(others)]
    order = options.date_order or _order(cells, spellings, checks)
    spellings = [s and ordered(s, order) for s in spellings]
    spellings = _with_years(cells, spellings, checks, options, titles, today)
    # Texts beyond the last that a row uses are from rows that were filtered out, and are never at fault.
    used = int(cells.codes.max()) + 1
    periods = Counter(s.period for s in spellings[:used] if s)
    stated = {s.week_start for s in spellings if s and s.week_start}
    week_start = options.week_start or min(stated, default=None)
    other_weeks = (s and s.week_start not in (None, week_start) for s in spellings)
    cure = f"this week does not start on {str(week_start).title()}. Correct it, or see --week-start."
    checks.refuse("wrong-weekday", cells, other_weeks, cure)
    if "week" in periods and week_start is None:
        week_start = _week_start(f"{heading} {cells.values[0]}", checks)
    days = [first_day(s, week_start or "monday", kind == "population") if s else None for s in spellings]
    lengths = None
    if kind != "population" and any(s and (s.until or s.length > 1) for s in spellings):
        lengths = [length_of(s, day, order) for s, day in zip(spellings, days, strict=True)]
        days = [day if length > 0 else None for day, length in zip(days, lengths, strict=True)]
    cure = "this is not a date. Write it as 2025-04-03, 2025-W14 or 2025-04, or give --date-column."
    if order:
        cure = f"this is not a date in the order {order}. Correct it, or give --date-order."
    texts = cells.values
    missing = [not day and is_unknown(text) for text, day in zip(texts, days, strict=True)]
    gap = "the date is empty. Fill it in, or set such rows aside with --bad-rows set-aside."
    checks.refuse("missing-date", cells, missing, gap)
    explained = check_week_53(cells, spellings, days, checks)
    checks.refuse(
        "bad-date", cells, (not any(each) for each in zip(days, missing, explained, strict=True)), cure
    )
    checks.refuse(
        "date-out-of-range",
        cells,
        (day and not FIRST_YEAR <= day.year <= LAST_YEAR for day in days),
        f"dates must lie in the years {FIRST_YEAR} to {LAST_YEAR}. Correct it.",
    )
    days = [day if day and FIRST_YEAR <= day.year <= LAST_YEAR else None for day in days]
    if not any(day and day.year < 1930 and day not in _PLACEHOLDERS for day in days):
        cure = "spreadsheets and databases write this for a missing date. Fill in the real one."
        checks.refuse("placeholder-date", cells, (day in _PLACEHOLDERS for day in days), cure)
        days = [None if day in _PLACEHOLDERS else day for day in days]
    period = periods.most_common(1)[0][0] if periods else "day"
    ending = False
    if lengths is not None:
        check_ranges(cells, days, lengths, checks, options.period)
    elif kind != "population":
        _check_periods(cells, spellings, checks, period, options.period)
        ending = period == "day" and (
            _ends_weeks(heading) if options.week_ending is None else options.week_ending
        )
    if ending:
        days, week_start = _week_beginnings(cells, days, checks, week_start, options.period)
    if today is not None and kind in ("cases", "controls"):
        future = (day and day > today for day in days)
        checks.refuse("future-date", cells, future, f"this is after today, {today}. Correct or remove it.")
        days = [day if day and day <= today else None for day in days]
    if kind != "population":
        fitting = [p for p in _NESTS_IN if options.period in _NESTS_IN[p]] or [period]
        days = [day if s and s.period in fitting else None for day, s in zip(days, spellings, strict=True)]
    covers: Period | None = "week" if ending else None if period == "day" or kind == "population" else period
    if lengths is not None:
        covers = covered(days, lengths)
    spans = None if lengths is None else np.array(lengths, dtype=np.int32)
    return Dates(np.array(days, dtype="datetime64[D]"), covers, week_start, order, ending, spans)


def _order(cells: Cells, spellings: list[Spelling | None], checks: Checks) -> DateOrder | None:
    """Only the dates themselves can settle their order: one of them must be impossible the other way."""
    unordered = [end for s in spellings if s for end in (s, s.until) if end and end.unordered]
    if not unordered:
        return None
    short = [s for s in unordered if s.year is not None and s.year < 100]
    # In 20/05/15, 20/05/16 and 20/05/17 the part that changes is hardly the year.
    year_may_lead = len({s.day for s in short}) < len({s.year for s in short}) and all(
        s.number <= 12 and 1 <= (s.year or 0) <= 31 for s in short
    )
    day_first = sum(s.number <= 12 < s.day for s in unordered)
    month_first = sum(s.day <= 12 < s.number for s in unordered)
    if not year_may_lead and (day_first or month_first):
        return "dmy" if day_first >= month_first else "mdy"
    checks.refuse(
        "ambiguous-date",
        cells,
        (s and s.unordered and (year_may_lead or s.day != s.number <= 12) for s in spellings),
        "nothing settles the order of day, month and year. Give --date-order dmy, mdy or ymd.",
    )
    return None


def _with_years(
    cells: Cells,
    spellings: list[Spelling | None],
    checks: Checks,
    options: TableOptions,
    titles: list[str],
    today: date | None,
) -> list[Spelling | None]:
    year, title = options.year, " ".join(titles)
    if parts := {i: s for i, s in enumerate(spellings) if s and s.year is None}:
        named = set(re.findall(r"\b(?:19|20)\d\d\b", title))
        season = seasons.of_title(title) if year is None else None
        if season:
            checks.notices.append(f"Took the season that starts in {season} from the title. See --year.")
        elif year is not None:
            if named and str(year) not in named:
                checks.notices.append(f"Its title names {', '.join(sorted(named))}, but --year is {year}.")
        elif len(named) == 1:
            year = int(named.pop())
            checks.notices.append(f"Took the year {year} from the title. If it is another, give --year.")
        else:
            yearless = (s and s.year is None for s in spellings)
            checks.refuse("missing-year", cells, yearless, "this names no year. Give --year.")
        if first := season or (year if options.season_start else None):
            dated = seasons.dated(
                {i: (first, s) for i, s in parts.items()}, options, checks.name, checks.notices
            )
            spellings = [dated.get(i, s) for i, s in enumerate(spellings)]
        elif year is not None:
            seasons.check_one_year(list(parts.values()), year, checks.name)
    # A century is the one that puts the year at most twenty years after the year given, or after today.
    latest = year + 20 if year else today.year + 20 if today else 2068

    def full(written: int | None) -> int:
        if written is None:
            return year or 2004  # Already refused; any leap year with 53 weeks avoids a second fault.
        return written if written >= 100 else latest - (latest - written) % 100

    for text, s in zip(cells.values, spellings, strict=True):
        if s and s.year is not None and s.year < 100:
            checks.notices.append(f'Read the year of "{text}" as {full(s.year)}.')
            break
    return [s and replace(s, year=full(s.year)) for s in spellings]


def _week_start(label: str, checks: Checks) -> Weekday:
    found = words(label)
    if found & {"mmwr", "mmwrweek", "cdc"}:
        return "sunday"
    if found & {"epi", "epiweek", "epidemiological", "semana", "sem", "se", "ew"} and "iso" not in found:
        raise DoubtError(
            f"{checks.name} numbers its weeks, and such weeks start on Sunday in some countries and on "
            "Monday in others. Give --week-start sunday or --week-start monday.",
            dict(reversed(WEEKS.items())),
        )
    checks.notices.append("Read week numbers as ISO weeks, from Monday. For others, give --week-start.")
    return "monday"


def _check_periods(
    cells: Cells, spellings: list[Spelling | None], checks: Checks, usual: Period, wanted: Period | None
) -> None:
    if wanted is None:
        bad = (s and s.period != usual for s in spellings)
        cure = f"the other dates each name a {usual}. Write all alike, or give the longest as --period."
    else:
        bad = (s and wanted not in _NESTS_IN[s.period] for s in spellings)
        cure = f"this does not lie within one {wanted}. Use finer dates, or another --period."
    checks.refuse("wrong-period", cells, bad, cure)


def _ends_weeks(heading: str) -> bool:
    return re.search(r"week ?end(ing|ed| ?date)|week end\b|end of week|\bw e\b", fold(heading)) is not None


def _week_beginnings(
    cells: Cells, ends: list[date | None], checks: Checks, week_start: Weekday | None, wanted: Period | None
) -> tuple[list[date | None], Weekday | None]:
    if wanted not in (None, "week"):
        raise InputError(
            f"{checks.name} counts by week, which cannot be summed by {wanted}. Change --period."
        )
    days = [end and end - timedelta(6) for end in ends]
    if weekdays := Counter(day.weekday() for day in days if day):
        week_start = week_start or WEEKDAYS[weekdays.most_common(1)[0][0]]
        checks.refuse(
            "wrong-weekday",
            cells,
            (day and WEEKDAYS[day.weekday()] != week_start for day in days),
            f"this does not end a week that starts on {week_start.title()}. Correct it, or see --week-start.",
        )
        days = [day if day and WEEKDAYS[day.weekday()] == week_start else None for day in days]
    return days, week_start
