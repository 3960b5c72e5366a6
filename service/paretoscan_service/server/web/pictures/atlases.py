"""A stored map laid out for the page, with what is needed to name its places."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from paretoscan import Map
from paretoscan.results.figures.views import Atlas, Panel
from paretoscan_service.store.maps.contents import latest_population
from paretoscan_service.store.maps.sources import MapContent

_ROOM_FOR_NAMES = 70
_FURTHEST_LATITUDE = 85.0511
"""Where the square world of map tiles ends."""


class _MercatorAtlas(Atlas):
    """One panel in the projection of map tiles, whose unit is the width of the world."""

    def __init__(self, area: Map) -> None:
        super().__init__(area)
        x, y, _ = self._middles[self._drawn].mean(axis=0)
        self._meridian = float(np.degrees(np.arctan2(y, x)))

    def world(self) -> tuple[float, float, float]:
        """The left, top and side of the square world, in the panel's units."""
        (panel,) = self.whole
        assert panel.km is not None
        west, south, east, north = shapely.total_bounds(shapely.transform(self._shapes, self._project))
        side = 1 / panel.km
        return panel.width / 2 - side * (west + east) / 2, panel.height / 2 + side * (south + north) / 2, side

    def _project(self, points: np.ndarray) -> np.ndarray:
        longitudes = (points[:, 0] - self._meridian + 180) % 360 + self._meridian
        latitudes = np.radians(np.clip(points[:, 1], -_FURTHEST_LATITUDE, _FURTHEST_LATITUDE))
        return np.column_stack([longitudes / 360, np.arcsinh(np.tan(latitudes)) / (2 * np.pi) - 0.5])

    def _projection(self, members: np.ndarray) -> Any:
        return self._project

    def _groups(self) -> list[np.ndarray]:
        return [self._drawn]


@dataclass(frozen=True)
class Layout:
    atlas: Atlas
    names: dict[str, str]
    people: dict[str, float]

    @property
    def world(self) -> tuple[float, float, float] | None:
        """Where tiles go, if the map was laid out for them."""
        return self._world if isinstance(self.atlas, _MercatorAtlas) else None

    @cached_property
    def _world(self) -> Any:
        return self.atlas.world()  # type: ignore[attr-defined]

    @cached_property
    def margin(self) -> float:
        """The empty width on each side of a tall map, beyond the room that names need."""
        (first, *insets) = self.atlas.whole
        west = float(shapely.total_bounds(first.of(first.shapes))[0])
        return 0 if insets else max(round(west - _ROOM_FOR_NAMES), 0)

    def by_size(self, regions: Any) -> list[str]:
        """The most populous first, since those are the names that people know."""
        return sorted(regions, key=lambda region: (-self.people.get(region, 0), region))

    def spot(self, regions: list[str]) -> tuple[float, float] | None:
        """A point of the figure that lies in the first of some regions that is drawn."""
        for region in regions:
            for panel in self.atlas.whole:
                if region in panel.shapes:
                    return _inside(panel, region)
        return None


_layouts: dict[bool, WeakKeyDictionary[Map, Layout]] = {False: WeakKeyDictionary(), True: WeakKeyDictionary()}


def layout_of(content: MapContent, tiled: bool = False) -> Layout:
    area = content.area
    tiled = tiled and (area.spherical if area.geometry is None else area.crs is not None)
    if area not in _layouts[tiled]:
        names = {
            region: name or region for region, name in zip(area.ids, area.names or area.ids, strict=True)
        }
        atlas = _MercatorAtlas(area) if tiled else Atlas(area)
        _layouts[tiled][area] = Layout(atlas, names, latest_population(content))
    return _layouts[tiled][area]


def _inside(panel: Panel, region: str) -> tuple[float, float]:
    point = shapely.point_on_surface(max(shapely.get_parts(panel.shapes[region]), key=shapely.area))
    return round(panel.x + point.x, 1), round(panel.y + point.y, 1)
