"""Weights on the regions near each region."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from paretoscan.terms.maps import Map, unit_vectors

_CLOSE, _WIDE = 10, 70
_CORE = 14
"""The surroundings weigh less among so many nearest regions, which an outbreak could share."""


class Neighbours(NamedTuple):
    """Each matrix has a row for a region, and gives it no weight on itself."""

    close: csr_array
    surroundings: csr_array


_known: WeakKeyDictionary[Map, Neighbours] = WeakKeyDictionary()


def neighbours_of(area: Map) -> Neighbours:
    if area not in _known:
        points = unit_vectors(area.centres) if area.spherical else area.centres
        close, wide = min(_CLOSE, len(area) // 2), min(_WIDE, len(area) // 2)
        nearest = KDTree(points).query(points, np.arange(1, wide + 2))[1]
        # Of regions that share a centre, any can come first.
        itself = nearest == np.arange(len(area))[:, None]
        others = np.take_along_axis(nearest, np.argsort(itself, axis=1, kind="stable"), axis=1)
        ring = _tapered(wide) * np.minimum(np.arange(1, wide + 1) / _CORE, 1)
        _known[area] = Neighbours(_matrix(others, _tapered(close)), _matrix(others, ring))
    return _known[area]


def around(weights: csr_array, values: np.ndarray) -> np.ndarray:
    """For each row of values by region, the weighted sum over each region's neighbours."""
    return np.ascontiguousarray((weights @ values.T).T)


def _tapered(count: int) -> np.ndarray:
    return np.linspace(1, 0, count, endpoint=False)


def _matrix(nearest: np.ndarray, weights: np.ndarray) -> csr_array:
    regions, count = len(nearest), len(weights)
    rows = np.tile(weights, regions), nearest[:, :count].ravel(), np.arange(regions + 1) * count
    return csr_array(rows, shape=(regions, regions))
