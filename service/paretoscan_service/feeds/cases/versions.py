"""A stream's cases at any revision. A change closes a case's old version and opens a new one."""

import hashlib
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
from sqlalchemy import (
    ColumnElement,
    CompoundSelect,
    Integer,
    and_,
    cast,
    column,
    select,
    table,
    text,
    union_all,
    update,
)
from sqlalchemy.orm import Session

from paretoscan_service.store.bulk import copy_in, open_rows, read_frame
from paretoscan_service.store.tables import Case, SetAsideRow, Stream
from paretoscan_service.store.tables.streams import CURRENT

VERSIONS = pa.schema(
    {
        "case_id": pa.string(),
        "region": pa.string(),
        "date": pa.date32(),
        "report_date": pa.date32(),
        "strata": pa.string(),
        "details": pa.string(),
        "arrival_date": pa.date32(),
        "number": pa.int32(),
        "erased": pa.bool_(),
        "to_revision": pa.int32(),
    }
)
NO_DETAILS = "{}"


@dataclass(frozen=True)
class CaseChanges:
    """What an import or a withdrawal does to a stream's cases. Both frames have the columns of `VERSIONS`."""

    closed: pd.DataFrame
    opened: pd.DataFrame


def read_versions(session: Session, stream: Stream, *conditions: ColumnElement[bool]) -> pd.DataFrame:
    columns = [
        cast(Case.erased, Integer) if name == "erased" else getattr(Case, name) for name in VERSIONS.names
    ]
    query = select(*(each.label(name) for each, name in zip(columns, VERSIONS.names, strict=True)))
    types = dict(zip(VERSIONS.names, VERSIONS.types, strict=True))
    return read_frame(session, query.where(Case.stream_id == stream.id, *conditions), types)


def read_cases(session: Session, stream: Stream, revision: int, first: date, last: date) -> pd.DataFrame:
    """The cases of some days, as they stood at a revision."""
    stood = and_(Case.from_revision <= revision, Case.to_revision > revision)
    return read_versions(session, stream, stood, Case.date.between(first, last))


def latest_versions(session: Session, stream: Stream, ids: "pd.Series[str]") -> pd.DataFrame:
    """The last version of each case that is known, even if it no longer stands."""
    wanted = among(session, ids if stream.case_versions else ids[:0])
    found = read_versions(session, stream, wanted).sort_values("to_revision", kind="stable")
    return found.drop_duplicates("case_id", keep="last")


def among(session: Session, ids: "pd.Series[str]") -> ColumnElement[bool]:
    """Selects the cases with these ids, until the next call. No id enters a statement, or a log."""
    session.execute(text("DROP TABLE IF EXISTS pg_temp.case_ids"))
    session.execute(text('CREATE TEMP TABLE case_ids (case_id text COLLATE "C") ON COMMIT DROP'))
    copy_in(session, "case_ids", pa.table({"case_id": pa.array(ids, pa.string())}))
    session.execute(text("ANALYZE case_ids"))
    return Case.case_id.in_(select(table("case_ids", column("case_id"))))


def revise_cases(session: Session, stream: Stream, changes: CaseChanges) -> None:
    """Store the changes under the locked stream's present revision, which `revise_counts` has just made."""
    if len(changes.closed):
        closing = (
            Case.stream_id == stream.id,
            Case.to_revision == CURRENT,
            among(session, changes.closed["case_id"]),
        )
        session.connection().execute(update(Case).where(*closing).values(to_revision=stream.revision))
    if len(opened := changes.opened):
        stream.case_versions = max(stream.case_versions, int(opened["number"].max()) + 1)
        schema = VERSIONS.remove(VERSIONS.get_field_index("to_revision"))
        rows = pa.Table.from_pandas(opened[schema.names], preserve_index=False).cast(schema)
        open_rows(session, Case.__tablename__, stream, rows)


def erased_id(stream: Stream, case_id: str) -> str:
    return hashlib.sha256(f"{stream.id} {case_id}".encode()).hexdigest()[:32]


def stored_ids(session: Session, stream: Stream, ids: "pd.Series[str]") -> "pd.Series[str]":
    """The ids under which these cases are stored: their own, or for an erased case its digest."""
    erased: CompoundSelect[str] = union_all(
        select(Case.case_id).where(Case.stream_id == stream.id, Case.erased),
        select(SetAsideRow.case_id).filter_by(stream=stream.name, cells=None),
    )
    if ids.empty or not session.scalar(select(erased.exists())):
        return ids
    digests = pd.Series([erased_id(stream, each) for each in ids.tolist()], ids.index, dtype=ids.dtype)
    known = read_frame(session, erased, {"case_id": pa.string()})["case_id"]
    return ids.mask(positions(digests, known) >= 0, digests)


def positions(ids: "pd.Series[str]", known: "pd.Series[str]") -> np.ndarray:
    """Where each id is among the known ones, or -1. pandas would make a Python object of every id."""
    if not (len(ids) and len(known)):
        return np.full(len(ids), -1)
    found = pyarrow.compute.index_in(pa.array(ids, pa.string()), value_set=pa.array(known, pa.string()))
    return np.asarray(found.fill_null(-1))


def packed_numbers(numbers: Iterable[int] | np.ndarray) -> bytes:
    """A set of versions as a compressed bitmap. A million that were sent together take under 200 bytes."""
    return zlib.compress(np.packbits(np.bincount(np.asarray(numbers, np.int64)) > 0).tobytes())


def unpacked_numbers(packed: bytes | None) -> np.ndarray:
    return np.flatnonzero(np.unpackbits(np.frombuffer(zlib.decompress(packed) if packed else b"", np.uint8)))
