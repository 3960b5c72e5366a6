"""The circle or ellipse that SaTScan's files describe a cluster by."""

from typing import NamedTuple

import numpy as np
import shapely

from paretoscan.kernels.likelihood import ROUNDING
from paretoscan.search.methods.ellipses import Circular, Elliptic
from paretoscan.search.methods.given_circles import along_network
from paretoscan.terms.maps import EARTH_RADIUS_KM, Map, distances_between
from paretoscan.terms.nearness import Nearness

_CORNERS = 360
_LEAST_RADIUS_KM = 0.015
"""A cluster of one region still needs an outline."""


class Circle(NamedTuple):
    region: int
    """The one at its centre, or the nearest to that."""
    centre: np.ndarray
    radius: float
    """For an ellipse, half of the shorter axis."""
    ratio: float = 1.0
    degrees: float = 0.0
    """From east to the longer axis, against the clock."""


def circle_of(area: Map, members: np.ndarray, present: np.ndarray, elliptic: bool) -> Circle:
    """The roundest that holds just these regions. For another shape, the smallest circle around a member."""
    nearness = area.nearness or Nearness()
    if nearness.network or nearness.rankings:
        region = _first_region(nearness, members, present)
        return Circle(region, area.centres[region], 0.0)
    grid = nearness.grid
    origins = np.array(grid) if grid else area.centres[members]
    distances, others = distances_between(origins, area.centres, area.spherical), present.copy()
    others[members] = False
    nearest = members[distances[:, members].argmin(axis=1)] if grid else members
    east, north = np.moveaxis(area.centres - origins[:, None], 2, 0)
    for ratio, angles in (Elliptic if elliptic else Circular).angles:
        for angle in np.arange(angles) * np.pi / angles:
            along = east * np.cos(angle) + north * np.sin(angle)
            stretched = np.sqrt(np.maximum(distances**2 - (1 - ratio**-2) * along**2, 0))
            radii = stretched[:, members].max(axis=1)
            exact = stretched[:, others].min(axis=1, initial=np.inf) > radii * (1 + ROUNDING)
            for at in np.flatnonzero(exact)[:1]:
                degrees = np.degrees(angle if angle <= np.pi / 2 else angle - np.pi)
                return Circle(nearest[at], origins[at], radii[at], ratio, degrees)
    radii = distances[:, members].max(axis=1)
    return Circle(nearest[radii.argmin()], origins[radii.argmin()], radii.min())


def _first_region(nearness: Nearness, members: np.ndarray, present: np.ndarray) -> int:
    """The region from which a zone grew, along a network or by ranks."""
    wanted = set(members.tolist())
    orders = [[region for group in groups for region in group] for groups in nearness.rankings]
    if nearness.network:
        orders = np.argsort(along_network(nearness, len(present), members), axis=1).tolist()
    orders = [[region for region in order if present[region]][: len(wanted)] for order in orders]
    return next((order[0] for order in orders if set(order) == wanted), int(members[0]))


def outline(circle: Circle) -> shapely.Polygon:
    """On the sphere, in longitude and latitude."""
    longitude, latitude = np.radians(circle.centre)
    arc = max(circle.radius, _LEAST_RADIUS_KM) / EARTH_RADIUS_KM
    bearings = np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False)
    sines = np.sin(latitude) * np.cos(arc) + np.cos(latitude) * np.sin(arc) * np.cos(bearings)
    turns = np.arctan2(
        np.sin(bearings) * np.sin(arc) * np.cos(latitude), np.cos(arc) - np.sin(latitude) * sines
    )
    return shapely.Polygon(np.degrees(np.column_stack([longitude + turns, np.arcsin(sines)])))
