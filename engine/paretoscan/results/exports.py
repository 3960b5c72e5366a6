"""A result as CSV, GeoJSON, GeoPackage or a GeoDataFrame. Only geometry loads heavy libraries.

Lists of ids and names are written as JSON arrays. A spreadsheet then neither drops the zero of "06037" nor
runs "=1+1", and an id may hold any character.
"""

import csv
import io
import json
import tempfile
import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from paretoscan.results.records import Cluster, RegionCount, ResultData, Zone
from paretoscan.terms.errors import InputError

if TYPE_CHECKING:
    import geopandas
    import shapely

    from paretoscan.terms.maps import Map

_STATISTICS = [
    name for name in Zone.model_fields if name not in ("regions", "objectives", "parts", "season", "measured")
]
_COLUMNS = [
    "rank",
    "regions",
    "names",
    *_STATISTICS,
    "core",
    "season",
    "parts",
    "detector",
    "subgroup",
    "rule",
]
_TEXTS = ["regions", "names", "core", "season", "parts", "detector", "subgroup", "rule"]
_DATES = ("start_date", "end_date")
_DTYPES: dict[Any, str] = {int: "int64", bool: "bool", date | None: "datetime64[s]"}
_TYPES = {"rank": "int64"} | dict.fromkeys(_TEXTS, "object")
_TYPES |= {name: _DTYPES.get(Zone.model_fields[name].annotation, "float64") for name in _STATISTICS}


def _records(zones: Sequence[Zone], area: "Map | None") -> list[dict[str, Any]]:
    names = dict(zip(area.ids, area.names, strict=True)) if area is not None and area.names else {}
    return [
        {
            "rank": rank,
            "regions": zone.regions,
            "names": [names[region] for region in zone.regions] if names else None,
            **{name: getattr(zone, name) for name in _STATISTICS},
            "core": zone.core if isinstance(zone, Cluster) else None,
            "season": zone.season,
            "parts": [part.model_dump(exclude_none=True) for part in zone.parts] or None,
            "detector": zone.detector if isinstance(zone, Cluster) else None,
            "subgroup": zone.subgroup if isinstance(zone, Cluster) else None,
            "rule": zone.rule if isinstance(zone, Cluster) else None,
        }
        for rank, zone in enumerate(zones, 1)
    ]


def _flat(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def to_csv(result: ResultData, area: "Map | None" = None) -> str:
    """A row for each cluster. Text beyond ASCII gets a byte-order mark, without which Excel garbles it."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(_COLUMNS)
    writer.writerows(map(_flat, record.values()) for record in _records(result.clusters, area))
    text = stream.getvalue()
    return text if text.isascii() else "\ufeff" + text


def to_geojson(result: ResultData, area: "Map | None" = None, geometries: Sequence[Any] | None = None) -> str:
    """A feature for each cluster, outlined from the map or by a GeoJSON geometry for each."""
    if geometries is None:
        geometries = [shape.__geo_interface__ for shape in outlines(result.clusters, _needed(area))]
    features = [
        {"type": "Feature", "id": record["rank"], "properties": record, "geometry": geometry}
        for record, geometry in zip(_records(result.clusters, area), geometries, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, default=date.isoformat) + "\n"


def outlines(zones: Sequence[Zone], area: "Map") -> "list[shapely.Geometry]":
    """Each zone's polygons as one, or its centres on a map without polygons."""
    import shapely

    positions = {region: i for i, region in enumerate(area.ids)}
    try:
        members = [[positions[region] for region in zone.regions] for zone in zones]
    except KeyError as error:
        raise InputError(f"The result has the region {error}, so it is not of this map.") from None
    if area.geometry is None:
        return [shapely.multipoints(area.centres[each]) for each in members]
    unions = [shapely.union_all(area.geometry[each]) for each in members]
    return [shapely.orient_polygons(shapely.multipolygons(shapely.get_parts(union))) for union in unions]


def to_geodataframe(zones: Sequence[Zone], area: "Map | None") -> "geopandas.GeoDataFrame":
    import geopandas
    import pandas as pd

    area = _needed(area)
    frame = pd.DataFrame(_records(zones, area), columns=_COLUMNS).astype(_TYPES)
    return geopandas.GeoDataFrame(frame, geometry=geopandas.GeoSeries(outlines(zones, area)), crs=area.crs)


def to_geopackage(result: ResultData, area: "Map | None") -> bytes:
    """The layers `clusters`, `front` if there is one, and `regions` with each region's counts and cluster."""
    import pyogrio

    area = _needed(area)
    layers = {"clusters": to_geodataframe(result.clusters, area)}
    if result.front:
        layers["front"] = to_geodataframe(result.front, area)
    for frame in layers.values():
        frame[_TEXTS] = frame[_TEXTS].map(_flat).astype("string")
        for name in _DATES:
            frame[name] = frame[name].astype("date32[pyarrow]")
    layers["regions"] = _regions(result, area)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        path = Path(folder, "result.gpkg")
        for name, frame in layers.items():
            # Version 1.2 opens without a warning in every QGIS still in use.
            pyogrio.write_dataframe(
                frame, path, layer=name, use_arrow=True, promote_to_multi=True, VERSION="1.2"
            )
        return path.read_bytes()


def _regions(result: ResultData, area: "Map") -> "geopandas.GeoDataFrame":
    import geopandas
    import pandas as pd
    import shapely

    ranks = {region: rank for rank, cluster in enumerate(result.clusters, 1) for region in cluster.regions}
    frame = pd.DataFrame({"region": area.ids, "name": area.names or area.ids})
    frame["cluster"] = frame["region"].map(ranks).astype("Int64")
    frame["core"] = frame["region"].isin([region for cluster in result.clusters for region in cluster.core])
    counts = pd.DataFrame([dict(count) for count in result.regions], columns=list(RegionCount.model_fields))
    types = dict.fromkeys(counts, "float64") | {"region": str, "observed": "Int64"}
    frame = frame.merge(counts.astype(types), how="left")
    shapes = shapely.points(area.centres) if area.geometry is None else area.geometry
    return geopandas.GeoDataFrame(frame, geometry=shapes, crs=area.crs)


def _needed(area: "Map | None") -> "Map":
    if area is None:
        raise InputError("This result has no map, which geometry needs. Attach it with result.on(area).")
    return area
