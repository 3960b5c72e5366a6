"""Groups of regions whose reports could fail together: those of one office, one area or a file's end."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from paretoscan.terms.maps import Map

_FEWEST = 4
_LONGEST_PREFIX = 6


class Groups(NamedTuple):
    """Each group is a stretch of one order of the regions."""

    order: np.ndarray
    firsts: np.ndarray
    ends: np.ndarray

    def sums(self, table: np.ndarray) -> np.ndarray:
        """A table by period and region, summed to one by period and group."""
        running = np.zeros((len(table), len(self.order) + 1), table.dtype)
        np.cumsum(table.take(self.order, axis=1), axis=1, out=running[:, 1:])
        return np.asarray(running.take(self.ends, axis=1) - running.take(self.firsts, axis=1))

    def widened(self, groups: np.ndarray, values: np.ndarray, alike: np.ndarray) -> np.ndarray:
        """By region: the highest value of the groups that it is in, or is joined to in the order.

        Only regions that are `alike` join, and those of the groups must be so. The others get 0.
        """
        stretch = np.cumsum(~alike[self.order])
        highest, by_region = np.zeros(stretch[-1] + 1), np.zeros(len(self.order))
        np.maximum.at(highest, stretch[self.firsts[groups]], values)
        by_region[self.order] = highest[stretch]
        return np.where(alike, by_region, 0)


_known: WeakKeyDictionary[Map, tuple[Groups, Groups]] = WeakKeyDictionary()


def groups_of(area: Map) -> tuple[Groups, Groups]:
    if area not in _known:
        _known[area] = _by_id(area.ids), _by_place(area.centres)
    return _known[area]


def _by_id(ids: tuple[str, ...]) -> Groups:
    """Ids that begin alike, as a state's do, and the last ids, which a file loses when it is cut."""
    stretches = {(len(ids) - 2**power, len(ids)) for power in range(1, len(ids).bit_length())}
    shared = next((at for at, (a, b) in enumerate(zip(ids[0], ids[-1], strict=False)) if a != b), 0)
    for length in range(shared + 1, shared + _LONGEST_PREFIX + 1):
        firsts = np.unique([region[:length] for region in ids], return_index=True)[1].tolist()
        ends = [*firsts[1:], len(ids)]
        stretches |= {(first, end) for first, end in zip(firsts, ends, strict=True) if end - first >= _FEWEST}
    return _groups(np.arange(len(ids)), stretches)


def _by_place(centres: np.ndarray) -> Groups:
    """The cells of a k-d tree: the map's halves, their halves, and so on."""
    order, stretches, whole = np.arange(len(centres)), set(), [(0, len(centres))]
    while whole:
        first, end = whole.pop()
        if end - first >= 2 * _FEWEST:
            points, middle = centres[order[first:end]], (first + end) // 2
            along = points[:, np.ptp(points, axis=0).argmax()]
            order[first:end] = order[first:end][np.argsort(along, kind="stable")]
            whole += [(first, middle), (middle, end)]
            stretches |= set(whole[-2:])
    return _groups(order, stretches)


def _groups(order: np.ndarray, stretches: set[tuple[int, int]]) -> Groups:
    firsts, ends = np.array(sorted(stretches - {(0, len(order))}), int).reshape(-1, 2).T
    return Groups(order, firsts, ends)
