"""A stream's counts at any revision. A change closes the old row and opens a new one."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
from sqlalchemy import ColumnElement, and_, or_, select, text
from sqlalchemy.orm import Session

from paretoscan.models.study.tidy import has_denominators, has_measurements
from paretoscan_service.store.bulk import copy_in, open_rows, read_frame
from paretoscan_service.store.strata import packed, strata_of, unpacked
from paretoscan_service.store.tables import Count, Stream
from paretoscan_service.store.tables.streams import CURRENT

Span = tuple[date, date]
"""A first and a last day."""

ROWS = pa.schema({"date": pa.date32(), "region": pa.string(), "strata": pa.string(), "cases": pa.int64()})
KEY = ["date", "region", "strata"]
AMOUNT = pa.field("amount", pa.float64())
"""A further column, which only the rows of a stream that holds more than counts have. See `Count`."""

_STANDS = f"old.stream_id = :stream AND old.to_revision = {CURRENT} AND old.date BETWEEN :first AND :last"
_SAME_KEY = "old.date = new.date AND old.region = new.region AND old.strata = new.strata"
_IS_KEPT = "(new.cases > 0 OR coalesce(new.amount, 0) > 0)"
_CLOSE_REVISED = f"""
    WITH closed AS (
        UPDATE counts old SET to_revision = :revision FROM delivery new
        WHERE {_STANDS} AND {_SAME_KEY} AND (old.cases <> new.cases OR old.amount <> new.amount)
        RETURNING {_IS_KEPT} AS kept)
    SELECT count(*) FILTER (WHERE kept), count(*) FILTER (WHERE NOT kept) FROM closed"""
_CLOSE_ABSENT = f"""
    UPDATE counts old SET to_revision = :revision
    WHERE {_STANDS} AND NOT EXISTS (SELECT FROM delivery new WHERE {_SAME_KEY})"""
_OPEN = f"""
    INSERT INTO counts (stream_id, date, region, strata, cases, amount, from_revision, to_revision)
    SELECT :stream, date, region, strata, cases, amount, :revision, {CURRENT} FROM delivery new
    WHERE {_IS_KEPT} AND NOT EXISTS (SELECT FROM counts old WHERE {_STANDS} AND {_SAME_KEY})"""
_ADD_STORED = f"""
    UPDATE delivery new SET cases = new.cases + old.cases, amount = new.amount + old.amount
    FROM counts old WHERE {_STANDS} AND {_SAME_KEY}"""


@dataclass(frozen=True)
class Changes:
    """Numbers of counts."""

    added: int
    revised: int
    removed: int


def schema_of(stream: Stream) -> pa.Schema:
    return ROWS if stream.holds == "counts" else ROWS.append(AMOUNT)


def strata_of_cases(frame: pd.DataFrame) -> list[str]:
    if has_measurements(frame):
        return strata_of(frame, "value")
    return strata_of(frame.drop(columns="denominator") if has_denominators(frame) else frame, "cases")


def as_rows(frame: pd.DataFrame) -> pa.Table:
    """A tidy frame of dated cases in the form of `ROWS`, sorted as the table's index is."""
    columns = [pa.array(frame["date"]), pa.array(frame["region"])]
    is_measured = has_measurements(frame)
    cases = np.ones(len(frame), np.int64) if is_measured else frame["cases"]
    columns += [packed(frame, strata_of_cases(frame)), pa.array(cases)]
    rows = pa.table(columns, names=ROWS.names).cast(ROWS)
    if is_measured or has_denominators(frame):
        rows = rows.append_column(AMOUNT, [frame["value" if is_measured else "denominator"].to_numpy(float)])
    return rows.sort_by([(name, "ascending") for name in KEY])


def summed(*tables: pa.Table) -> pa.Table:
    """Tables of `ROWS` as one, sorted, with one row for each key."""
    rows = pa.concat_tables(tables)
    key = np.zeros(len(rows), np.int64)  # Sorting one number is several times faster than sorting texts.
    for name in KEY:
        values = rows[name].unique().sort()
        key = key * len(values) + pyarrow.compute.index_in(rows[name], values).to_numpy()
    order = np.argsort(key)
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    sums = [np.add.reduceat(column.to_numpy()[order], starts) for column in rows.columns[len(KEY) :]]
    return pa.table([*rows.select(KEY).take(order[starts]).columns, *sums], schema=rows.schema)


def add_counts(session: Session, stream: Stream, rows: pa.Table) -> Changes:
    """Make the locked stream's next revision by adding to its counts. A negative row takes cases away."""
    rows = summed(rows)
    first, last = (day.as_py() or date.min for day in pyarrow.compute.min_max(rows["date"]).values())
    stored = select(Count.date).where(stood_at(stream, stream.revision), Count.date.between(first, last))
    if stream.holds != "counts" or session.scalar(select(stored.exists())):
        return revise_counts(session, stream, rows, (first, last), replace=False, add=True)
    stream.revision += 1
    open_rows(session, Count.__tablename__, stream, rows)
    return Changes(len(rows), 0, 0)


def revise_counts(
    session: Session, stream: Stream, rows: pa.Table, span: Span, replace: bool, *, add: bool = False
) -> Changes:
    """Make the locked stream's next revision. With `replace`, other counts in the span are removed."""
    stream.revision += 1
    values = {"stream": stream.id, "revision": stream.revision, "first": span[0], "last": span[1]}
    columns = "date date, region text, strata text, cases bigint, amount float8"
    session.execute(text(f"CREATE TEMP TABLE delivery ({columns})"))
    copy_in(session, "delivery", rows)
    # A new stream has no statistics, and a nested loop chosen in ignorance would take quadratic time.
    session.execute(text("ANALYZE delivery; SET LOCAL enable_nestloop = off; SET LOCAL work_mem = '64MB'"))
    if add:
        session.execute(text(_ADD_STORED), values)
    revised, removed = session.execute(text(_CLOSE_REVISED), values).one()
    if replace:
        removed += session.connection().execute(text(_CLOSE_ABSENT), values).rowcount
    opened = session.connection().execute(text(_OPEN), values).rowcount
    session.execute(text("DROP TABLE delivery; RESET enable_nestloop; RESET work_mem"))
    return Changes(opened - revised, revised, removed)


def stood_at(stream: Stream, revision: int) -> ColumnElement[bool]:
    return and_(Count.stream_id == stream.id, Count.from_revision <= revision, Count.to_revision > revision)


def read_counts(session: Session, stream: Stream, revision: int, *spans: Span) -> pd.DataFrame:
    """The tidy frame of the periods that start in any of the spans, as it stood at a revision.

    Measurements have their number as `cases`, beside their `value`.
    """
    query = select(Count.region, Count.date, Count.strata, Count.cases)
    query = query.where(stood_at(stream, revision), or_(*(Count.date.between(*span) for span in spans)))
    if stream.holds != "counts":
        query = query.add_columns(Count.amount)
    frame = read_frame(session, query, {field.name: field.type for field in schema_of(stream)})
    if stream.holds == "measurements":
        frame["value"] = frame.pop("amount") / frame["cases"]
    return unpacked(frame.rename(columns={"amount": "denominator"}))
