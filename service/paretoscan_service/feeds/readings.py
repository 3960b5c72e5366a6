"""A delivery as it was understood: all that is needed to apply it, now or after a review."""

import base64
import hashlib
from datetime import date
from functools import cached_property
from typing import Annotated, Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from paretoscan.inputs.tables.table import Table
from paretoscan.terms.periods import Weekday
from paretoscan_service.feeds.extents import Extent
from paretoscan_service.store.tables import Stream


def to_parquet(rows: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(rows, sink, compression="zstd")
    return bytes(sink.getvalue())


def from_parquet(content: bytes) -> pa.Table:
    return pyarrow.parquet.read_table(pa.BufferReader(content))


Rows = Annotated[
    pa.Table,
    PlainValidator(lambda rows: from_parquet(base64.b64decode(rows)) if isinstance(rows, str) else rows),
    PlainSerializer(lambda rows: base64.b64encode(to_parquet(rows)).decode()),
]
"""A table that can be stored with the rest of a reading, as JSON."""


def stretches(stream: Stream, table: Table) -> list[str]:
    """A mistyped year would start a stream with years that were never reported, and would count as empty."""
    if table.early_day and table.early_day < (stream.first_date or date.max):
        return [f"{table.early_day} is far before its other dates, and the stream would start then."]
    return []


class Lesson(BaseModel):
    """What a file teaches its stream, once it is imported."""

    model_config = ConfigDict(frozen=True)

    flags: dict[str, Any]
    """The `TableOptions` that came with it."""
    remembered: dict[str, Any]
    form: dict[str, Any] = {}
    week_start: Weekday | None
    by_day: bool | None

    def teach(self, stream: Stream) -> None:
        stream.table = {**stream.table, **self.flags}
        stream.remembered, stream.form, stream.by_day = self.remembered, self.form, self.by_day
        stream.week_start = stream.week_start or self.week_start


class Reading(BaseModel):
    """A held delivery is stored as this, so it must hold nothing of the file that a stream may not keep."""

    model_config = ConfigDict(frozen=True)

    source: str
    request_id: str | None = None
    rows: Rows
    """Empty for a line list with ids, whose counts follow from its cases."""
    line_list: Rows | None = None
    """As `cases.comparison.LINE_LIST`."""
    bad_rows: Rows | None = None
    """Those that were set aside, as `cases.set_aside.BAD_ROWS`."""
    correction: bool = False
    """Made by hand. Its counts are added to the stream's."""
    strata: list[str]
    extent: Extent
    off_map: dict[date, int] = {}
    """By period, the cases that `--skip-unknown` left out."""
    blanks: dict[str, list[str]] = {}
    """By period, the regions that `--blank missing` says are not reported."""
    lesson: Lesson | None = None
    notices: list[str] = []
    doubts: list[str] = []
    """How it differs from the stream's earlier deliveries. Any doubt holds it for review."""
    summary: str = ""

    def digest(self, parquet: bytes) -> str:
        """The same for two deliveries that say the same. `parquet` is that of its rows."""
        extent = self.extent
        partial = extent.by_day and extent.last_day != extent.span[1]
        more = f"{extent.last_day if partial else ''}{self.off_map or ''}{self.blanks or ''}"
        said = f"{extent.span} {extent.replace}{more}".encode() + parquet + self._digest_of_cases
        return hashlib.sha256(said).hexdigest()

    @cached_property
    def _digest_of_cases(self) -> bytes:
        """Empty for plain counts."""
        tables = [table for table in (self.line_list, self.bad_rows) if table is not None]
        digest = hashlib.sha256()
        for table in tables:
            for batch in table.to_batches(100_000):
                text = pa.BufferOutputStream()
                pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
                digest.update(text.getvalue())
        return digest.digest() if tables else b""
