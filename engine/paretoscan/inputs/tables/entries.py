"""Records with their texts parsed. Bad ones are refused, or set aside if the user allows it."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.options import TableOptions
from paretoscan.inputs.questions import Unmatched
from paretoscan.inputs.tables import bad_rows, rates, unmatched
from paretoscan.inputs.tables.denominators import read_denominators
from paretoscan.inputs.tables.structure.columns import KINDS
from paretoscan.inputs.tables.structure.records import Records, Request
from paretoscan.inputs.texts.cells import Cells, is_missing
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.texts.headings import is_total, is_unknown
from paretoscan.inputs.values import bands
from paretoscan.inputs.values.dates import Dates, read_dates
from paretoscan.inputs.values.numbers import read_counts
from paretoscan.terms.errors import InputError, counted, listed

NO_DAY = np.iinfo(np.int32).min


@dataclass(frozen=True)
class Entries:
    """The region, day and count of each record."""

    records: Records
    region: np.ndarray
    """Positions on the map. A negative one is not on it."""
    day: np.ndarray | None
    """Days since 1970, or `NO_DAY`."""
    reported: np.ndarray | None
    count: np.ndarray
    dates: Dates | None
    understood: dict[str, Any]
    bad_rows: pd.DataFrame = field(default_factory=bad_rows.none)
    denominator: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.count)

    def keep(self, kept: np.ndarray) -> "Entries":
        if kept.all():
            return self
        records, kept = self.records.keep(kept), np.flatnonzero(kept)
        return replace(
            self,
            records=records,
            region=self.region[kept],
            day=None if self.day is None else self.day[kept],
            reported=None if self.reported is None else self.reported[kept],
            count=self.count[kept],
            denominator=None if self.denominator is None else self.denominator[kept],
        )


def as_dates(days: np.ndarray) -> np.ndarray:
    dates = (days.astype(np.int64) * 86_400).view("datetime64[s]")
    dates[days == NO_DAY] = np.datetime64("NaT", "s")
    return dates


def _as_days(dates: np.ndarray) -> np.ndarray:
    return np.where(np.isnat(dates), NO_DAY, dates.astype(np.int64)).astype(np.int32)


def parse(records: Records, request: Request, checks: Checks) -> Entries:
    """Parse every cell. What is wrong is left in `checks`."""
    options, grid = request.options, records.spare
    cure = ", or set such rows aside with --skip-unknown" if options.bad_rows == "refuse" else ""
    positions = request.regions.match(records.region, checks, skip_unknown=options.skip_unknown, cure=cure)
    region = positions[records.region.codes]
    understood = dict(records.understood)
    dates = day = None
    if records.date is not None:
        cells = Cells(records.date.codes, [*records.date.values, *records.dates_left_out])
        dates = read_dates(
            cells, checks, records.date_heading, grid.titles, request.kind, options, request.today
        )
        day = _as_days(dates.days)[cells.codes]
        understood |= {"date_order": dates.order, "week_ending": dates.week_ending or None}
        understood |= {"week_start": dates.week_start}
    count, understood["decimal"] = _counts(records, region >= 0, checks, request)
    if options.rate_per:
        count = rates.as_cases(count, region, records, request, checks)
    reported = _reported(records, request, checks, understood)
    records = replace(records, strata=_strata(records, request, checks))
    _check_rows(records, grid, request, checks)
    on_map = count if records.denominator is None else np.where(region >= 0, count, np.nan)
    denominator = read_denominators(records, on_map, understood["decimal"], request, checks)
    return Entries(records, region, day, reported, count, dates, understood, denominator=denominator)


def _counts(records: Records, known: np.ndarray, checks: Checks, request: Request) -> tuple[np.ndarray, Any]:
    if records.count is None:
        return np.ones(len(known)), None
    is_decimal = request.options.rate_per or request.options.value_column
    kind = "expected" if is_decimal else request.kind  # Those, too, need not be whole.
    cells, how = records.count, (kind, request.options, records.spare.separator)
    if not request.options.skip_unknown or known.all():
        numbers = read_counts(cells, checks, *how)
        return numbers.values[cells.codes], numbers.decimal
    # A bad count in a row that is set aside harms nothing, so those rows are read without complaint.
    counts = read_counts(cells, Checks(checks.name, checks.rows), *how).values[cells.codes]
    cells = cells.take(known)
    with checks.among(known) as heard:
        numbers = read_counts(cells, heard, *how)
    counts[known] = numbers.values[cells.codes]
    return counts, numbers.decimal


def _reported(records: Records, request: Request, checks: Checks, understood: dict[str, Any]) -> Any:
    """The day of each report. A case need not have one."""
    if records.reported is None:
        return None
    days = np.full(len(records.rows), NO_DAY, dtype=np.int32)
    filled = ~records.reported.where(is_unknown)
    if filled.any():
        cells = records.reported.take(filled)
        settled = {"date_order": understood.get("date_order"), "period": None, "week_ending": False}
        options = request.options.model_copy(update=settled)
        heading = options.report_date_column or ""
        with checks.among(filled, f'Under "{heading}", ') as heard:
            dates = read_dates(cells, heard, heading, [], "cases", options, request.today)
        days[filled] = _as_days(dates.days)[cells.codes]
        understood["date_order"] = dates.order
    if not filled.all():
        checks.notices.append(f"There is no report date in {counted(int((~filled).sum()), 'row')}.")
    return days


def _strata(records: Records, request: Request, checks: Checks) -> dict[str, Cells]:
    if taken := {"region", "date", "count", *KINDS} & set(records.strata):
        raise InputError(f"{listed(sorted(taken))} cannot be a stratum. Rename the column.")
    strata = {}
    for name, cells in records.strata.items():
        if edges := request.options.bands.get(name):
            allowed = {*bands.labels(edges), bands.UNKNOWN}
            cure = f'"{name}" must be a number from {edges[0]} up, or lie within one of its --bands.'
            outside = (text not in allowed and not is_total(text) for text in cells.values)
            checks.refuse("outside-bands", cells, outside, cure)
        if request.kind != "cases":
            cure = f'"{name}" is empty. Fill it in, with "unknown" if need be.'
            checks.refuse("missing-stratum", cells, (not text for text in cells.values), cure)
        elif "" in cells.values:
            rows = counted(int(cells.where(lambda text: not text).sum()), "row")
            checks.notices.append(f'Read an empty "{name}" as "{bands.UNKNOWN}" in {rows}.')
        strata[name] = Cells(cells.codes, [text or bands.UNKNOWN for text in cells.values])
    return strata


def _check_rows(records: Records, grid: Grid, request: Request, checks: Checks) -> None:
    if grid.overlong is not None:
        overlong = np.isin(records.rows, grid.overlong.rows)
        checks.refuse_rows(grid.overlong.reason, overlong, grid.overlong.message, first=True)
    if name := request.options.case_id_column:
        unnamed = is_missing(records.texts(name))
        checks.refuse_rows("missing-case-id", unnamed, "the case id is empty. Fill it in.")


def without_bad(entries: Entries, request: Request, checks: Checks, in_use: Grid) -> Entries:
    """Raise `BadRowsError`, or set the bad records aside."""
    if not checks.faults:
        return entries
    bad = bad_rows.allowed(checks, request.options)
    columns: dict[str, Any] = {
        "cases": np.nan_to_num(entries.count[bad], posinf=0, neginf=0).clip(0),
        "region": pd.Index(request.regions.ids).take(entries.region[bad].clip(-1), True, np.nan),
    }
    columns["cells"] = bad_rows.cells(in_use, checks.rows[bad])
    if entries.day is not None:
        columns["date"] = as_dates(entries.day[bad])
    if request.options.case_id_column:
        ids = entries.records.keep(bad).texts(request.options.case_id_column)
        columns["case_id"] = ids.to_pandas().replace("", np.nan).array
    aside = bad_rows.described(checks, bad, columns)
    checks.notices.append(bad_rows.notice(aside, request.kind))
    return replace(entries.keep(~bad), bad_rows=aside)


def unknown_ids(entries: Entries, request: Request, checks: Checks) -> list[Unmatched]:
    """The ids that are not on the map, with notices that tell places from subtotals."""
    if (entries.region >= 0).all():
        return []
    if (entries.region < 0).all():
        raise InputError(
            f"{checks.name}: none of its ids is on the map: {listed(entries.records.region.values)}. "
            "Check the map, and --region-column."
        )
    found = unmatched.ids(entries.records.region, entries.region, entries.count, request)
    if places := [each for each in found if not each.subtotal]:
        total = sum(each.total or 0 for each in places)
        held = (
            ""
            if request.options.rate_per or request.options.value_column
            else f", with {total:,.0f} {request.kind}"
        )
        texts = listed(each.text for each in places)
        checks.notices.append(f"Set aside {counted(len(places), 'id')} not on the map{held}: {texts}.")
    if subtotals := [each.text for each in found if each.subtotal]:
        checks.notices.append(f"Skipped {counted(len(subtotals), 'subtotal')}: {listed(subtotals, 3)}.")
    return found


def unknown_by_day(off_map: Entries, ids: list[Unmatched], options: TableOptions) -> dict[date, float]:
    """A subtotal's cases are not lost, since its parts have them."""
    subtotals = {each.text for each in ids if each.subtotal}
    off_map = off_map.keep(~off_map.records.region.where(subtotals.__contains__)) if subtotals else off_map
    if off_map.day is None or not len(off_map):
        return {}
    amounts = pd.Series(np.nan_to_num(off_map.count, posinf=0, neginf=0))
    amounts = amounts.groupby([off_map.records.region.codes, as_dates(off_map.day)]).sum()
    if options.cumulative:
        amounts = amounts.groupby(level=0).diff().fillna(0 if options.first_total == "baseline" else amounts)
    sums = amounts.groupby(level=1).sum()
    return {day.date(): float(amount) for day, amount in zip(sums.index, sums, strict=True) if amount > 0}
