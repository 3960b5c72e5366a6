"""Regions in distant pieces, through which a cluster could jump across the map."""

import numpy as np
import shapely

from paretoscan.terms.errors import listed

_FAR = 3.0
"""In widths of the region or of its usual neighbour, whichever is wider."""


def about_scattered(ids: tuple[str, ...], shapes: np.ndarray, links: np.ndarray) -> list[str]:
    """A notice, if some region's links come from pieces of it that lie far apart."""
    widths, bounds = np.sqrt(shapely.area(shapes)), shapely.bounds(shapes)
    spread_out = np.hypot(*(bounds[:, 2:] - bounds[:, :2]).T) > _FAR * widths
    spread_out &= (bounds[:, 0] != -180) | (bounds[:, 2] != 180)  # The 180th meridian only seems to part it.
    scattered = []
    for region in np.flatnonzero(spread_out & (shapely.get_num_geometries(shapes) > 1)):
        neighbours = np.setdiff1d(links[(links == region).any(axis=1)], region)
        if len(neighbours) < 2:
            continue
        width, pieces = max(widths[region], np.median(widths[neighbours])), shapely.get_parts(shapes[region])
        _, touching = shapely.STRtree(pieces).query(shapes[neighbours], "dwithin", width / 1000)
        if len(touching) and _widest_gap(shapely.bounds(pieces[touching])) > _FAR * width:
            scattered.append(ids[region])
    if not scattered:
        return []
    return [
        f"The pieces of {listed(scattered)} lie far apart. A region with people or cases links the "
        "neighbours of all its pieces, so a cluster could jump between them. Give each piece an id of its "
        "own, or list the real links with --neighbours."
    ]


def _widest_gap(bounds: np.ndarray) -> float:
    """Between any two boxes, along either axis."""
    return float((bounds[:, :2].max(axis=0) - bounds[:, 2:].min(axis=0)).max())
