"""Puts a map on the page: whole, with its outlying parts in insets, or close up."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from paretoscan.terms.maps import EARTH_RADIUS_KM, Map, compass, part_numbers, unit_vectors

_PAGE_WIDTH, _TALLEST, _INSET_HEIGHT, _MARGIN = 760, 600, 120, 14
_MOST_INSETS = 4
_LEAST_IN_VIEW = 12
_DETAIL = 0.25
"""In a figure's units: what is smaller is not drawn."""
_ISLET = 40


@dataclass(frozen=True)
class Panel:
    """A rectangle of a figure, and the regions that show in it."""

    x: float
    y: float
    width: float
    height: float
    shapes: dict[str, shapely.Geometry]
    """In the panel's own units, with y downwards. A region that has only a centre is a dot."""
    km: float | None
    """The length of one unit. None on a planar map, whose units are unknown."""
    framed: bool
    dotted: bool

    @cached_property
    def paths(self) -> dict[str, str]:
        return dict(zip(self.shapes, _paths(np.array(list(self.shapes.values()), dtype=object)), strict=True))

    def of(self, regions: Iterable[str]) -> np.ndarray:
        return np.array([self.shapes[region] for region in regions if region in self.shapes], dtype=object)

    def outline(self, regions: Iterable[str]) -> shapely.Geometry:
        """The border around some regions, without islets, or slivers where neighbours do not quite meet."""
        shapes = self.of(regions)
        if self.dotted:
            return shapely.union_all(shapely.buffer(shapes, 4))
        parts, owners = shapely.get_parts(shapes, return_index=True)
        sizes, largest = shapely.area(parts), np.zeros(len(shapes))
        np.maximum.at(largest, owners, sizes)
        kept = parts[sizes >= np.minimum(_ISLET, largest[owners] / 5)]
        return shapely.union_all(shapely.buffer(kept, 3 * _DETAIL, join_style="bevel"))

    @property
    def scale_bar(self) -> tuple[float, str] | None:
        """A round distance: its length in the panel, and its label."""
        if self.km is None:
            return None
        most = self.km * min(self.width / 4, 80)
        power = 10 ** math.floor(math.log10(most))
        distance = max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
        return distance / self.km, f"{distance:,g} km" if distance >= 1 else f"{distance * 1000:g} m"


def path(shape: shapely.Geometry) -> str:
    """Polygons as SVG path data, in whole tenths of a unit."""
    return _paths(np.array([shapely.simplify(shape, _DETAIL)]))[0]


