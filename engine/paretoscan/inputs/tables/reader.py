"""Reads tables of cases, controls, population or expected counts."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from datetime import date
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from paretoscan.inputs.faults import BadRowsError, NoRowsError
from paretoscan.inputs.formats import grids
from paretoscan.inputs.formats.files import FileSource
from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.formats.moments import with_local_days
from paretoscan.inputs.options import MISSING, Kind, TableOptions
from paretoscan.inputs.questions import DoubtError, QuestionError, followed_up
from paretoscan.inputs.tables import answers, bad_rows, denominators, line_lists, rates
from paretoscan.inputs.tables.crosswalks import Crosswalked
from paretoscan.inputs.tables.entries import parse, unknown_by_day, unknown_ids, without_bad
from paretoscan.inputs.tables.proof import totals
from paretoscan.inputs.tables.proof.timing import timing_of
from paretoscan.inputs.tables.proof.verdict import prove
from paretoscan.inputs.tables.structure.columns import KINDS
from paretoscan.inputs.tables.structure.filters import filtered
from paretoscan.inputs.tables.structure.layouts import arrange
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.tables.structure.satscan_files import label_columns
from paretoscan.inputs.tables.structure.sheets import data_rows
from paretoscan.inputs.tables.sums import add_up
from paretoscan.inputs.tables.table import Table, amount
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.values.regions import Regions
from paretoscan.terms.errors import InputError, counted, listed
from paretoscan.terms.maps import Map


def read_table(
    source: FileSource | pd.DataFrame | pd.Series,
    area: Map,
    kind: Kind = "cases",
    *,
    today: date | None = None,
    timezone: str | None = None,
    population: pd.DataFrame | Callable[[], pd.DataFrame | None] | None = None,
    **options: Any,
) -> Table:
    """Read counts for the regions of a map. The keywords are those of `TableOptions`.

    A table that could mean two things raises `QuestionError`, with the keywords that would read it.
    Cases and controls dated after `today` are refused. Bad rows raise `BadRowsError`, which lists them all.
    Both are a `DoubtError`, whose `question` has the answers that would read the table.
    With a `timezone`, a moment such as 2025-03-02T03:00Z counts on the day that it was there.
    Rates need a `population`: the `frame` of its table, or a function that gives that when it is wanted.
    """
    if kind not in KINDS:
        raise InputError(f'A table cannot hold "{kind}". Its kind is one of {listed(KINDS)}.')
    given, regions = TableOptions(**options), Regions(area.ids, area.names)
    people = cache(lambda: rates.latest(population() if callable(population) else population))
    noun = "people" if kind == "population" else kind

    def read(options: TableOptions) -> Table:
        found = Crosswalked(regions, options.crosswalk) if options.crosswalk else regions
        return _from_source(source, Request(area, found, kind, options, today, people), timezone)

    def read_with(answered: dict[str, Any]) -> Table:
        return read(TableOptions(**answered))

    try:
        return read(given)
    except DoubtError as error:
        doubt = error.with_traceback(None)
    refusal = copy(doubt)
    if isinstance(doubt, QuestionError):
        refusal = followed_up(doubt, given.given(), lambda each: f"{amount(read_with(each).total)} {noun}")
    raise refusal.asking(lambda: answers.tried(doubt.question, given.given(), read_with, noun))


def _from_source(
    source: FileSource | pd.DataFrame | pd.Series, request: Request, timezone: str | None
) -> Table:
    kind, given = request.kind, request.options
    grid, by_place = data_rows(source, request.regions, kind, given)
    if by_place:
        grid, used = label_columns(grid, kind, given)
        # SaTScan adds up rows that repeat.
        request = replace(request, options=TableOptions(**{"repeats": "add"} | used.given()))
    grid = with_local_days(grid, timezone) if timezone else grid
    table = _read(grid, request)
    if not by_place:
        return table
    # SaTScan's own conventions must not be carried over to a file of another format.
    named = {"region_column": "region", "count_column": kind} | (
        {"date_column": "date"} if table.first_date else {}
    )
    return replace(table, options=TableOptions(**given.given() | named))


def read_field(area: Map, field: str, kind: Kind = "population") -> Table:
    """Read counts from one of a map's own fields. A region whose field is empty gets no row."""
    labels = [str(label) for label in area.fields.columns]
    values = area.fields.iloc[:, headings.position(labels, field, "The map", f"--{kind}-field")]
    values = values[values.notna() & (values != "")]
    if values.empty:
        raise InputError(f'The map\'s field "{field}" is empty. Give the {kind} as a table.')
    frame = pd.DataFrame({"region": values.index, kind: values.array})
    grid = grids.from_frame(frame, f'The map\'s field "{field}"')
    options = TableOptions(region_column="region", count_column=kind)
    return _read(grid, Request(area, Regions(area.ids), kind, options))


