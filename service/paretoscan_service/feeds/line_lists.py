"""Where an import touches single cases and bad rows. A line list's counts follow from its cases."""

import json
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan.inputs.tables.table import Table
from paretoscan.terms.errors import InputError
from paretoscan_service.feeds.cases import comparison, set_aside
from paretoscan_service.feeds.cases.versions import (
    CaseChanges,
    packed_numbers,
    revise_cases,
    unpacked_numbers,
)
from paretoscan_service.feeds.counts import KEY, ROWS, Changes, add_counts, revise_counts, summed
from paretoscan_service.feeds.readings import Reading, from_parquet, to_parquet
from paretoscan_service.feeds.streams import check_keeping
from paretoscan_service.store.tables import Import, Stream


@dataclass(frozen=True)
class Revision:
    """What applying a reading did."""

    changes: Changes
    bad_rows: set_aside.BadRows
    cases: comparison.Comparison | None = None
    rows: pa.Table | None = None
    """The counts that were applied, if they are more than the reading's."""


def parts_of(table: Table, day: date | None) -> dict[str, Any]:
    """The fields of a `Reading` that a table's cases and bad rows fill. `day` is from --date."""
    parts: dict[str, Any] = {}
    if table.line_list is not None:
        cases = table.line_list if day is None else table.line_list.assign(date=pd.Timestamp(day))
        parts["line_list"] = comparison.as_line_list(cases, sorted(table.strata))
    if len(bad := table.bad_rows):
        cells = [json.dumps(each, sort_keys=True, ensure_ascii=False) for each in bad["cells"]]
        days = bad["date"] if day is None else pd.Timestamp(day)
        bad = bad.assign(cells=cells, cases=bad["cases"].round(), date=days)[set_aside.BAD_ROWS.names]
        parts["bad_rows"] = pa.Table.from_pandas(bad, preserve_index=False).cast(set_aside.BAD_ROWS)
    return parts


def revise(session: Session, stream: Stream, reading: Reading, now: datetime) -> Revision:
    """Make the locked stream's next revision."""
    extent = reading.extent
    check_keeping(session, stream)
    if stream.keeps_cases and len(reading.rows):
        raise InputError(f'The stream "{stream.name}" keeps cases, but {reading.source} has only counts.')
    bad_rows = set_aside.BadRows()
    if not reading.correction:
        bad_rows = set_aside.recognise(session, stream, reading.bad_rows, extent.span)
    if stream.keeps_cases:
        replaced = (extent.first_day, extent.last_day or extent.span[1]) if extent.replace else None
        sent = comparison.LineList.of(reading.line_list, bad_rows.case_ids)
        found = comparison.compare(
            session, stream, sent, replaced, stream.definition.timetable.local_date(now)
        )
        return Revision(_apply(session, stream, found.changes), bad_rows, found)
    if reading.correction:
        return Revision(add_counts(session, stream, reading.rows), bad_rows)
    rows = _with_mends(reading, bad_rows) if bad_rows.mended else None
    changes = revise_counts(
        session, stream, reading.rows if rows is None else rows, extent.span, extent.replace
    )
    return Revision(changes, bad_rows, rows=rows)


def record(session: Session, stream: Stream, reading: Reading, revision: Revision, made: Import) -> None:
    """Complete an import that is about to be stored."""
    made.correction = reading.correction
    if revision.rows is not None:
        made.content = to_parquet(revision.rows)
    if found := revision.cases:
        made.stated_cases, made.withdrawn_cases = (
            packed_numbers(found.stated),
            packed_numbers(found.withdrawn),
        )
        made.rows = made.total_cases = found.cases
        made.notices = [*made.notices, *found.notices()]

    def repeats(earlier: int) -> bool:
        """It holds at least half of what that import held for the same days."""
        query = select(Import.content, Import.stated_cases).filter_by(stream=stream.name, revision=earlier)
        content, stated = session.execute(query).one()
        if found:
            before = unpacked_numbers(stated)
            kept = np.isin(before, [*found.stated, *found.changes.closed["number"]]).sum()
            return bool(2 * kept >= len(before))
        old = from_parquet(content).select(KEY).to_pandas()
        old = old[old["date"].between(*reading.extent.span)]
        return 2 * len(old.merge(reading.rows.select(KEY).to_pandas())) >= len(old)

    ids = pd.Series(revision.bad_rows.case_ids, dtype=str)
    if reading.line_list is not None:
        ids = pd.concat([reading.line_list["case_id"].to_pandas(), ids])
    set_aside.store_rows(session, stream, revision.bad_rows, made, ids, repeats)


def replay(session: Session, stream: Stream) -> None:
    """Make the next revision of a locked stream, one of whose imports has just been withdrawn."""
    _apply(session, stream, comparison.replay(session, stream))


def _apply(session: Session, stream: Stream, changes: CaseChanges) -> Changes:
    moved = pd.concat([changes.opened[KEY].assign(cases=1), changes.closed[KEY].assign(cases=-1)])
    codes, days = pd.factorize(moved["date"].to_numpy().astype("datetime64[D]"))
    starts = [stream.calendar.first_day(number) for number in stream.calendar.numbers(days)]
    columns = [pa.array(starts, pa.date32()).take(codes), *(pa.array(moved[name]) for name in ROWS.names[1:])]
    counts = add_counts(session, stream, pa.table(columns, names=ROWS.names).cast(ROWS))
    revise_cases(session, stream, changes)
    return counts


def _with_mends(reading: Reading, bad_rows: set_aside.BadRows) -> pa.Table:
    """A count that the file overwrites must keep the cases that were mended into it."""
    mends = pa.concat_tables(from_parquet(row.mended_counts or b"") for row in bad_rows.mended)
    if reading.extent.replace:
        first, last = reading.extent.span
        mends = mends.filter([first <= day <= last for day in mends["date"].to_pylist()])
    else:
        mends = mends.join(reading.rows.select(KEY), KEY, join_type="left semi")
    return summed(reading.rows, mends)
