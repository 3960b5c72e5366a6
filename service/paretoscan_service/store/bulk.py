"""Moves whole frames in and out of PostgreSQL with COPY."""

import io
from collections.abc import Mapping

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from sqlalchemy import ClauseElement
from sqlalchemy.orm import Session

from paretoscan_service.store.database import raw_cursor
from paretoscan_service.store.limits.sessions import limited
from paretoscan_service.store.tables.streams import CURRENT, Stream

_ROWS_AT_ONCE = 200_000
_DAYS_TO_2000 = 10_957
"""Arrow counts days from 1970, and PostgreSQL from 2000."""


def copy_in(session: Session, table: str, rows: pa.Table) -> None:
    """Append rows to a table that has columns of the same names."""
    statement = f"COPY {table} ({', '.join(rows.column_names)}) FROM STDIN (FORMAT csv)"
    with raw_cursor(session) as cursor, cursor.copy(statement) as copy:
        for batch in rows.to_batches(_ROWS_AT_ONCE):
            text = io.BytesIO()
            pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
            copy.write(text.getbuffer())


def _copy_binary(session: Session, table: str, rows: pa.Table, **constants: pa.Scalar) -> None:
    """A faster `copy_in`, for texts, dates, whole numbers and booleans of exactly their columns' types.

    `constants` fill further columns. The format is that of the PostgreSQL manual, "COPY: Binary Format".
    """
    names = [*constants, *rows.column_names]
    start = len(names).to_bytes(2)
    for value in constants.values():
        start += b"".join(part[0].as_py() for part in _binary_fields(pa.repeat(value, 1)))
    statement = f"COPY {table} ({', '.join(names)}) FROM STDIN (FORMAT binary)"
    with raw_cursor(session) as cursor, cursor.copy(statement) as copy:
        copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8))
        for batch in rows.to_batches(_ROWS_AT_ONCE // 10):
            parts = [part for column in batch.columns for part in _binary_fields(column)]
            lines = pc.binary_join_element_wise(start, *parts, b"", null_handling="replace")
            copy.write(memoryview(lines.buffers()[2])[: pc.sum(pc.binary_length(lines)).as_py() or 0])
        copy.write(b"\xff\xff")


def open_rows(session: Session, table: str, stream: Stream, rows: pa.Table) -> None:
    """Store counts or cases that hold from a stream's present revision on."""
    first, last = (pa.scalar(revision, pa.int32()) for revision in (stream.revision, CURRENT))
    _copy_binary(session, table, rows, stream_id=pa.scalar(stream.id), from_revision=first, to_revision=last)


def _binary_fields(column: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The length of each value, which is -1 for a null, and its bytes."""
    if pa.types.is_date32(column.type):
        column = pc.subtract(column.cast(pa.int32()), pa.scalar(_DAYS_TO_2000, pa.int32()))
    elif pa.types.is_boolean(column.type):
        column = column.cast(pa.int8())
    values = _big_endian(column) if pa.types.is_integer(column.type) else column.cast(pa.binary())
    return _big_endian(pc.binary_length(values).fill_null(-1)), values


def _big_endian(numbers: pa.Array) -> pa.Array:
    plain = numbers.fill_null(0).to_numpy()
    content = pa.py_buffer(plain.astype(plain.dtype.newbyteorder(">")).tobytes())
    values = pa.Array.from_buffers(pa.binary(plain.itemsize), len(plain), [None, content]).cast(pa.binary())
    return pc.if_else(numbers.is_valid(), values, None) if numbers.null_count else values


def read_frame(session: Session, query: ClauseElement, types: Mapping[str, pa.DataType]) -> pd.DataFrame:
    """The rows of a query, without a Python object for each value."""
    compiled = limited(session, query).compile(session.get_bind(), compile_kwargs={"literal_binds": True})
    text = io.BytesIO()
    with (
        raw_cursor(session) as cursor,
        cursor.copy(f"COPY ({compiled}) TO STDOUT (FORMAT csv, HEADER)") as copy,
    ):
        for block in copy:
            text.write(block)
    text.seek(0)
    rows = pyarrow.csv.read_csv(
        text,
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(column_types=types),
    )
    frame: pd.DataFrame = rows.to_pandas(date_as_object=False)
    return frame
