"""Geometry on its way to and from the three columns of a `Shaped` row."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from geoalchemy2 import WKBElement
from sqlalchemy import ColumnElement, func, or_

from paretoscan import Map
from paretoscan.terms.errors import InputError
from paretoscan_service.store.tables.base import Shaped

Box = tuple[float, float, float, float]
"""West, south, east and north."""


def region_shapes(area: Map) -> np.ndarray:
    """Each region's polygons, or its centre on a map that has none."""
    return area.geometry if area.geometry is not None else np.asarray(shapely.points(area.centres))


def shape_column(area: Map) -> str:
    if area.geometry is None:
        return "points" if area.spherical else "planar_geometry"
    return "geometry" if area.crs else "planar_geometry"


def stored_shape(area: Map, shape: shapely.Geometry) -> str:
    """A shape as the hexadecimal EWKB that its column takes."""
    column = shape_column(area)
    if column != "planar_geometry":
        gather: Any = shapely.multipoints if column == "points" else shapely.multipolygons
        shape = shapely.set_srid(gather(shapely.get_parts(shape)), 4326)
    return str(shapely.to_wkb(shape, hex=True, include_srid=True, output_dimension=2))


def zone_columns(area: Map, regions: Sequence[str]) -> dict[str, WKBElement]:
    members = region_shapes(area)[np.searchsorted(np.array(area.ids, dtype=object), regions)]
    return {shape_column(area): WKBElement(stored_shape(area, shapely.union_all(members)), extended=True)}


def shape_of(row: Shaped) -> shapely.Geometry:
    stored = next(part for part in (row.geometry, row.points, row.planar_geometry) if part is not None)
    return shapely.from_wkb(stored.data if isinstance(stored.data, str) else bytes(stored.data))


def geojson_of(row: Shaped) -> str:
    """With rings wound as RFC 7946 asks."""
    return str(shapely.to_geojson(shapely.orient_polygons(shape_of(row))))


def touches(table: type[Shaped], box: Box) -> ColumnElement[bool]:
    west, south, east, north = box
    if south > north or not np.isfinite(box).all():
        raise InputError("A box is WEST,SOUTH,EAST,NORTH, with the south not above the north.")
    spans = [(west, east)] if west <= east else [(west, 180.0), (-180.0, east)]
    columns = ((table.geometry, 4326), (table.points, 4326), (table.planar_geometry, 0))
    return or_(
        *(
            func.ST_Intersects(column, func.ST_MakeEnvelope(left, south, right, north, srid))
            for column, srid in columns
            for left, right in spans
        )
    )
