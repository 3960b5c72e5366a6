"""A map in the form that kernels take."""

from weakref import WeakKeyDictionary

import numpy as np

from paretoscan.kernels.likelihood import ROUNDING
from paretoscan.kernels.vectors import DIRECTIONS
from paretoscan.kernels.zone import REGION, Graph
from paretoscan.terms.maps import EARTH_RADIUS_KM, Map, compass, unit_vectors

_HULL_UNITS = 2**24
"""The map's radius in the whole units of a hull. A sum over all directions then fits 32 bits."""
_shapes: WeakKeyDictionary[Map, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


def on_grid(values: np.ndarray, largest_sum: float) -> np.ndarray:
    """Round to a binary grid on which every sum up to `largest_sum` is exact. Nothing positive becomes 0."""
    unit = 2.0 ** (np.frexp(largest_sum)[1] - 52)
    return np.maximum(np.rint(values / unit), values > 0) * unit


def make_graph(area: Map, population: np.ndarray, shares: np.ndarray, with_hulls: bool) -> Graph:
    ends = np.concatenate([area.links[:, ::-1], area.links])
    ends = ends[np.argsort(ends[:, 0], kind="stable")]
    starts = np.searchsorted(ends[:, 0], np.arange(len(area) + 1))
    regions = np.zeros(len(area), REGION)
    regions["population"] = on_grid(population, 2 * float(population @ (np.diff(starts) + 1)))
    regions["share"] = on_grid(shares, 1)
    regions["x"], regions["y"], regions["z"] = in_space(area.centres, area.spherical).T
    hulls = np.zeros((0, DIRECTIONS), np.int32)
    if with_hulls:
        if area not in _shapes:
            _shapes[area] = _measure_shapes(area)
        regions["area"], hulls = _shapes[area]
    return Graph(starts.astype(np.uint32), ends[:, 1].astype(np.uint32), regions, hulls)


def in_space(points: np.ndarray, spherical: bool) -> np.ndarray:
    """Points of the map in three dimensions, where straight lines rank them as distances on the map do."""
    return EARTH_RADIUS_KM * unit_vectors(points) if spherical else np.pad(points, [(0, 0), (0, 1)])


def squared_reach(radius: float | None, spherical: bool) -> float:
    """The squared straight-line distance between centres that are `radius` apart on the map."""
    if radius is None:
        return np.inf
    if spherical:
        radius = 2 * EARTH_RADIUS_KM * np.sin(min(radius / EARTH_RADIUS_KM, np.pi) / 2)
    return float(radius * radius * (1 + ROUNDING))


def centres_of(graph: Graph) -> np.ndarray:
    return np.column_stack([graph.regions[axis] for axis in "xyz"])


def _stereographic(degrees: np.ndarray) -> np.ndarray:
    """Conformal, so that shapes far from the middle only change in scale, which compactness ignores."""
    points = unit_vectors(degrees)
    middle = points.mean(axis=0, keepdims=True)
    middle /= np.linalg.norm(middle)
    east, north = compass(middle, spherical=True)
    along = np.einsum("pd,ad->pa", points, np.concatenate([east, north, middle]))
    return along[:, :2] / (1 + along[:, 2:])


def _measure_shapes(area: Map) -> tuple[np.ndarray, np.ndarray]:
    """Each region's area, and its reach in each direction, in hull units."""
    import shapely

    def project(coordinates: np.ndarray) -> np.ndarray:
        flat = _stereographic(coordinates) if area.crs else coordinates
        flat = flat - (flat.min(axis=0) + flat.max(axis=0)) / 2
        return flat * (_HULL_UNITS / np.hypot(*flat.T).max())

    polygons = shapely.transform(area.geometry, project)
    corners, owners = shapely.get_coordinates(shapely.convex_hull(polygons), return_index=True)
    starts = np.searchsorted(owners, np.arange(len(area)))
    hulls = np.empty((len(area), DIRECTIONS), np.int32)
    for direction, angle in enumerate(np.arange(DIRECTIONS) * (2 * np.pi / DIRECTIONS)):
        reach = corners[:, 0] * np.cos(angle) + corners[:, 1] * np.sin(angle)
        hulls[:, direction] = np.rint(np.maximum.reduceat(reach, starts))
    return np.rint(shapely.area(polygons)), hulls
