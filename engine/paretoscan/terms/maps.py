"""A map: regions, their centres and shapes, and the links between them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from paretoscan.terms.errors import InputError, counted, listed
from paretoscan.terms.nearness import Nearness

WGS84 = "EPSG:4326"
EARTH_RADIUS_KM = 6367.0
"""SaTScan's sphere, so that a radius takes in the same regions in both programs."""


@dataclass(frozen=True, eq=False, repr=False)
class Map:
    """Regions in the order of their ids, so that nothing depends on the order of a file's rows.

    `read_map` makes one. Every array has one entry for each region, in the order of `ids`.
    """

    ids: tuple[str, ...]
    """Unique, and sorted as Python sorts text."""
    links: np.ndarray
    """Pairs of positions in `ids`, shape (links, 2): the lower first, unique and sorted."""
    centres: np.ndarray
    """Shape (regions, 2): longitude and latitude if `spherical`, else planar x and y."""
    spherical: bool
    geometry: np.ndarray | None = None
    """Valid shapely polygons, or None for a map that has only centres."""
    crs: str | None = None
    """`WGS84` when the polygons and spherical centres are in degrees; None for arbitrary planar units."""
    names: tuple[str, ...] | None = None
    fields: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The source's other columns, indexed by id."""
    notices: tuple[str, ...] = ()
    """What was repaired or assumed while reading."""
    nearness: Nearness | None = None
    """A network, ranked neighbours or the like, which circles follow."""

    def __post_init__(self) -> None:
        # Kernels do not check bounds, so a map that would send them astray must not exist.
        regions = len(self.ids)
        links = np.asarray(self.links, dtype=np.int32).reshape(-1, 2)
        centres = np.asarray(self.centres, dtype=np.float64)
        if not regions or list(self.ids) != sorted(set(self.ids)):
            raise InputError("A map needs at least one region, and ids that are unique and sorted.")
        if links.size and (links.min() < 0 or links.max() >= regions):
            raise InputError("A link names a position that is not on the map.")
        if centres.shape != (regions, 2) or not np.isfinite(centres).all():
            raise InputError("Every region needs a centre with two finite coordinates.")
        if any(part is not None and len(part) != regions for part in (self.geometry, self.names)):
            raise InputError("A map needs as many polygons and names as ids.")
        if self.nearness and (
            not self.nearness.positions() <= set(range(regions))
            or len(self.nearness.sizes) not in (0, regions)
        ):
            raise InputError("The map's network, rankings or sizes are for other regions.")
        links = np.unique(np.sort(links[links[:, 0] != links[:, 1]], axis=1), axis=0)
        object.__setattr__(self, "links", links)
        object.__setattr__(self, "centres", centres)

    @property
    def islands(self) -> tuple[str, ...]:
        """The regions that have no neighbour."""
        return tuple(self.ids[i] for i in np.setdiff1d(np.arange(len(self)), self.links))

    @property
    def parts(self) -> tuple[tuple[str, ...], ...]:
        """The groups of regions that links connect, largest first. No connected zone spans two."""
        parts: dict[int, list[str]] = {}
        for region, part in zip(self.ids, part_numbers(len(self), self.links).tolist(), strict=True):
            parts.setdefault(part, []).append(region)
        return tuple(sorted(map(tuple, parts.values()), key=len, reverse=True))

    def summary(self) -> str:
        """Regions, links, islands, parts and repairs, in a few lines."""
        islands, parts = self.islands, self.parts
        counts = {"region": self.ids, "link": self.links, "island": islands, "part": parts}
        lines = [", ".join(counted(len(things), noun) for noun, things in counts.items())]
        if len(parts) > 1:
            lines.append(
                (f"Islands: {listed(islands)}. " if islands else "")
                + "A connected zone stays within one part; --link-islands or --neighbours joins them."
            )
        return "\n  ".join([*lines, *self.notices])

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<Map: {len(self):,} regions, {len(self.links):,} links>"


def unit_vectors(degrees: np.ndarray) -> np.ndarray:
    """Longitudes and latitudes as points on a sphere of radius 1."""
    longitudes, latitudes = np.radians(degrees).T
    flat = np.cos(latitudes)
    return np.column_stack([flat * np.cos(longitudes), flat * np.sin(longitudes), np.sin(latitudes)])


def part_numbers(regions: int, links: np.ndarray) -> np.ndarray:
    """For each region, the number of the connected part that holds it, in the order of their first regions.

    SciPy can do this, but takes longer to load than a small map takes to scan.
    """
    lowest = np.arange(regions)
    while True:
        ends = lowest[links]
        if (ends[:, 0] == ends[:, 1]).all():
            return np.unique(lowest, return_inverse=True)[1]
        np.minimum.at(lowest, ends.max(axis=1), ends.min(axis=1))
        while not np.array_equal(lower := lowest[lowest], lowest):
            lowest = lower


def distances_between(some: np.ndarray, others: np.ndarray, spherical: bool) -> np.ndarray:
    """From each of some points to each of the others: in kilometres if `spherical`, else as they are."""
    if not spherical:
        return np.linalg.norm(some[:, None] - others, axis=2)
    first, second = np.radians(some)[:, None], np.radians(others)
    across, along = np.moveaxis(np.sin((first - second) / 2) ** 2, 2, 0)
    haversine = along + np.cos(first[..., 1]) * np.cos(second[:, 1]) * across
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def compass(centres: np.ndarray, spherical: bool) -> tuple[np.ndarray, np.ndarray]:
    """The unit vectors that point east and north at each centre."""
    if not spherical:
        return np.tile([1.0, 0, 0], (len(centres), 1)), np.tile([0, 1.0, 0], (len(centres), 1))
    longitudes = np.arctan2(centres[:, 1], centres[:, 0])
    east = np.column_stack([-np.sin(longitudes), np.cos(longitudes), np.zeros(len(centres))])
    return east, np.cross(centres / np.linalg.norm(centres, axis=1, keepdims=True), east)
