"""Any table, from any format, as headings and columns."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from paretoscan.inputs import limits
from paretoscan.inputs.faults import Fault, damaged
from paretoscan.inputs.formats.charsets import to_utf8
from paretoscan.inputs.formats.dbase import is_dbase, read_dbase
from paretoscan.inputs.formats.delimited import split
from paretoscan.inputs.formats.files import SATSCAN_SUFFIXES, File
from paretoscan.inputs.formats.ragged import separator_in
from paretoscan.inputs.formats.workbooks import read_sheets
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import Cells, as_text
from paretoscan.terms.errors import InputError, listed

_SAMPLE_ROWS = 3000


@dataclass(frozen=True)
class Grid:
    name: str
    columns: list[pa.ChunkedArray]
    rows: np.ndarray
    """Each row's number, as a spreadsheet shows it."""
    headings: list[str] = field(default_factory=list)
    """Empty until the header is found, for a format that does not mark one."""
    notices: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    """The rows above the header."""
    sheet: str | None = None
    separator: str | None = None
    widths: Sequence[int] = ()
    """How many cells each of the first rows of a text file was written with."""
    overlong: Fault | None = None
    """The rows that have more cells than the header, where those are not refused at once."""
    ends_line: bool | None = None
    """For a text file: whether its last line is ended."""

    _samples: dict[int, list[str]] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, column: int) -> Cells:
        return Cells.of(self.columns[column])

    def sample(self, column: int) -> list[str]:
        """The distinct texts, other than blanks, of rows from all over a column."""
        if column not in self._samples:
            cells = self.columns[column]
            if len(cells) > _SAMPLE_ROWS:
                rows = np.unique(np.random.default_rng(0).integers(len(cells), size=_SAMPLE_ROWS))
                cells = taken(cells, rows)
            self._samples[column] = [text for text in Cells.of(cells).values if text]
        return self._samples[column]

    def texts(self, start: int, stop: int) -> list[list[str]]:
        """A run of rows."""
        columns = [map(as_text, column[start:stop].to_pylist()) for column in self.columns]
        return [list(row) for row in zip(*columns, strict=True)]

    def keep(self, kept: np.ndarray, *notices: str) -> "Grid":
        start, rows = int(kept.argmax()) if len(kept) else 0, int(kept.sum())
        is_run = kept[start : start + rows].all()  # As a rule, and then nothing is copied.
        columns = [column.slice(start, rows) if is_run else column.filter(kept) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[kept], notices=[*self.notices, *notices])

    def select(self, columns: Sequence[int]) -> "Grid":
        labels = [self.headings[i] for i in columns]
        return replace(self, columns=[self.columns[i] for i in columns], headings=labels)

    def position(self, wanted: str, option: str) -> int:
        return headings.position(self.headings, wanted, self.name, option)


def taken(column: pa.ChunkedArray, rows: np.ndarray) -> pa.ChunkedArray:
    """Some rows, in rising order. Arrow's own `take` first copies the whole column."""
    starts = np.cumsum([0, *map(len, column.chunks)])
    groups = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    parts = zip(column.chunks, groups, starts, strict=False)
    return pa.chunked_array([chunk.take(group - start) for chunk, group, start in parts], column.type)


def with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """An index that has a name, or holds text, is a column like the others."""
    names = frame.index.names
    if any(names):
        return frame.reset_index(drop=set(names) <= set(frame.columns), allow_duplicates=True)
    if len(names) > 1:
        return frame.reset_index(allow_duplicates=True)
    # Whole numbers are row numbers, unless nothing else could be the ids.
    is_alone = frame.shape[1] == 1 and not isinstance(frame.index, pd.RangeIndex)
    if "id" in frame.columns or (pd.api.types.is_integer_dtype(frame.index) and not is_alone):
        return frame
    return frame.reset_index(names="id")


def only(sheets: list[Grid], option: str) -> Grid:
    if len(sheets) > 1:
        raise InputError(f"There are several sheets: {listed(s.name for s in sheets)}. Choose with {option}.")
    return sheets[0]


def from_frame(frame: pd.DataFrame, name: str) -> Grid:
    frame = with_index(pd.DataFrame(frame))
    columns = [_from_series(frame.iloc[:, i]) for i in range(frame.shape[1])]
    return Grid(name, columns, np.arange(1, len(frame) + 1), [as_text(label) for label in frame.columns])


def _from_series(series: pd.Series) -> pa.ChunkedArray:
    if series.dtype != object and not isinstance(series.dtype, pd.PeriodDtype):
        try:
            return _plain(pa.chunked_array([pa.array(series)]))
        except (pa.ArrowException, TypeError):
            pass
    return _from_values(series.tolist())


