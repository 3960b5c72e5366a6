"""Entries summed into one count for each region, period and stratum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paretoscan.inputs import limits
from paretoscan.inputs.tables.entries import Entries, as_dates
from paretoscan.inputs.tables.structure import running
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.values.dates import Dates
from paretoscan.terms.errors import InputError, counted
from paretoscan.terms.periods import WEEKDAYS, Calendar


@dataclass(frozen=True)
class Sums:
    frame: pd.DataFrame
    reports: pd.DataFrame | None
    repeats: int
    span: dict[str, Any]
    """The fields of a `Table` that say which days it covers."""
    day_of_week: int | None
    """The place of the last plain date in its week, from 1, where the dates may stand for their weeks."""


def add_up(entries: Entries, request: Request, checks: Checks, counted_as: str) -> Sums:
    """`counted_as` is what the table calls its counts."""
    options = request.options
    if options.value_column and (request.kind != "cases" or "value" in entries.records.strata):
        raise InputError('--value-column takes the place of cases, and no stratum can then be named "value".')
    keys = {"region": entries.region} | ({} if entries.day is None else {"date": entries.day})
    levels = {}
    for name, cells in entries.records.strata.items():
        levels[name], codes = np.unique(np.array(cells.values, dtype=object), return_inverse=True)
        keys[name] = codes.astype(np.int32)[cells.codes]
    blanks = np.isnan(entries.count)
    counts = np.nan_to_num(entries.count) if blanks.any() else entries.count
    counts = running.without_negatives(counts, options, checks)
    frame = _summed(keys, counts)
    is_line_list = entries.records.count is None
    if (repeats := len(entries) - len(frame)) and not is_line_list:
        same = "region and date" if entries.dates else "region"
        done = "Averaged" if options.value_column else "Added up"
        checks.notices.append(f"{done} {counted(repeats, 'row')} with the same {same} as another.")
    may_be_running = not (is_line_list or options.value_column or "cumulative" in options.model_fields_set)
    if request.kind == "cases" and may_be_running:
        running.check_not_running(frame, counted_as, checks)
    if options.cumulative or options.negatives in ("earlier", "later"):
        frame = running.increments(frame, options, checks)
    span, calendar = ({}, None) if entries.dates is None else _span(entries.dates, request, checks)
    is_reported = entries.reported is not None and request.kind == "cases"
    if is_reported:
        assert entries.reported is not None
        by_report = {name: keys[name] for name in keys if name not in levels}
        by_report |= {"report_date": entries.reported} | {name: keys[name] for name in levels}
        frame, keys = _summed(by_report, counts), by_report
    frame = _by_period(frame, calendar)
    if options.value_column:
        samples = _by_period(_summed(keys, np.ones(len(counts))), calendar)
        means = frame["count"] / samples["count"]
        frame = _tidy(samples, request, levels, checks.name).drop(columns=request.kind).assign(value=means)
    else:
        frame = _tidy(frame, request, levels, checks.name)
    if entries.denominator is not None:
        sums = _by_period(_summed(keys, entries.denominator), calendar)["count"].to_numpy()
        frame.insert(len(frame.columns) - 1, "denominator", sums)
    if blanks.any():
        marks = _tidy(_by_period(_summed(keys, blanks.astype(int)), calendar), request, levels, checks.name)
        has_blank = frame.drop(columns="cases").merge(marks, how="left")["cases"] > 0
        is_empty = frame["cases" if entries.denominator is None else "denominator"] == 0
        frame["cases"] = frame["cases"].astype("Int64").mask(has_blank & is_empty)
    return Sums(
        frame,
        frame if is_reported else None,
        repeats,
        span,
        None if is_line_list else _day_of_week(entries.dates, span),
    )


def _day_of_week(dates: Dates | None, span: dict[str, Any]) -> int | None:
    if dates is None or dates.period or span.get("period") != "week" or "last_day" not in span:
        return None
    is_daily = span["summed_days"] and len(np.unique(dates.days)) > 2
    return None if is_daily else 7 - (span["last_date"] - span["last_day"]).days


def combined(columns: list[np.ndarray]) -> np.ndarray:
    """One number for each row, which sorts as the columns do and is equal where they all are."""
    whole, size = np.zeros(len(columns[0]), dtype=np.int64), 1
    for column in columns if len(whole) else ():
        low = int(column.min())
        width = int(column.max()) - low + 1
        if size * width >= 2**62:
            whole = np.unique(whole, return_inverse=True)[1]
            size = int(whole.max()) + 1
        whole *= width
        whole += column
        whole -= low
        size *= width
    return whole


def _summed(keys: dict[str, np.ndarray], counts: np.ndarray) -> pd.DataFrame:
    """One row for each key, in order. Sorting takes less memory than `groupby`."""
    key = combined(list(keys.values()))
    order = np.argsort(key, kind="stable")
    key = key[order]
    is_first = np.ones(len(key), dtype=bool)
    is_first[1:] = key[1:] != key[:-1]
    del key
    sums = counts[order] if is_first.all() else np.add.reduceat(counts[order], np.flatnonzero(is_first))
    order = order[is_first]
    return pd.DataFrame({**{name: codes[order] for name, codes in keys.items()}, "count": sums}, copy=False)


def _span(dates: Dates, request: Request, checks: Checks) -> tuple[dict[str, Any], Calendar | None]:
    """What the dates cover, and the periods that they are summed into."""
    options = request.options
    days = np.unique(dates.days[~np.isnat(dates.days)])[1 if options.first_total == "baseline" else 0 :]
    period = None if request.kind == "population" else options.period or dates.period
    if not len(days):
        return {"period": period}, None
    first, last = days[0].item(), days[-1].item()
    if period is None:
        end = last
        if dates.lengths is not None:
            end = np.nanmax(dates.days + (dates.lengths - 1).astype("timedelta64[D]")).item()
        return {"first_date": first, "first_day": first, "last_date": end, "last_day": last}, None
    weekday = WEEKDAYS[first.weekday()] if len({day.weekday() for day in days.tolist()}) == 1 else None
    week_start = dates.week_start or weekday or "monday"
    if period == "week" and len(days) > 2 and weekday not in (None, week_start):
        checks.notices.append(
            f"Every date is a {str(weekday).title()}, and was counted in the week from the "
            f"{week_start.title()} before it. If the dates start their weeks, change --week-start."
        )
    calendar = Calendar(period, week_start)
    return {
        "first_date": calendar.first_day(calendar.number(first)),
        "last_date": calendar.last_day(calendar.number(last)),
        "first_day": first,
        "last_day": last,
        "summed_days": dates.period is None and dates.lengths is None and _are_single_days(days, calendar),
        "period": period,
        "week_start": week_start if period == "week" else None,
    }, calendar


def _are_single_days(days: np.ndarray, calendar: Calendar) -> bool:
    """A date that stands for its whole period has the same place in each, from the start or the end."""
    numbers = calendar.numbers(days)
    edges = [[edge(n) for n in numbers] for edge in (calendar.first_day, calendar.last_day)]
    return all(len(np.unique(days - np.array(each, dtype="datetime64[D]"))) > 1 for each in edges)


def _by_period(frame: pd.DataFrame, calendar: Calendar | None) -> pd.DataFrame:
    if calendar is None:
        return frame
    codes, days = pd.factorize(frame["date"].to_numpy())
    numbers = calendar.numbers(days.astype("datetime64[D]"))
    starts = np.array([calendar.first_day(n) for n in numbers], dtype="datetime64[D]").astype(np.int32)
    if (starts == days).all():
        return frame
    keys = {name: frame[name].to_numpy() for name in frame.columns[:-1]}
    return _summed(keys | {"date": starts[codes]}, frame["count"].to_numpy())


def _tidy(frame: pd.DataFrame, request: Request, levels: dict[str, np.ndarray], name: str) -> pd.DataFrame:
    """Turn codes back into ids, dates and strata."""
    kind = request.kind
    whole = kind in ("cases", "controls")
    if whole and frame["count"].sum() > limits.MAX_COUNT:
        raise InputError(
            f"{name} holds more than the limit of {limits.MAX_COUNT:,} {kind}. Check the column."
        )
    tidy: dict[str, Any] = {"region": pd.Index(request.regions.ids).take(frame["region"].to_numpy()).array}
    for column in frame.columns[1:-1]:
        codes = frame[column].to_numpy()
        is_stratum = column in levels
        tidy[column] = (
            pd.Index(list(levels[column]), dtype=str).take(codes).array if is_stratum else as_dates(codes)
        )
    tidy[kind] = frame["count"].to_numpy(np.int64 if whole else np.float64)
    return pd.DataFrame(tidy, copy=False)
