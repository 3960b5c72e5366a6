"""The rows that `--bad-rows set-aside` keeps out of a stream, until they are mended or replaced."""

import hashlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa
from sqlalchemy import ColumnElement, and_, any_, func, or_, select
from sqlalchemy.orm import Session

from paretoscan.terms.notices import Notice, case_count
from paretoscan_service.feeds.cases.versions import erased_id, positions, stored_ids
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.tables import Import, SetAsideRow, Stream

BAD_ROWS = pa.schema(
    {
        "row": pa.int64(),
        "reason": pa.string(),
        "message": pa.string(),
        "cases": pa.int64(),
        "date": pa.date32(),
        "case_id": pa.string(),
        "cells": pa.string(),
    }
)


@dataclass(frozen=True)
class BadRows:
    """A delivery's bad rows, beside those that the stream has already."""

    unmended: list[tuple[SetAsideRow, SetAsideRow | None]] = field(default_factory=list)
    """Each as it was sent, and as it is stored if it came before."""
    mended: list[SetAsideRow] = field(default_factory=list)
    """Stored rows that were mended by hand, and have now come again in their bad form."""
    absent: list[SetAsideRow] = field(default_factory=list)
    """Stored rows that wait to be mended, and are not in this delivery."""

    @property
    def case_ids(self) -> list[str]:
        return [row.case_id for row in [*(sent for sent, _ in self.unmended), *self.mended] if row.case_id]


def waiting_at(stream: Stream, revision: int) -> ColumnElement[bool]:
    """Selects the rows that were set aside at a revision. A withdrawn import neither holds nor mends one."""
    held = _stood(stream, revision, Import.revision == any_(SetAsideRow.revisions))
    return and_(SetAsideRow.stream == stream.name, held, ~_closed(stream, revision))


def _closed(stream: Stream, revision: int) -> ColumnElement[bool]:
    return _stood(stream, revision, Import.revision == SetAsideRow.close_revision)


def _stood(stream: Stream, revision: int, which: ColumnElement[bool]) -> ColumnElement[bool]:
    return select(Import.id).where(Import.stood(stream, revision), which).exists()


def list_rows(session: Session, stream: Stream, paging: Paging = FIRST_PAGE) -> Page[SetAsideRow]:
    query = select(SetAsideRow).where(waiting_at(stream, stream.revision))
    return read_page(session, query, paging, SetAsideRow.id)


def warning(session: Session, stream: Stream, revision: int, first: date, last: date) -> str | None:
    """For a run of these days. A row without a date counts if its file covered any of them."""
    query = select(func.count(), func.sum(SetAsideRow.cases)).where(waiting_at(stream, revision))
    rows, cases = session.execute(
        query.where(SetAsideRow.first_date <= last, SetAsideRow.last_date >= first)
    ).one()
    if not rows:
        return None
    what = Notice("Bad rows with ", case_count(int(cases))) if cases else "Bad rows without a readable count"
    return Notice(what, " were set aside, and are not in this scan. See `paretoscan streams set-aside`.")


def recognise(
    session: Session, stream: Stream, bad_rows: pa.Table | None, span: tuple[date, date]
) -> BadRows:
    """Find which of a delivery's `BAD_ROWS` the stream has had. Nothing is stored yet."""
    by_hand = and_(SetAsideRow.mended_counts.is_not(None), _closed(stream, stream.revision))
    query = select(SetAsideRow, by_hand).filter_by(stream=stream.name).order_by(SetAsideRow.id)
    stored: dict[str, list[tuple[SetAsideRow, bool]]] = defaultdict(list)
    for row, is_mended in session.execute(query.where(or_(waiting_at(stream, stream.revision), by_hand))):
        stored[row.digest].append((row, is_mended))
    found = BadRows()
    for sent in [] if bad_rows is None else (_row(stream, each, span) for each in bad_rows.to_pylist()):
        twins = stored[sent.digest]
        twin = next((each for each in twins if sent.case_id or _overlap(each[0], sent)), None)
        if twin:
            twins.remove(twin)
        if twin and twin[1]:
            found.mended.append(twin[0])
        else:
            found.unmended.append((sent, twin[0] if twin else None))
    found.absent.extend(row for twins in stored.values() for row, is_mended in twins if not is_mended)
    return found


def store_rows(
    session: Session,
    stream: Stream,
    rows: BadRows,
    made: Import,
    ids: "pd.Series[str]",
    repeats: Callable[[int], bool],
) -> None:
    """Keep an import's bad rows, and close the earlier ones that it stands in for.

    `ids` are those of all its cases. `repeats` says whether it is a new edition of the import of a revision.
    """
    waiting = [row for row in rows.absent if row.case_id]
    if waiting:
        names = pd.Series([row.case_id for row in waiting], dtype=str)
        sent = positions(names, ids) >= 0
        if any(row.cells is None for row in waiting):
            sent |= (
                positions(names, pd.Series([erased_id(stream, each) for each in ids.tolist()], dtype=str))
                >= 0
            )
        for row, was_sent in zip(waiting, sent, strict=True):
            if was_sent:
                row.close_revision, row.mended_counts = made.revision, None
    for row in rows.absent:
        covered = made.first_date <= row.first_date and row.last_date <= made.last_date
        if covered and (made.replace or (not row.case_id and repeats(row.revisions[-1]))):
            row.close_revision, row.mended_counts = made.revision, None

    new = [sent for sent, stored in rows.unmended if stored is None and sent.case_id]
    for row, name in zip(
        new, stored_ids(session, stream, pd.Series([row.case_id for row in new], dtype=str)), strict=True
    ):
        if name != row.case_id:  # The case was erased, and a bad row must not bring its details back.
            row.case_id, row.cells = name, None
    for sent_row, stored in rows.unmended:
        row = stored or sent_row
        row.revisions = [*row.revisions, made.revision]
        row.source, row.row, row.create_time = made.source, sent_row.row, row.create_time or made.create_time
        row.first_date, row.last_date = (
            min(row.first_date, sent_row.first_date),
            max(row.last_date, sent_row.last_date),
        )
        session.add(row)


def _row(stream: Stream, bad: dict[str, Any], span: tuple[date, date]) -> SetAsideRow:
    cells, days = bad["cells"], (bad["date"],) * 2 if bad["date"] else span
    return SetAsideRow(
        stream=stream.name,
        revisions=[],
        digest=hashlib.sha256(cells.encode()).hexdigest()[:32],
        row=bad["row"],
        reason=bad["reason"],
        message=bad["message"].replace("\0", ""),
        cases=bad["cases"],
        case_id=bad["case_id"] and bad["case_id"].replace("\0", ""),
        first_date=days[0],
        last_date=days[1],
        cells=cells,
    )


def _overlap(one: SetAsideRow, other: SetAsideRow) -> bool:
    """Rows without an id or a date can look the same in the files of two days, and be two cases."""
    return one.first_date <= other.last_date and other.first_date <= one.last_date
