"""Changes by hand: withdrawing cases, and mending rows that were set aside. Each is an import of its own."""

import csv
import json
import tempfile
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan.inputs.faults import BadRowsError
from paretoscan.inputs.formats.files import Upload
from paretoscan.terms.errors import InputError, counted, listed
from paretoscan_service.definitions.errors import NotFoundError, StateError
from paretoscan_service.feeds.cases.comparison import LINE_LIST
from paretoscan_service.feeds.cases.members import keeping_cases
from paretoscan_service.feeds.cases.set_aside import waiting_at
from paretoscan_service.feeds.cases.versions import latest_versions, stored_ids
from paretoscan_service.feeds.counts import ROWS, summed
from paretoscan_service.feeds.deliveries import Delivery, read_delivery
from paretoscan_service.feeds.extents import Extent
from paretoscan_service.feeds.imports import apply_reading
from paretoscan_service.feeds.readings import Reading, to_parquet
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.store.tables import Import, SetAsideRow, Stream
from paretoscan_service.store.tables.streams import CURRENT

MOST_MENDS = 1000


def withdraw_cases(session: Session, name: str, case_ids: Sequence[str], now: datetime) -> Import:
    stream, ids = keeping_cases(get_stream(session, name, lock=True)), sorted(set(case_ids))
    if not ids:
        raise InputError("Name the cases to withdraw.")
    found = latest_versions(session, stream, stored_ids(session, stream, pd.Series(ids, dtype=str)))
    if missing := len(ids) - (found["to_revision"] == CURRENT).sum():
        raise NotFoundError(
            f'The stream "{name}" does not count {missing} of these {counted(len(ids), "case")}. They may be '
            "misspelt, or withdrawn already. Nothing was changed."
        )
    line_list = pa.Table.from_pylist([{"case_id": each, "withdrawn": True} for each in ids], LINE_LIST)
    days = found["date"].dt.date.tolist()
    return _correct(session, stream, "cases withdrawn by hand", ROWS.empty_table(), line_list, days, now)


def mend_rows(
    session: Session, name: str, edits: Sequence[tuple[int, Mapping[str, str]]], now: datetime
) -> tuple[Import | None, dict[int, str]]:
    """Import set-aside rows with some cells changed. Also says, by id, why a row is still bad."""
    stream, numbers = get_stream(session, name, lock=True), [number for number, _ in edits]
    if not 0 < len(edits) <= MOST_MENDS or len(set(numbers)) < len(numbers):
        raise InputError(f"Mend from 1 to {MOST_MENDS:,} rows at a time, and each only once.")
    query = select(SetAsideRow).where(waiting_at(stream, stream.revision), SetAsideRow.id.in_(numbers))
    rows = {row.id: row for row in session.scalars(query)}
    if unknown := sorted(set(numbers) - set(rows)):
        raise NotFoundError(
            f'The stream "{name}" has no rows {listed(unknown)} set aside. They may have been mended since. '
            f"List them again with `paretoscan streams set-aside {name}`. Nothing was changed."
        )
    if stream.form.get("layout") in ("date-columns", "region-columns") or stream.table.get("cumulative"):
        raise StateError(
            f'A row of the stream "{name}" cannot be read apart from its file. Correct the file, and import '
            "it again."
        )
    mended, still_bad = [], {}
    for number, cells in edits:
        row = rows[number]
        try:
            reading = _read_row(session, stream, _edited(row, cells), row.first_date, now)
            mended.append((row, reading.rows, reading.line_list))
        except BadRowsError as error:
            still_bad[number] = " ".join(fault.message for fault in error.faults)
        except InputError as error:
            still_bad[number] = str(error)
    if not mended:
        return None, still_bad
    for row, counts, case in mended:
        row.close_revision, row.mended_counts = stream.revision + 1, to_parquet(counts)
        row.case_id = row.case_id or (case and case["case_id"][0].as_py())
    counts = summed(*(each for _, each, _ in mended))
    line_list = None
    if stream.keeps_cases:
        cases = {case["case_id"]: case for _, _, each in mended if each for case in each.to_pylist()}
        counts, line_list = ROWS.empty_table(), pa.Table.from_pylist(list(cases.values()), LINE_LIST)
    dated = (line_list or counts)["date"].drop_null().to_pylist()
    days = dated or [row.first_date for row, _, _ in mended]
    return _correct(session, stream, "mended rows", counts, line_list, days, now), still_bad


def _edited(row: SetAsideRow, cells: Mapping[str, str]) -> dict[str, str]:
    if row.cells is None:
        raise InputError("It was erased. Send its case again in a file.")
    stored = json.loads(row.cells)
    if others := sorted(name for name in set(cells) - set(stored) if cells[name]):
        raise InputError(f"It has no column {listed(others)}. Its columns are {listed(stored)}.")
    return {name: cells.get(name, cell) for name, cell in stored.items()}


def _read_row(session: Session, stream: Stream, cells: dict[str, str], day: date, now: datetime) -> Reading:
    """Read one row as the stream's files are read. `day` is for a stream whose files have no dates."""
    known = {**stream.form, **stream.remembered, **stream.table}
    # What only the whole of a file has, or shows, must not be asked of one row.
    table = dict.fromkeys(["sheet"]) | {"encoding": "utf-8", "separator": ",", "bad_rows": "refuse"}
    table |= {"layout": known.get("layout"), "skip_unknown": False}
    undated = known.get("date_column") in (None, "none")
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "row.csv")).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([cells, cells.values()])
        delivery = Delivery(Upload(path, "The row"), table, day if undated else None, replace=False)
        return read_delivery(session, stream, delivery, now)


def _correct(
    session: Session,
    stream: Stream,
    source: str,
    rows: pa.Table,
    line_list: pa.Table | None,
    days: list[date],
    now: datetime,
) -> Import:
    calendar = stream.calendar
    span = calendar.first_day(calendar.number(min(days))), calendar.last_day(calendar.number(max(days)))
    extent = Extent(span, span[0], None, replace=False)
    reading = Reading(
        source=source, rows=rows, line_list=line_list, strata=stream.strata, extent=extent, correction=True
    )
    return apply_reading(session, stream, reading, now).counts_import