def _read(whole: Grid, request: Request) -> Table:
    """The steps that every reading takes. It empties `whole`, whose text is most of the memory."""
    options, name = request.options, whole.name
    if not len(whole):
        raise NoRowsError(f"{name} has no rows of data. Export it again.", whole.headings)
    grid, left_out = filtered(whole, request)
    grid, withdrawn = line_lists.latest(grid, left_out, options)
    if not len(grid):
        return _of_withdrawals(grid, len(whole), request, withdrawn)
    records = arrange(grid, left_out, request)
    in_use = bad_rows.in_use(grid, records.unused, options)
    notices = [*grid.notices, *records.notices]
    for each in (whole, grid, left_out):
        each.columns.clear()
    pa.default_memory_pool().release_unused()
    if (is_total := totals.of_regions_and_dates(records, request.regions)).any():
        notices.append(f"Skipped {counted(len(np.unique(records.rows[is_total])), 'row')} of totals.")
        records = records.keep(~is_total)
    if not len(records.rows):
        raise NoRowsError(f"{name} has only totals. Export it again.", whole.headings)
    checks = Checks(name, records.rows)
    entries = parse(records, request, checks)
    verdict = prove(entries, request)
    if verdict.kept.all() or not (checks.faults or options.repeats):
        entries = entries.keep(verdict.kept)
        checks.rows = entries.records.rows
    else:  # A row that is left out is no fault, and covers no days.
        records = records.keep(verdict.kept)
        checks = Checks(name, records.rows)
        entries = parse(records, request, checks)
    checks.notices[:0] = [*notices, *verdict.notices]
    try:
        entries = without_bad(entries, request, checks, in_use)
    except BadRowsError as error:
        error.asking(partial(answers.about_rows, checks, entries, request))
        raise
    off_map = entries.keep(entries.region < 0)
    unknown = unknown_ids(entries, request, checks)
    entries = entries.keep(entries.region >= 0)
    withdrawn += off_map.records.texts(options.case_id_column).to_pylist() if options.case_id_column else []
    if options.cumulative or options.blank != MISSING:
        entries = entries.keep(~np.isnan(entries.count))
    timing = timing_of(entries, request)
    checks.notices += timing.notices
    if options.value_column:  # What is set aside is told as a number of measurements, and not as their sum.
        off_map = replace(off_map, count=np.isfinite(off_map.count).astype(float))
    checks.notices += [] if records.count is None else denominators.overlooked(records.unused, request)
    sums = add_up(timing.entries, request, checks, verdict.counted_as)
    if options.rate_per and (sums.repeats or entries.records.strata):
        raise InputError(
            f"{name} has several rates for one region and date, and rates cannot be added. Choose those of "
            "the whole population with --only, or bring the counts instead."
        )
    understood = {option: value for option, value in entries.understood.items() if value is not None}
    reading = {option: understood.get(option) for option in records.understood}
    reading |= {
        "dated_by": entries.dates and (entries.dates.period or "day"),
        "columns": whole.headings[:200],
        "ends_line": whole.ends_line,
        "whole_rates": rates.are_whole(entries.records) if options.rate_per else None,
        "measures": verdict.measures,
        "summed_over": verdict.summed_over,
        "day_of_week": sums.day_of_week,
    }
    return Table(
        name=name,
        kind=request.kind,
        frame=sums.frame,
        reports=sums.reports,
        spacing=timing.spacing,
        early_day=timing.early_day,
        rows=len(whole),
        options=TableOptions(**options.given() | understood),
        notices=tuple(checks.notices),
        set_aside={each.text: each.total or 0 for each in unknown},
        set_aside_by_day=unknown_by_day(off_map, unknown, options),
        repeats=sums.repeats,
        unused_columns=records.unused,
        summed_over=tuple(verdict.summed_over),
        ignored=verdict.ignored,
        reading=reading,
        bad_rows=entries.bad_rows,
        line_list=line_lists.line_list(entries, request, withdrawn),
        **sums.span,
    )


def _of_withdrawals(grid: Grid, rows: int, request: Request, withdrawn: list[str]) -> Table:
    """A line list in which every row withdraws a case. It has no counts, and covers no days."""
    options = request.options
    reported = {"report_date": "datetime64[s]"} if options.report_date_column else {}
    strata = dict.fromkeys([*options.strata, *options.bands], "str")

    def empty(types: dict[str, str]) -> pd.DataFrame:
        return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()})

    place, counts = {"region": "str", "date": "datetime64[s]"}, strata | {str(request.kind): "int64"}
    cases = empty({"case_id": "str"} | place | reported | strata | dict.fromkeys(options.keep_columns, "str"))
    frame = empty(place | reported | counts)
    return Table(
        name=grid.name,
        kind=request.kind,
        frame=frame,
        reports=frame if reported else None,
        rows=rows,
        options=TableOptions(**options.given() | {"layout": "line-list"}),
        notices=tuple(grid.notices),
        line_list=line_lists.with_withdrawn(cases, withdrawn),
    )
