"""The region that each case lies in, from its coordinates."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.geography.geometry import coordinates
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.values.numbers import read_numbers
from paretoscan.terms.errors import InputError
from paretoscan.terms.maps import Map

# A case's coordinates are its address, so a message names only the row.
OUTSIDE = "a point outside every region"


def locate(grid: Grid, columns: list[int], area: Map, crs: str | None) -> Cells:
    """The id of each row's region: empty without coordinates, and `OUTSIDE` if no polygon holds them."""
    if area.geometry is None:
        raise InputError(
            f"{grid.name} places its cases by coordinates, but the map has no polygons. "
            "Use a map of polygons, or give --region-column."
        )
    if headings.fit(grid.headings[columns[0]], "latitude"):
        columns = columns[::-1]
    points = np.column_stack([_numbers(grid, column) for column in columns])
    given = np.isfinite(points).all(axis=1)
    codes = np.full(len(grid), len(area.ids) + 1, dtype=np.int32)
    if given.any():
        codes[given] = _containing(area.geometry, _on_map(points[given], area, crs, grid.name))
    return Cells(codes, [*area.ids, OUTSIDE, ""]).take(np.arange(len(grid)))


def _numbers(grid: Grid, column: int) -> np.ndarray:
    cells = grid.columns[column]
    try:
        if pa.types.is_large_string(cells.type):
            cells = pc.if_else(pc.equal(cells, ""), None, cells)
        return cells.cast(pa.float64()).to_numpy()
    except pa.ArrowException:
        texts = grid.cells(column)
        mark = "comma" if any("," in text for text in texts.values) else "point"
        return read_numbers(texts, Checks(grid.name, grid.rows), None, mark).values[texts.codes]


def _on_map(points: np.ndarray, area: Map, crs: str | None, name: str) -> np.ndarray:
    system = coordinates.parse_crs(crs, name) if crs else None
    if area.crs is None:
        if system is not None:
            raise InputError(
                "The map is planar, so --xy-crs cannot place points on it. Give the map's --crs."
            )
        return points
    if system is not None:
        points = system.in_degrees(points, name, "--xy-crs")
    elif crs:
        raise InputError(f"{name}: its --xy-crs has no place on the globe, so it does not fit this map.")
    elif not coordinates.could_be_degrees(np.median(points, axis=0, keepdims=True)):
        raise InputError(
            f"{name}: its coordinates are not degrees. Give their system, as in --xy-crs EPSG:27700."
        )
    with np.errstate(invalid="ignore"):
        return np.column_stack([coordinates.wrapped(points[:, 0]), points[:, 1]])


def _containing(polygons: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The first polygon that holds each point, borders included, or else the number of polygons."""
    order = np.argsort(points[:, 0])
    x, y = points[order, 0], points[order, 1]
    found = np.full(len(points), len(polygons), dtype=np.int32)
    for region, (west, south, east, north) in enumerate(shapely.bounds(polygons)):
        start, stop = np.searchsorted(x, west), np.searchsorted(x, east, side="right")
        near = start + np.flatnonzero((y[start:stop] >= south) & (y[start:stop] <= north))
        near = near[found[order[near]] > region]
        found[order[near[shapely.intersects_xy(polygons[region], x[near], y[near])]]] = region
    return found
