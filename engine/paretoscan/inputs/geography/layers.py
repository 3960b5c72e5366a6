"""Files of shapes, read so that none can lead to another file or to an address.

GDAL chooses a driver by a file's content, and several drivers follow links. So it gets only the shapes of a
shapefile, checked and copied under a name of ours. The other formats are simple enough to open without it.
"""

import json
import math
import sqlite3
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from paretoscan.inputs import limits
from paretoscan.inputs.faults import damaged
from paretoscan.inputs.formats import grids
from paretoscan.inputs.formats.charsets import to_utf8
from paretoscan.inputs.formats.dbase import read_dbase
from paretoscan.inputs.formats.files import File, FileSource, open_file
from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.formats.margins import trim
from paretoscan.inputs.geography import topologies
from paretoscan.inputs.options import MapOptions
from paretoscan.inputs.texts import headings
from paretoscan.terms.errors import InputError, listed

LayerSource: TypeAlias = FileSource | pd.DataFrame
_ENCODING_OPTION = "--map-encoding"


@dataclass(frozen=True)
class Layer:
    """Features as their source has them."""

    name: str
    fields: pd.DataFrame
    shapes: np.ndarray | None
    """Shapely geometries, or None for a plain table."""
    rows: np.ndarray
    crs: str | None = None
    """As the source states it."""
    notices: list[str] = field(default_factory=list)
    separator: str | None = None
    by_place: bool = False
    """Whether this is a SaTScan coordinates file, whose fields are called 1, 2 and 3."""

    @property
    def labels(self) -> list[str]:
        return [str(label) for label in self.fields.columns]

    def column(self, wanted: str, option: str) -> pd.Series:
        return self.fields.iloc[:, headings.position(self.labels, wanted, self.name, option)]


def read_layer(source: LayerSource, options: MapOptions, name: str = "The map") -> Layer:
    layer = _from_frame(source, name) if isinstance(source, pd.DataFrame) else _from_file(source, options)
    if not len(layer.rows):
        raise InputError(f"{layer.name} has no features. Export it again.")
    return layer


def _layer(name: str, fields: pd.DataFrame, shapes: Sequence[Any] | np.ndarray | None, **more: Any) -> Layer:
    shapes = None if shapes is None else np.fromiter(shapes, dtype=object, count=len(shapes))
    return Layer(name, fields.reset_index(drop=True), shapes, np.arange(1, len(fields) + 1), **more)


def _from_frame(frame: pd.DataFrame, name: str) -> Layer:
    fields = grids.with_index(pd.DataFrame(frame))
    shape_fields = [label for label, kind in fields.dtypes.items() if kind.name == "geometry"]
    if not shape_fields:
        return _layer(name, fields, None)
    shapes = frame[getattr(frame, "active_geometry_name", None) or shape_fields[0]].array
    crs = getattr(shapes, "crs", None)
    return _layer(name, fields.drop(columns=shape_fields), np.asarray(shapes), crs=crs and crs.to_wkt())


