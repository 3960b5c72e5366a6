"""Text with a separator between its columns."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from paretoscan.inputs import limits
from paretoscan.inputs.faults import damaged
from paretoscan.terms.errors import InputError

HEAD_ROWS = 200
_SEPARATORS = "\t;|,"
_FIGURE = re.compile(r"\s*-?\d[\d.,/: -]*\s*")


@dataclass(frozen=True)
class Delimited:
    columns: list[pa.ChunkedArray]
    """Every row of the file, empty ones too. Short rows are padded."""
    separator: str
    widths: list[int]
    """How many cells each of the first rows was written with."""


def split(data: bytes, name: str, separator: str | None) -> Delimited:
    """Cut UTF-8 text into columns. A space as the separator means any run of spaces and tabs."""
    data = data.removesuffix(b"\x1a")
    if b"\0" in data:  # A few pad a cell of fixed width. Anywhere else they are a hole where data was.
        data = re.sub(rb'(?<=[^\0\r\n])\0{1,255}(?=[",;|\t\r\n])', b"", data)
    if b"\0" in data:
        raise InputError(f"{name} is not text, a workbook, Parquet or DBF, or it is damaged. Save it as CSV.")
    if declared := re.match(rb'"?sep=([,;|\t])"?[,;]*(?=[\r\n])', data):
        separator, data = separator or declared[1].decode(), data[declared.end() :]
    with damaged(name, "a table"):
        separator = separator or _sniff(_head(data))
        mark = separator
        if separator == " ":
            data, mark = _tabbed(data), "\t"
        widths = [len(row) for row in _rows(_head(data), mark)]
        if not any(widths):
            raise InputError(f"{name} is empty, or starts with {HEAD_ROWS} empty rows. Export it again.")
        lines = max(data.count(b"\n"), data.count(b"\r") if b"\r" in data else 0) + 1
        limits.check_shape(name, lines, max(widths))
        usual = Counter(width for width in widths if width).most_common(1)[0][0]
        columns = _columns(data, mark, usual, max(widths))
    if b'"' in data:
        _check_quotes(columns, name, mark, usual)
    return Delimited(columns, separator, widths)


def _head(data: bytes) -> str:
    lines = io.TextIOWrapper(io.BytesIO(data[: 2**22]), "utf-8", "ignore", newline="")
    return "".join(islice(lines, HEAD_ROWS))


def _rows(text: str, separator: str) -> list[list[str]]:
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))


def _sniff(head: str) -> str:
    """The separator that cuts the most rows to one width. Rows with figures count first: notes have few."""

    def evenness(rows: list[list[str]]) -> tuple[int, int]:
        cut = [row for row in rows if len(row) > 1]
        figures = Counter(len(row) for row in cut if any(_FIGURE.fullmatch(cell) for cell in row))
        return max(figures.values(), default=0), max(Counter(map(len, cut)).values(), default=0)

    scores = {}
    for separator in _SEPARATORS:
        try:
            scores[separator] = evenness(_rows(head, separator))
        except csv.Error:
            scores[separator] = (0, 0)
    spaced = [row for row in _rows(_tabbed(head.encode()).decode(), "\t") if row] if " " in head else []
    marked = max(scores, key=scores.__getitem__)
    if evenness(spaced)[0] >= max(len(spaced) - 1, 1) and scores[marked][1] < len(spaced):
        return " "
    return marked if any(scores[marked]) else ","


def _tabbed(data: bytes) -> bytes:
    if b'"' in data:
        data = re.sub(rb'("[^"\r\n]*")|[ \t]+', lambda found: found[1] or b"\t", data)
    else:
        data = data.replace(b" ", b"\t")
        while b"\t\t" in data:
            data = data.replace(b"\t\t", b"\t")
    for end in (b"\n", b"\r"):
        data = data.replace(b"\t" + end, end).replace(end + b"\t", end)
    return data.strip(b"\t")


def _columns(data: bytes, separator: str, usual: int, widest: int) -> list[pa.ChunkedArray]:
    """Arrow reads the rows of the usual width. The others are read one by one, and put back in place."""
    places: list[int] = []
    odd: list[str] = []

    def keep(row: pyarrow.csv.InvalidRow) -> str:
        places.append(row.number - 1)
        odd.append(row.text)
        return "skip"

    names = [str(i) for i in range(usual)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data if data.endswith((b"\n", b"\r")) else data + b"\n"),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**23),
        pyarrow.csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=keep
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    )
    if not odd:
        return table.columns
    rows = [next(csv.reader([text], delimiter=separator), []) for text in odd]
    # One more column holds whatever lies beyond the widest of the first rows.
    rows = [[*row[:widest], *[""] * (widest - len(row)), "".join(row[widest:])] for row in rows]
    is_odd = np.zeros(len(table) + len(rows), dtype=bool)
    is_odd[places] = True
    order = np.where(is_odd, len(table) + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
    empty = pa.repeat(pa.scalar("", pa.large_string()), len(table))
    return [
        pa.chunked_array(
            [*(table.column(i).chunks if i < usual else [empty]), pa.array(cells, pa.large_string())]
        ).take(order)
        for i, cells in enumerate(zip(*rows, strict=True))
    ]


def _check_quotes(columns: list[pa.ChunkedArray], name: str, separator: str, width: int) -> None:
    """A quote that is never closed swallows the rows after it, which would go uncounted."""
    mark = f"\\x{ord(separator):02x}"
    whole_row = rf"[\r\n]([^\r\n{mark}]*{mark}){{{min(width - 1, 50)}}}[^\r\n]"
    for column in columns:
        row = pc.index(pc.match_substring_regex(column, whole_row), True).as_py()
        if row >= 0:
            raise InputError(
                f"{name}, row {row + 1}: a quotation mark opens a cell that runs on over the next rows. "
                "Close or remove it."
            )
