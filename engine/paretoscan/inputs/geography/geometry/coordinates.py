"""Coordinate systems, and geometry that holds across the 180th meridian.

pyproj is slow to load, and polygons in plain degrees do not need it.
"""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate

from paretoscan.terms.errors import InputError
from paretoscan.terms.maps import EARTH_RADIUS_KM, WGS84, unit_vectors

if TYPE_CHECKING:
    import pyproj

PLANAR = "planar"

# PROJ opens the grids and the definitions that a description names.
_NAMES_A_FILE = re.compile(
    r'grids(?!=@null[ "]|=@null$)|(init|file|model)\s*=|parameterfile|parameter\["[^"]*","|\\u00[2-7]',
    re.IGNORECASE,
)


class System(NamedTuple):
    name: str
    is_geographic: bool
    crs: "pyproj.CRS | None"
    """None for longitude and latitude on WGS 84, which need no transformation."""

    def in_degrees(self, points: np.ndarray, name: str, flag: str) -> np.ndarray:
        """Points that it cannot place are not finite."""
        if self.crs is None:
            return points
        import pyproj

        try:
            transformer = pyproj.Transformer.from_crs(self.crs, WGS84, always_xy=True)
            return np.column_stack(transformer.transform(*points.T.tolist()))
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"{name}: its system, {self.name}, cannot be turned into longitude and latitude. "
                f"Check {flag}, or convert the coordinates first."
            ) from None


_DEGREES = System("WGS 84", True, None)


def parse_crs(text: str, name: str) -> System | None:
    """A coordinate system, or None for arbitrary planar units."""
    if text.strip().lower() == PLANAR:
        return None
    if text in (WGS84, "OGC:CRS84", "urn:ogc:def:crs:OGC:1.3:CRS84"):  # GDAL writes the last.
        return _DEGREES
    import pyproj

    text = re.sub(r"^\+init=(epsg:\d+)$", r"\1", text.strip(), flags=re.IGNORECASE)
    cure = "Give --crs with a code such as EPSG:4326, or --crs planar."
    try:
        crs = None if _NAMES_A_FILE.search(text) else pyproj.CRS.from_user_input(text)
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(f'{name}: "{text[:60]}" is not a known coordinate system. {cure}') from None
    if crs is None or _NAMES_A_FILE.search(crs.to_wkt()):
        raise InputError(f"{name}: its coordinate system refers to another file, which is not opened. {cure}")
    if crs.equals(WGS84, ignore_axis_order=True):
        return _DEGREES
    return System(crs.name, crs.is_geographic, crs) if crs.is_geographic or crs.is_projected else None


def could_be_degrees(points: np.ndarray) -> bool:
    x, y = points.T
    return bool(np.abs(y).max() <= 90.001 and x.min() >= -360 and x.max() <= 360.001)


def resolve(
    stated: str | None, given: str | None, points: np.ndarray, name: str
) -> tuple[System | None, list[str]]:
    """The system of some coordinates: as given, else as stated, else as far as their size shows."""
    text = given or stated
    crs = parse_crs(text, name) if text else None
    if crs is not None and crs.is_geographic and not could_be_degrees(points):
        if given:
            raise InputError(f"{name}: its coordinates are not degrees, as --crs {given} says. Check both.")
        text = None
    if text:
        return crs, []
    if could_be_degrees(points):
        return _DEGREES, ["Read the coordinates as longitude and latitude. If they are not, give --crs."]
    return None, ["The coordinates are not degrees, and were read as planar. --crs places them on the globe."]


def to_degrees(points: np.ndarray, crs: System, name: str) -> np.ndarray:
    points = crs.in_degrees(points, name, "--crs")
    if len(points) and not (np.isfinite(points).all() and could_be_degrees(points)):
        raise InputError(
            f"{name}: its coordinates lie outside their system, {crs.name}. Give the right --crs."
        )
    return points


def wrapped(longitudes: np.ndarray, middle: float | np.ndarray = 0.0) -> np.ndarray:
    """Longitudes within 180 degrees of a meridian. Those that already are stay exactly as they were."""
    offsets = longitudes - middle
    return np.where(np.abs(offsets) > 180, longitudes - 360 * np.round(offsets / 360), longitudes)


def gathered(shapes: np.ndarray) -> np.ndarray:
    """Shapes in degrees, with each that the 180th meridian tears apart moved onto its eastern side."""
    west, _, east, _ = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for i in np.flatnonzero(east - west > 180):
        moved = shapely.transform(shapes[i], lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
        if moved.bounds[2] - moved.bounds[0] < min(east[i] - west[i], 200):
            shapes[i] = moved
    return shapes


def cut_at_meridian(shapes: np.ndarray) -> np.ndarray:
    """Valid polygons within -180 to 180 degrees, as GeoJSON and PostGIS expect them."""
    west, _, east, _ = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for i in np.flatnonzero((east > 180 + 1e-9) | (west < -180 - 1e-9)):
        copies = [translate(shapes[i], by) for by in (-360, 0, 360)]
        parts = shapely.get_parts(
            shapely.intersection(shapely.make_valid(copies), shapely.box(-180, -91, 180, 91))
        )
        shapes[i] = shapely.union_all(parts[shapely.area(parts) > 0])
    return shapes


@dataclass(frozen=True)
class Plane:
    """A stereographic projection in kilometres. It keeps circles, and so keeps Voronoi neighbours."""

    projection: "pyproj.Proj"
    longitude: float

    @classmethod
    def around(cls, points: np.ndarray) -> "Plane":
        import pyproj

        x, y, z = unit_vectors(points).mean(axis=0)
        longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(6)
        return cls(pyproj.Proj(proj="stere", lon_0=longitude, lat_0=latitude, R=EARTH_RADIUS_KM), longitude)

    def flat(self, points: np.ndarray) -> np.ndarray:
        return np.column_stack(self.projection(*points.T.tolist()))

    def degrees(self, points: np.ndarray) -> np.ndarray:
        longitudes, latitudes = np.array(
            self.projection(points[:, 0].tolist(), points[:, 1].tolist(), inverse=True)
        )
        return np.column_stack([wrapped(longitudes, self.longitude), latitudes])
