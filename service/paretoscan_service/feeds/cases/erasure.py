"""Erases what could identify a case, and keeps what is counted."""

from collections.abc import Sequence
from datetime import date

import pandas as pd
import pyarrow as pa
from sqlalchemy import or_, select, text
from sqlalchemy.dialects.postgresql import distinct_on
from sqlalchemy.orm import Session

from paretoscan.terms.errors import counted
from paretoscan_service.definitions.errors import NotFoundError, StateError
from paretoscan_service.feeds.cases.versions import NO_DETAILS, erased_id, latest_versions, stored_ids
from paretoscan_service.store.bulk import copy_in, read_frame
from paretoscan_service.store.tables import Case, Hold, SetAsideRow, Stream

_ERASE_CASES = """
    UPDATE cases SET case_id = erasure.digest, details = :nothing, erased = true FROM erasure
    WHERE stream_id = :stream AND cases.case_id = erasure.case_id AND NOT erased"""


def erase_cases(session: Session, stream: Stream, case_ids: Sequence[str]) -> int:
    """Erase these cases of a locked stream, and say how many had not been erased before."""
    asked = pd.Series(sorted(set(case_ids)), dtype=str)
    known = latest_versions(session, stream, stored_ids(session, stream, asked))
    rows = select(SetAsideRow).filter_by(stream=stream.name).where(SetAsideRow.case_id.is_not(None))
    digests = {erased_id(stream, each): each for each in asked}
    names = {**digests, **{each: each for each in asked}}
    bad_rows = [row for row in session.scalars(rows) if row.case_id in names]
    found = {names[each] for each in [*known["case_id"], *(row.case_id for row in bad_rows)] if each}
    if missing := len(asked) - len(found):
        raise NotFoundError(
            f'The stream "{stream.name}" does not know {missing} of {counted(len(asked), "case id")}. '
            "Check how they are written. Nothing was erased."
        )
    return _erase(session, stream, known["case_id"][~known["erased"]].tolist(), bad_rows)


def erase_before(session: Session, stream: Stream, day: date) -> int:
    """Erase the cases of a locked stream whose last version is dated before a day.

    A bad row goes or stays with its case. A case under both its id and its digest would count twice.
    """
    query = (
        select(Case.case_id, Case.date)
        .ext(distinct_on(Case.case_id))
        .where(Case.stream_id == stream.id, ~Case.erased)
    )
    last = query.order_by(Case.case_id, Case.to_revision.desc()).subquery()
    old = read_frame(session, select(last.c.case_id).where(last.c.date < day), {"case_id": pa.string()})
    ids = set(old["case_id"].tolist())
    rows = select(SetAsideRow).filter_by(stream=stream.name)
    rows = rows.where(or_(SetAsideRow.case_id.is_not(None), SetAsideRow.last_date < day))
    found = session.scalars(rows).all()
    known = latest_versions(session, stream, pd.Series([row.case_id for row in found], dtype=str).dropna())
    recent = {*known["case_id"][~known["erased"]], *(row.case_id for row in found if row.last_date >= day)}
    bad_rows = [row for row in found if row.case_id in ids or row.case_id not in recent]
    return _erase(session, stream, sorted(ids), bad_rows)


def _erase(session: Session, stream: Stream, ids: list[str], bad_rows: list[SetAsideRow]) -> int:
    """Every version goes, so that no earlier run shows the case either."""
    if held := session.scalar(select(Hold.id).filter_by(stream=stream.name, state="waiting").limit(1)):
        raise StateError(
            f"The held delivery {held} may have these cases too. Accept or discard it first: see "
            "`paretoscan streams held`. Nothing was erased."
        )
    digests = [erased_id(stream, each) for each in ids]
    session.execute(text('CREATE TEMP TABLE erasure (case_id text COLLATE "C", digest text) ON COMMIT DROP'))
    copy_in(
        session, "erasure", pa.table([ids, digests], pa.schema({"case_id": "string", "digest": "string"}))
    )
    session.execute(text("ANALYZE erasure"))
    session.execute(text(_ERASE_CASES), {"stream": stream.id, "nothing": NO_DETAILS})
    erased: set[str | int] = set(ids)
    for row in bad_rows:
        if row.cells is not None:
            erased.add(row.case_id or row.id)
            erase_row(stream, row)
    return len(erased)


def erase_row(stream: Stream, row: SetAsideRow) -> None:
    row.cells, row.case_id = None, row.case_id and erased_id(stream, row.case_id)
