"""A column as its distinct texts and a code for each row, so that each text is parsed only once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_PADDING = " \t\r\n\xa0\u2007\u202f\u3000\u200b\u200e\u200f\ufeff"


def as_text(value: Any) -> str:
    """A cell of any type as text that the parsers can read only one way."""
    if isinstance(value, str):
        text = value.strip(_PADDING)
        quoted = len(text) > 1 and text.endswith('"') and text.startswith(('"', '="'))
        return text.removeprefix("=")[1:-1].strip(_PADDING) if quoted else text
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating | Decimal):
        number = float(value)
        if math.isnan(number):
            return ""
        text = str(int(number)) if number.is_integer() else repr(number)
        # "1.234" could be a thousand and more; "1.2340" cannot.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def as_texts(column: pa.ChunkedArray) -> pa.Array:
    """A whole column as text, without a step in Python for each of its distinct values."""
    if pa.types.is_floating(column.type):
        cells = Cells.of(column)
        return pa.array(cells.values, pa.large_string()).take(cells.codes)
    return pc.utf8_trim(column.cast(pa.large_string()).fill_null(""), _PADDING).combine_chunks()


def is_missing(texts: pa.Array) -> np.ndarray:
    marks = pa.array(["", "NA", "N/A", "#N/A", "NULL", "null", "NaN", "nan", "None", "-"], pa.large_string())
    return pc.is_in(texts, marks).to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Cells:
    codes: np.ndarray
    values: list[str]

    @classmethod
    def of(cls, column: pa.ChunkedArray) -> "Cells":
        if not len(column):
            return cls(np.zeros(0, np.int32), [])
        encoded = pc.dictionary_encode(column, null_encoding="encode").combine_chunks()
        return cls(encoded.indices.to_numpy(), [as_text(value) for value in encoded.dictionary.to_pylist()])

    def __len__(self) -> int:
        return len(self.codes)

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """For each row, whether its text passes a test."""
        return np.array([bool(test(value)) for value in self.values], dtype=bool)[self.codes]

    def take(self, rows: np.ndarray) -> "Cells":
        """Some rows, with only the texts that they use."""
        codes = self.codes[rows]
        is_used = np.zeros(len(self.values), dtype=bool)
        is_used[codes] = True
        if is_used.all():
            return Cells(codes, self.values)
        values = [self.values[code] for code in np.flatnonzero(is_used).tolist()]
        return Cells((np.cumsum(is_used, dtype=np.int32) - 1)[codes], values)

    def distinct(self) -> "Cells":
        """The same cells with each text listed once, and none that no row uses."""
        numbers: dict[str, int] = {}
        used = np.bincount(self.codes, minlength=len(self.values)) > 0
        codes = [
            numbers.setdefault(text, len(numbers)) if is_used else 0
            for text, is_used in zip(self.values, used, strict=True)
        ]
        if len(numbers) == len(self.values):
            return self
        return Cells(np.array(codes, np.int32)[self.codes], list(numbers))

    def texts(self) -> list[str]:
        return [self.values[code] for code in self.codes.tolist()]


def joined(parts: Sequence[Cells], glue: str) -> Cells:
    """Columns side by side as one."""
    whole = parts[0]
    for part in parts[1:]:
        size = len(part.values)
        codes, pairs = pd.factorize(whole.codes.astype(np.int64) * size + part.codes)
        values = [f"{whole.values[pair // size]}{glue}{part.values[pair % size]}" for pair in pairs.tolist()]
        whole = Cells(codes.astype(np.int32), values)
    return whole


def first_filled(parts: Sequence[Cells], is_empty: Callable[[str], bool]) -> tuple[Cells, np.ndarray]:
    """Each row's first cell that is not empty, and which of the columns it is from."""
    source = np.argmin([part.where(is_empty) for part in parts], axis=0)
    return stacked(parts).take(source * len(parts[0]) + np.arange(len(parts[0]))), source


def stacked(parts: Sequence[Cells]) -> Cells:
    """Columns end to end as one."""
    numbers: dict[str, int] = {}
    codes = [
        np.array([numbers.setdefault(value, len(numbers)) for value in part.values], np.int32)[part.codes]
        for part in parts
    ]
    return Cells(np.concatenate(codes), list(numbers))