def _paths(shapes: np.ndarray) -> list[str]:
    parts, owners = shapely.get_parts(shapes, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    corners = np.rint(shapely.get_coordinates(rings) * 10).astype(int)
    steps = [str(step) for step in np.diff(corners, axis=0).ravel().tolist()]
    ends = np.cumsum(shapely.get_num_coordinates(rings)).tolist()
    paths, start = [""] * len(shapes), 0
    for owner, end in zip(owners[part].tolist(), ends, strict=True):
        moves = " ".join(steps[2 * start : 2 * end - 4]).replace(" -", "-")
        paths[owner] += f"M{corners[start, 0]} {corners[start, 1]}l{moves}z"
        start = end
    return paths


class Atlas:
    """The views of one map. Each has its own equal-area projection, so no meridian is special."""

    def __init__(self, area: Map) -> None:
        self._ids = np.array(area.ids, dtype=object)
        self._position = {region: position for position, region in enumerate(area.ids)}
        self._dotted = area.geometry is None
        self._on_globe = area.spherical if self._dotted else area.crs is not None
        self._shapes = shapely.points(area.centres) if area.geometry is None else area.geometry
        self._drawn = np.flatnonzero(~shapely.is_empty(self._shapes))
        corners, owners = shapely.get_coordinates(self._shapes, return_index=True)
        corners = self._in_space(corners)
        sums = np.column_stack([np.bincount(owners, axis, len(area)) for axis in corners.T])
        self._middles = sums / np.maximum(np.bincount(owners, minlength=len(area)), 1)[:, None]
        self._reaches = np.zeros(len(area))
        np.maximum.at(self._reaches, owners, np.linalg.norm(corners - self._middles[owners], axis=1))

    @cached_property
    def whole(self) -> list[Panel]:
        main, *outlying = self._groups()
        panels = [self._fitted(main, 0, 0, _PAGE_WIDTH, None)]
        width = min(1.7 * _INSET_HEIGHT, _PAGE_WIDTH / _MOST_INSETS - 8)
        for number, group in enumerate(outlying):
            panels.append(self._fitted(group, number * (width + 8), panels[0].height, width, _INSET_HEIGHT))
        return panels

    def is_small(self, regions: Iterable[str]) -> bool:
        """Whether a close-up would show much more than the whole map does."""
        regions = list(regions)
        sizes = [np.ptp(_box(shapes), axis=0) for panel in self.whole if len(shapes := panel.of(regions))]
        return len(sizes) == 1 and bool(sizes[0].max() < _TALLEST / 2)

    def close_up(self, regions: Iterable[str], width: float, height: float) -> Panel:
        members = np.intersect1d([self._position[region] for region in regions], self._drawn)
        members = members if len(members) else self._drawn
        middle = self._middles[members].mean(axis=0)
        distances = np.linalg.norm(self._middles - middle, axis=1)
        project = self._projection(members)
        low, high = _box(shapely.transform(self._shapes[members], project))
        surroundings = np.sort(distances[self._drawn])[:_LEAST_IN_VIEW][-1]
        scale = _scale(np.maximum(1.3 * (high - low), 1.5 * surroundings), width, height)
        reach = math.hypot(width, height) / scale + np.linalg.norm(low + high) / 2
        near = np.intersect1d(np.flatnonzero(distances - self._reaches < reach), self._drawn)
        shapes = self._placed(near, project, (low + high) / 2, scale, width, height)
        return Panel(0, 0, width, height, shapes, 1 / scale if self._on_globe else None, True, self._dotted)

    def _fitted(self, members: np.ndarray, x: float, y: float, width: float, height: float | None) -> Panel:
        """A panel that just holds some regions. With no height given it takes what their shape needs."""
        project, framed = self._projection(members), height is not None
        low, high = _box(shapely.transform(self._shapes[members], project))
        scale = _scale(high - low, width - 2 * _MARGIN, (height or _TALLEST) - 2 * _MARGIN)
        height = height or max(float(scale * (high - low)[1]) + 3 * _MARGIN, _INSET_HEIGHT)
        shapes = self._placed(members, project, (low + high) / 2, scale, width, height)
        return Panel(x, y, width, height, shapes, 1 / scale if self._on_globe else None, framed, self._dotted)

    def _placed(
        self,
        members: np.ndarray,
        project: Callable[[np.ndarray], np.ndarray],
        middle: np.ndarray,
        scale: float,
        width: float,
        height: float,
    ) -> dict[str, shapely.Geometry]:
        shapes = shapely.transform(
            self._shapes[members],
            lambda points: (project(points) - middle) * [scale, -scale] + [width / 2, height / 2],
        )
        if self._dotted:
            points = np.unique(shapely.get_coordinates(shapes), axis=0)
            spacing = np.median(KDTree(points).query(points, k=2)[0][:, 1])
            shapes = shapely.buffer(shapes, np.clip(0.42 * spacing, 1.5, 10), quad_segs=5)
        else:
            simple = shapely.simplify(shapes, _DETAIL, preserve_topology=False)
            shapes = np.where(shapely.area(simple) > 0, simple, shapes)
        # Projecting and simplifying can make a polygon cross itself, which would stop the clipping.
        broken = ~shapely.is_valid(shapes)
        shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
        frame = shapely.box(-_MARGIN, -_MARGIN, width + _MARGIN, height + _MARGIN)
        crossing = ~shapely.contains(frame, shapes)
        shapes[crossing] = shapely.intersection(shapes[crossing], frame)
        shown = shapely.area(shapes) > 0
        return dict(zip(self._ids[members][shown].tolist(), shapes[shown], strict=True))

    def _in_space(self, points: np.ndarray) -> np.ndarray:
        return EARTH_RADIUS_KM * unit_vectors(points) if self._on_globe else points

    def _projection(self, members: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Lambert's azimuthal projection about the middle of some regions, in kilometres."""
        middle = self._middles[members].mean(axis=0, keepdims=True)
        if not self._on_globe:
            return lambda points: points - middle
        middle /= np.linalg.norm(middle)
        axes = np.concatenate([*compass(middle, spherical=True), middle])

        def project(points: np.ndarray) -> np.ndarray:
            along = np.einsum("pd,ad->pa", unit_vectors(points), axes)
            return EARTH_RADIUS_KM * along[:, :2] * np.sqrt(2 / np.maximum(1 + along[:, 2:], 1e-6))

        return project

    def _groups(self) -> list[np.ndarray]:
        """The main body of the map, then the few far parts that would shrink it if drawn in place."""
        middles = self._middles[self._drawn]
        extent = float(np.linalg.norm(np.subtract(*np.percentile(middles, [95, 5], axis=0))))
        if not extent:
            return [self._drawn]
        groups = _within(middles, 0.17 * extent)
        main = groups == np.bincount(groups).argmax()
        gain = np.linalg.norm(np.ptp(middles, axis=0)) > 1.4 * np.linalg.norm(np.ptp(middles[main], axis=0))
        if not gain or main.mean() < 0.8:
            return [self._drawn]
        far, groups = self._drawn[~main], _within(middles[~main], 0.45 * extent)
        if groups.max() >= _MOST_INSETS:
            return [self._drawn]
        return [self._drawn[main], *(far[groups == group] for group in range(groups.max() + 1))]


def _within(points: np.ndarray, gap: float) -> np.ndarray:
    """Numbers the groups that steps of about `gap` connect. A coarse grid keeps the pairs few."""
    cells, cell = np.unique(np.rint(points / gap * 4), axis=0, return_inverse=True)
    return part_numbers(len(cells), KDTree(cells).query_pairs(4, output_type="ndarray"))[cell.ravel()]


def _box(shapes: np.ndarray) -> np.ndarray:
    return shapely.total_bounds(shapes).reshape(2, 2)


def _scale(size: np.ndarray, width: float, height: float) -> float:
    return 1 / (float(max(size[0] / width, size[1] / height)) or 1.0)
