"""Voronoi cells of points within a boundary, and which cells share a side."""

from dataclasses import dataclass

import numpy as np
import shapely

from paretoscan.inputs.geography.geometry import coordinates, polygons
from paretoscan.inputs.geography.geometry.coordinates import Plane
from paretoscan.terms.errors import InputError

# A share of the points' extent, under which a length is only rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Diagram:
    cells: np.ndarray
    """In the points' own coordinates."""
    flat_cells: np.ndarray
    """The same in a plane, where lengths compare."""
    links: np.ndarray


def diagram(
    points: np.ndarray, spherical: bool, name: str, boundary: shapely.Geometry | None = None
) -> Diagram:
    """The cells of distinct points. The default boundary is their hull, widened by their usual spacing."""
    from scipy.spatial import KDTree

    plane = Plane.around(points) if spherical else None
    if plane is not None:
        points = plane.flat(points)
        boundary = boundary and shapely.make_valid(shapely.transform(boundary, plane.flat))
    if not np.isfinite(points).all():
        raise InputError(f"{name}: its points span the whole globe. Give --neighbours, or a smaller area.")
    sites = shapely.multipoints(points)
    if boundary is None:
        spacing = np.median(KDTree(points).query(points, k=2)[0][:, 1]) if len(points) > 1 else 1.0
        boundary = shapely.buffer(shapely.convex_hull(sites), spacing, quad_segs=2)
    if len(points) == 1:
        cells = np.array([boundary], dtype=object)
    else:
        cells = shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=boundary, ordered=True))
        cells = polygons.repaired(cells)[0]
    links = _sides(cells, boundary, _ROUNDING * float(np.ptp(points, axis=0).max()))
    outer = ~shapely.contains(boundary, cells)
    cells[outer] = [polygons.polygonal(cell) for cell in shapely.intersection(cells[outer], boundary)]
    if plane is None:
        return Diagram(cells, cells, links)
    in_degrees = polygons.repaired(shapely.transform(cells, plane.degrees))[0]
    return Diagram(coordinates.cut_at_meridian(in_degrees), cells, links)


def _sides(cells: np.ndarray, boundary: shapely.Geometry, rounding: float) -> np.ndarray:
    """Pairs of cells with a common side inside the boundary. Four cells of a grid share only a corner."""
    shapely.prepare(boundary)
    first, second = shapely.STRtree(cells).query(cells, predicate="intersects")
    first, second = first[first < second], second[first < second]
    sides = shapely.intersection(cells[first], cells[second])
    outer = ~shapely.contains(boundary, sides)
    sides[outer] = shapely.intersection(sides[outer], boundary)
    return np.column_stack([first, second])[shapely.length(sides) > rounding]


def neighbours(centres: np.ndarray, spherical: bool, name: str) -> np.ndarray:
    """Links for a map of centres. Regions with one centre are linked in a chain, and share its neighbours."""
    places, place = np.unique(centres, axis=0, return_inverse=True)
    links = diagram(places, spherical, name).links
    order = np.argsort(place, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(place))[:-1])
    pairs = [(a, members[j][0]) for i, j in [*links, *links[:, ::-1]] for a in members[i]]
    chained = np.column_stack([order[:-1], order[1:]])[place[order[:-1]] == place[order[1:]]]
    return np.concatenate([np.array(pairs, dtype=np.int64).reshape(-1, 2), chained])
