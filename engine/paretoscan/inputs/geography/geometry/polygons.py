"""Polygons: their repair, their centres, and which of them touch."""

import numpy as np
import shapely

from paretoscan.inputs import limits
from paretoscan.inputs.geography.geometry import coordinates
from paretoscan.terms.errors import InputError, counted, listed

# A share of the usual region's width: more than rounding moves a border, and less than any real strait.
_TOLERANCE = 1e-4
# In tolerances. At a corner, two outlines are within the tolerance of each other for only a few.
_SHORTEST_BORDER = 20
_POLYGON = 3


def polygonal(shape: shapely.Geometry) -> shapely.Geometry:
    """Only the polygons of a valid shape."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.union_all(parts[shapely.get_type_id(parts) == _POLYGON])


def repaired(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Valid polygons, and which of them needed repair."""
    shapes = shapes.copy()
    broken = ~shapely.is_valid(shapes) | ~np.isin(shapely.get_type_id(shapes), (_POLYGON, 6))
    for i in np.flatnonzero(broken):
        shapes[i] = polygonal(shapely.make_valid(shapes[i], method="structure"))
    return shapes, broken


def one_for_each_id(shapes: np.ndarray, ids: list[str], name: str) -> tuple[np.ndarray, list[str]]:
    """A valid shape for each distinct id, in the order of the ids, and notices of what that took."""
    shapes, broken = repaired(shapes)
    members: dict[str, list[int]] = {region: [] for region in sorted(ids)}
    for i, region in enumerate(ids):
        members[region].append(i)
    merged = np.empty(len(members), dtype=object)
    merged[:] = [shapes[m[0]] if len(m) == 1 else shapely.union_all(shapes[m]) for m in members.values()]
    is_sound = shapely.is_valid(merged) & (shapely.area(merged) > 0)
    if flat := [region for region, sound in zip(members, is_sound, strict=True) if not sound]:
        raise InputError(
            f"{name}: there is no polygon with an area for {listed(flat)}. Redraw or remove them."
        )
    notices = []
    if mended := sorted({ids[i] for i in np.flatnonzero(broken)}):
        notices.append(f"Repaired the invalid outline of {counted(len(mended), 'region')}: {listed(mended)}.")
    if shared := [region for region, features in members.items() if len(features) > 1]:
        notices.append(f"Merged the features that share an id: {listed(shared)}.")
    return merged, notices


def centres(shapes: np.ndarray, spherical: bool) -> np.ndarray:
    points = shapely.get_coordinates(shapely.centroid(coordinates.gathered(shapes) if spherical else shapes))
    if spherical:
        points[:, 0] = coordinates.wrapped(points[:, 0])
    return points


def touching(shapes: np.ndarray, spherical: bool, name: str, *, at_corners: bool = True) -> np.ndarray:
    """Pairs of shapes that meet, or would but for rounding. Unless `at_corners`, they share a border."""
    tolerance = _TOLERANCE * float(np.sqrt(np.median(shapely.area(shapes))))
    parts, owners = shapely.get_parts(shapes, return_index=True)
    if spherical:
        at_edge = shapely.bounds(parts)[:, 0] <= -180 + tolerance
        copies = shapely.transform(parts[at_edge], lambda xy: xy + np.array([360, 0]))
        parts, owners = np.concatenate([parts, copies]), np.concatenate([owners, owners[at_edge]])
    tree = shapely.STRtree(parts)
    boxes = shapely.box(*(shapely.bounds(parts) + tolerance * np.array([-1, -1, 1, 1])).T)
    links, compared = [], 0
    for start in range(0, len(parts), 256):
        first, second = tree.query(boxes[start : start + 256])
        first += start
        compared += len(first)
        if compared > 2 * limits.MAX_LINKS:
            raise InputError(f"{name}: its regions overlap too much to be a map. Check the layer.")
        distinct = owners[first] < owners[second]
        first, second = first[distinct], second[distinct]
        block = parts[start : start + 256]
        shapely.prepare(block)
        near = shapely.intersects(parts[first], parts[second])
        near[~near] = shapely.dwithin(parts[first[~near]], parts[second[~near]], tolerance)
        shapely.destroy_prepared(block)
        if not at_corners:
            near[near] = _share_a_border(parts[first[near]], parts[second[near]], tolerance)
        links.append(np.column_stack([owners[first[near]], owners[second[near]]]))
    return np.concatenate(links)


def _share_a_border(first: np.ndarray, second: np.ndarray, tolerance: float) -> np.ndarray:
    """For shapes that meet, whether their outlines run together for longer than they would at a corner."""
    shared = shapely.relate_pattern(first, second, "****1****")
    for i in np.flatnonzero(~shared):
        box = shapely.bounds(first[i]) + 2 * tolerance * np.array([-1, -1, 1, 1])
        beside = shapely.buffer(shapely.clip_by_rect(second[i], *box), tolerance, quad_segs=2)
        shared[i] = shapely.intersection(first[i].boundary, beside).length > _SHORTEST_BORDER * tolerance
    return shared