def _from_values(values: Sequence[Any]) -> pa.ChunkedArray:
    return pa.chunked_array([pa.array([as_text(value) for value in values], pa.large_string())])


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A column in a type that `Cells` can encode. A timestamp becomes a date, unless it has a time zone."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(column.cast(kind.value_type))
    if pa.types.is_timestamp(kind):
        if not kind.tz:
            return column.cast(pa.date32()).cast(pa.large_string())
        # A time zone's offset is a multiple of 15 minutes, so finer times cannot change the day.
        moments = pc.floor_temporal(column.cast(pa.timestamp(kind.unit, "UTC")), 15, "minute").cast(kind)
        coded = pc.dictionary_encode(moments).combine_chunks()
        texts = pc.strftime(coded.dictionary, "%Y-%m-%dT%H:%M%z").cast(pa.large_string())
        return pa.chunked_array([texts.take(coded.indices)])
    if pa.types.is_date(kind) or pa.types.is_string_view(kind):
        return column.cast(pa.large_string())
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return column.cast(pa.float64())
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind) or kind in (pa.string(), pa.large_string()):
        return column
    return pa.chunked_array([pa.repeat("", len(column))])


def from_file(
    file: File,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    known: Collection[str] = (),
    is_map: bool = False,
) -> list[Grid]:
    """The table in a file, or one for each sheet of a workbook. The content tells the format."""
    data, name = file.data, file.name
    option = "--map-encoding" if is_map else "--encoding"
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(file, None if file.chosen else sheet)
    if data.startswith(b"PAR1"):
        with damaged(name, "Parquet"):
            table = read_parquet(file)
            columns = [_plain(column) for column in table.columns]
            return [Grid(name, columns, np.arange(1, len(table) + 1), table.column_names)]
    if is_dbase(data):
        dbase = read_dbase(file, encoding, option, known)
        grid = from_frame(dbase.frame, name)
        return [replace(grid, rows=dbase.frame.index.to_numpy() + 1, notices=dbase.notices)]
    data, notices = to_utf8(data, name, encoding, option, known)
    if _is_error_page(data):
        raise InputError(
            f"{name} holds an error page, or another web page with no table, in place of the data. "
            "Check its address and any sign-in, and fetch it again."
        )
    if data[:200].lstrip()[:2].lower() in (b"<!", b"<?", b"<h", b"<t", b"<o", b'{"', b"[{", b"{\n", b"%p"):
        raise InputError(f"{name} holds a web page, XML, JSON or PDF, which is not read. Save it as CSV.")
    first_row = data[:2000].partition(b"\n")[0].decode(errors="replace")
    spaced = file.suffix in SATSCAN_SUFFIXES and separator_in(first_row) == " "
    text = split(data, name, separator or (" " if spaced else None))
    rows = np.arange(1, len(text.columns[0]) + 1, dtype=np.int32)
    grid = Grid(name, text.columns, rows, notices=notices, separator=text.separator, widths=text.widths)
    return [replace(grid, ends_line=data.endswith((b"\n", b"\r", b"\x1a")))]


def read_parquet(file: File) -> pa.Table:
    """Read batch by batch, because a small file can decode to any size."""
    import pyarrow.parquet

    parquet = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data))
    about = parquet.metadata
    limits.check_shape(file.name, about.num_rows, about.num_columns)
    limits.check_size(file.name, sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
    batches, size = [], 0
    for batch in parquet.iter_batches(batch_size=8192, use_threads=False):
        batch.validate(full=True)
        batches.append(batch)
        size += batch.nbytes
        limits.check_size(file.name, size)
    return pa.Table.from_batches(batches, parquet.schema_arrow)


def _is_error_page(data: bytes) -> bool:
    """What servers send in place of a file: HTML with no table or with a status as its title, or an error."""
    start = data[:4000].lstrip().lower()
    if start.startswith((b"<!doctype html", b"<html", b"<head", b"<h1")):
        return bool(
            re.search(rb"<title>[^<]*(\b[45]\d\d\b|error)", start) or not re.search(rb"(?i)<table", data)
        )
    return bool(re.match(rb'(<\?xml[^>]*>\s*)?<error\b|\{[^\[]{0,200}"errors?"\s*:', start))


def _from_workbook(file: File, wanted: str | None) -> list[Grid]:
    with damaged(file.name, "a workbook"):
        sheets = {title: rows for title, rows in read_sheets(file.data).items() if rows and rows[0]}
    if not sheets:
        raise InputError(f"{file.name} has only empty sheets. Export it again.")
    titles = list(sheets)
    if wanted is not None:
        if not (found := headings.matching(titles, wanted)):
            raise InputError(f'{file.name} has no sheet "{wanted}". It has {listed(titles, 20)}.')
        titles = [titles[found[0]]]
    grids = []
    for title in titles:
        rows = sheets[title]
        name = f"{file.name} ({title})" if len(sheets) > 1 else file.name
        limits.check_shape(name, len(rows), len(rows[0]))
        columns = [_from_values(column) for column in zip_longest(*rows)]
        grids.append(Grid(name, columns, np.arange(1, len(rows) + 1), sheet=title))
    return grids
