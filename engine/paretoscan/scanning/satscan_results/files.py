"""Writes a table as SaTScan would: as text in columns, as a dBase file, or as a shapefile."""

import math
import struct
import tempfile
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

_NUMBER_WIDTH, _ID_WIDTH, _DATE_WIDTH = 19, 30, 16
_WHOLE = ("CLUSTER", "DATASET", "CATEGORY", "NUMBER_LOC", "OBSERVED", "CLU_OBS", "LOC_OBS", "RECURR_INT")
_FINE = ("LLR", "TEST_STAT", "LATITUDE", "LONGITUDE", "LOC_LAT", "LOC_LONG")
_AS_GIVEN = ("X", "Y", "LOC_X", "LOC_Y")


def result_files(
    tables: dict[str, pd.DataFrame], endings: Collection[str] | None, headed: bool
) -> dict[str, bytes]:
    """The contents by ending, such as `col.txt`. By default every file that the tables allow."""
    files: dict[str, bytes] = {}
    for kind, table in tables.items():
        columns = table.drop(columns="geometry", errors="ignore")
        if "geometry" in table and (endings is None or f"{kind}.shp" in endings):
            files |= {f"{kind}.{ending}": data for ending, data in _shapefile(table).items()}
        if endings is None or f"{kind}.dbf" in endings or f"{kind}.shp" in files:
            files[f"{kind}.dbf"] = _dbase(columns)
        if endings is None or f"{kind}.txt" in endings:
            files[f"{kind}.txt"] = _text(columns, headed)
    return files


def _width(column: pd.Series) -> int:
    if column.name == "LOC_ID":
        return min(max(_ID_WIDTH, *(len(text.encode()) for text in column)), 254)
    return 1 if column.name == "GINI_CLUST" else _DATE_WIDTH if "DATE" in str(column.name) else _NUMBER_WIDTH


def _shown(name: str, value: Any) -> str:
    if isinstance(value, str):
        return f'"{value}"' if len(value.split()) != 1 else value
    if name == "GINI_CLUST":
        return "T" if value else "F"
    if not math.isfinite(value):
        return "n/a"
    if name in _WHOLE or not value:
        return f"{value:.0f}"
    if name in _AS_GIVEN:
        return f"{value:.12g}"
    if name in ("P_VALUE", "F_HIERARCH"):
        return f"{value:#.3g}" if value < 1e-17 else f"{value:.{max(3, 2 - math.floor(math.log10(value)))}f}"
    decimals = (
        6 if name in _FINE else 1 if name == "PCT_CASES" else max(2, 1 - math.floor(math.log10(abs(value))))
    )
    return f"{value:.{min(decimals, 12)}f}"


def _text(table: pd.DataFrame, headed: bool) -> bytes:
    widths = [_width(table[name]) for name in table]
    rows = [[_shown(str(name), value) for name, value in row.items()] for row in table.to_dict("records")]
    lines = (
        "".join(f"{text:{width}} " for text, width in zip(row, widths, strict=True))
        for row in [list(table)] * (headed and bool(rows)) + rows
    )
    return "".join(f"{line}\n" for line in lines).encode()


def _dbase(table: pd.DataFrame) -> bytes:
    """Version III, in UTF-8."""
    fields, cells = b"", []
    for name in table:
        column, width = table[name], _width(table[name])
        kind = "L" if name == "GINI_CLUST" else "N" if pd.api.types.is_numeric_dtype(column) else "C"
        decimals = 0 if kind != "N" or name in _WHOLE else 17 if name == "P_VALUE" else 10
        fields += struct.pack("<11sc4xBB14x", str(name).encode(), kind.encode(), width, decimals)
        if kind == "N":
            cells.append([_fitted(value, decimals).rjust(width).encode() for value in column])
        else:
            texts = column if kind == "C" else (_shown(str(name), value) for value in column)
            cells.append([text.encode()[:width].ljust(width) for text in texts])
    today, length = date.today(), 1 + sum(_width(table[name]) for name in table)
    head = struct.pack(
        "<4BIHH20x", 3, today.year - 1900, today.month, today.day, len(table), 33 + len(fields), length
    )
    return (
        head + fields + b"\r" + b"".join(b" " + b"".join(row) for row in zip(*cells, strict=True)) + b"\x1a"
    )


def _fitted(value: float, decimals: int) -> str:
    """A large number gives up decimals to fit its field."""
    if not math.isfinite(value):
        return ""
    return f"{value:.{decimals}f}"[:_NUMBER_WIDTH] if abs(value) < 1e16 else f"{value:.10e}"


def _shapefile(table: pd.DataFrame) -> dict[str, bytes]:
    """The parts beside the dBase file, which has the same rows."""
    import geopandas

    with tempfile.TemporaryDirectory() as folder:
        geopandas.GeoSeries(table["geometry"], crs="EPSG:4326").to_file(Path(folder, "a.shp"))
        return {ending: Path(folder, f"a.{ending}").read_bytes() for ending in ("shp", "shx", "prj")}