def _from_file(source: FileSource, options: MapOptions) -> Layer:
    file = open_file(source, options.layer, is_map=True)
    wanted = None if file.chosen else options.layer
    if file.data.startswith(b"\x00\x00\x27\x0a"):
        return _shapefile(file, options.map_encoding)
    if file.data.startswith(b"SQLite format 3\0"):
        return _geopackage(file, wanted)
    if file.data.startswith(b"PAR1") and (layer := _geoparquet(file)):
        return layer
    start = file.data[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(b"{"):
        return _geojson(file, options.map_encoding, wanted)
    if start.startswith(b"<") or file.suffix in (".shp", ".gpkg", ".geojson", ".topojson"):
        raise InputError(
            f"{file.name} is not a shapefile, GeoJSON, TopoJSON, GeoPackage, GeoParquet or table of "
            "centres. Export it as one of those."
        )
    sheet = grids.only(
        grids.from_file(file, sheet=wanted, encoding=options.map_encoding, is_map=True), "--layer"
    )
    # Headings that say which coordinate is which outrank SaTScan's order, in which latitude is first.
    first = sheet.texts(0, 1)[0] if len(sheet) else []
    by_place = file.suffix == ".geo" and not (len(first) == 3 and headings.coordinates(first, [1, 2]))
    if file.suffix == ".geo" and not by_place:
        grid = trim(sheet)
        notice = f"Read the first row as a header, with the coordinates under {listed(first[1:])}."
        return _from_grid(replace(grid, headings=["id", *first[1:]], notices=[*grid.notices, notice]))
    return replace(_from_grid(trim(sheet, has_header=not by_place)), by_place=by_place)


def _from_grid(grid: Grid) -> Layer:
    if len(grid) > 1 and headings.fold(grid.texts(len(grid) - 1, len(grid))[0][0]) in (
        "total",
        "totals",
        "sum",
    ):
        grid = grid.keep(np.arange(len(grid)) < len(grid) - 1, "Skipped the total in the last row.")
    fields = pd.DataFrame({i: grid.cells(i).texts() for i in range(len(grid.columns))}, dtype=object)
    fields.columns = pd.Index(grid.headings)
    return Layer(grid.name, fields, None, grid.rows, notices=grid.notices, separator=grid.separator)


def _shapefile(file: File, encoding: str | None) -> Layer:
    import pyogrio.raw

    if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in file.companions]:
        raise InputError(
            f"{file.name} is one part of a shapefile, and its {' and '.join(missing)} is missing. "
            "Keep the parts in one folder, or zip them together."
        )
    limits.check_regions(file.name, (len(file.companions[".shx"]) - 100) // 8)
    dbase = read_dbase(file, encoding, _ENCODING_OPTION)
    with (
        tempfile.TemporaryDirectory() as folder,
        damaged(file.name, "a shapefile"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        path = Path(folder, "map.shp")
        path.write_bytes(file.data)
        path.with_suffix(".shx").write_bytes(file.companions[".shx"])
        shapes = shapely.from_wkb(pyogrio.raw.read(path, force_2d=True)[2], on_invalid="fix")
    if len(shapes) != dbase.records:
        raise InputError(
            f"{file.name} has {len(shapes):,} shapes and {dbase.records:,} records in its .dbf. "
            "Export it again."
        )
    crs = file.companions.get(".prj", b"").decode("utf-8-sig", "replace").strip() or None
    return _layer(file.name, dbase.frame, shapes[dbase.frame.index], crs=crs, notices=dbase.notices)


def _geojson(file: File, encoding: str | None, wanted: str | None) -> Layer:
    data, notices = to_utf8(file.data, file.name, encoding, _ENCODING_OPTION)
    with damaged(file.name, "GeoJSON"):
        document = json.loads(data, strict=False)
        kind = document.get("type")
        if kind == "Topology":
            features = topologies.features(document, file.name, wanted)
        elif kind == "FeatureCollection":
            features = document["features"]
        elif kind in ("Feature", "Polygon", "MultiPolygon"):
            features = [document if kind == "Feature" else {"geometry": document}]
        else:
            raise InputError(f"{file.name} is JSON, but not GeoJSON features. Export it as GeoJSON.")
        limits.check_regions(file.name, len(features))
        records = [_properties(feature) for feature in features]
        limits.check_shape(file.name, len(records), len(set().union(*records)))
        shapes = [_shape(feature.get("geometry")) for feature in features]
        crs = document.get("crs") or {}
        if crs and str(crs["type"]).lower() not in ("name", "epsg"):
            notices.append("Its coordinate system is a link to another file, which is never followed.")
            crs = {}
        stated = crs.get("properties", {})
        code = stated.get("name") or (stated.get("code") and f"EPSG:{stated['code']}")
        if "crs" not in document and kind != "Topology":
            code = "OGC:CRS84"
        fields = pd.DataFrame(records, index=range(len(records)), dtype=object)
    return _layer(file.name, fields, shapes, crs=code and str(code), notices=notices)


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    values = {"id": feature["id"]} if feature.get("id") is not None else {}
    values |= feature.get("properties") or {}
    return {
        key: json.dumps(value) if isinstance(value, list | dict) else value for key, value in values.items()
    }


def _shape(geometry: dict[str, Any] | None) -> shapely.Geometry | None:
    with np.errstate(invalid="ignore"):
        return shape(geometry) if geometry else None


def _geopackage(file: File, wanted: str | None) -> Layer:
    """Only plain tables are read: a view or a virtual table runs whatever its author wrote."""
    with damaged(file.name, "a GeoPackage"), closing(sqlite3.connect(":memory:")) as database:
        # Bytes 18 and 19 ask for a write-ahead log, which a database in memory cannot have.
        database.deserialize(file.data[:18] + b"\x01\x01" + file.data[20:])
        database.execute("PRAGMA trusted_schema = OFF")
        database.execute("PRAGMA cell_size_check = ON")

        def select(table: str) -> pd.DataFrame:
            plain = (
                "SELECT 1 FROM sqlite_master WHERE name = ? COLLATE NOCASE AND type = 'table' AND rootpage"
            )
            stored = "SELECT name FROM pragma_table_xinfo(?) WHERE hidden IN (0, 3)"
            if not database.execute(plain, [table]).fetchall():
                raise InputError(
                    f'{file.name}: "{table}" is missing or is not a plain table. Export it again.'
                )
            labels = [row[0] for row in database.execute(stored, [table])]
            query = f"SELECT {', '.join(map(_quoted, labels))} FROM {_quoted(table)} LIMIT ?"
            rows = database.execute(query, [limits.MAX_REGIONS + 1]).fetchall()
            limits.check_regions(file.name, len(rows))
            return pd.DataFrame(rows, columns=labels, dtype=object)

        layers = select("gpkg_geometry_columns")
        titles = layers["table_name"].tolist()
        found = headings.matching(titles, wanted) if wanted else range(len(titles))
        if len(found) != 1:
            raise InputError(
                f"{file.name} has the layers {listed(titles, 20) or 'none'}. Choose with --layer."
            )
        chosen = layers.iloc[found[0]]
        fields = select(chosen["table_name"])
        shapes = [_from_blob(blob) for blob in fields.pop(chosen["column_name"])]
        systems = select("gpkg_spatial_ref_sys").set_index("srs_id")["definition"]
        crs = str(systems.get(chosen["srs_id"], "undefined"))
    return _layer(file.name, fields, shapes, crs=None if "undefined" in crs[:30].lower() else crs)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _from_blob(blob: bytes | None) -> shapely.Geometry | None:
    """A GeoPackage geometry is WKB after a header, whose flags give the size of its envelope."""
    if blob is None:
        return None
    return shapely.from_wkb(blob[8 + (0, 32, 48, 48, 64)[blob[3] >> 1 & 7] :], on_invalid="fix")


def _geoparquet(file: File) -> Layer | None:
    with damaged(file.name, "GeoParquet"):
        table = grids.read_parquet(file)
        if b"geo" not in (table.schema.metadata or {}):
            return None
        limits.check_regions(file.name, len(table))
        about = json.loads(table.schema.metadata[b"geo"])
        column = about["columns"][about["primary_column"]]
        values = table[about["primary_column"]].to_pylist()
        if column["encoding"] == "WKB":
            shapes = list(shapely.from_wkb(values, on_invalid="fix"))
        else:
            shapes = [
                value and shape({"type": column["encoding"], "coordinates": _nested(value)})
                for value in values
            ]
        crs = column.get("crs", "OGC:CRS84")
        plain = [f.name for f in table.schema if f.name not in about["columns"] and not f.type.num_fields]
        fields = pd.DataFrame(table.select(plain).to_pydict(), index=range(len(table)), dtype=object)
    return _layer(
        file.name, fields, shapes, crs=json.dumps(crs) if isinstance(crs, dict) else crs and str(crs)
    )


def _nested(value: Any) -> Any:
    return (value["x"], value.get("y", math.nan)) if isinstance(value, dict) else [_nested(v) for v in value]
