"""Archives of zones, and the front: the archive of those that no evaluated zone dominates."""

from typing import NamedTuple

import numpy as np

from paretoscan.kernels.compiler import routine, step, unsigned
from paretoscan.kernels.zone import ZoneState, list_flipped

ENTRY = np.dtype(
    [(name, "f8") for name in ("first_objective", "second_objective", "crowding")]
    + [(name, "i4") for name in ("size", "first", "last", "rank")],
    align=True,
)
_CAPACITY = 512
_LEVELS = 256


class Archive(NamedTuple):
    entries: np.ndarray
    members: np.ndarray
    order: np.ndarray
    """A permutation of the rows. The first `length[0]` are in use."""
    length: np.ndarray


class Front(NamedTuple):
    """Both objectives are maximised. Of zones that tie on both, the first of the smallest is kept."""

    archive: Archive
    """By falling first objective, and so by rising second."""
    bars: np.ndarray
    """For each level of the second objective, a first objective below which a zone is surely beaten."""


def empty_archive(rows: int, max_regions: int) -> Archive:
    members = np.zeros((rows, max_regions + 1), np.uint32)
    return Archive(np.zeros(rows, ENTRY), members, np.arange(rows), np.zeros(1, np.int64))


def empty_front(max_regions: int) -> Front:
    return Front(empty_archive(_CAPACITY + 1, max_regions), np.zeros(_LEVELS + 1))


@step
def reset(archive: Archive) -> None:
    archive.length[0] = 0
    for row in range(len(archive.order)):
        archive.order[row] = row


@step
def store(
    archive: Archive, row: int, zone: ZoneState, region: int, sign: int, first: float, second: float
) -> None:
    """Write the zone, with one region flipped, into a row."""
    entry = archive.entries[row]
    entry["size"] = list_flipped(zone, region, sign, archive.members[row])
    entry["first"], entry["last"] = zone.sums[0]["first"], zone.sums[0]["last"]
    entry["first_objective"], entry["second_objective"] = first, second


@step
def level_of(second: float, bounded: bool) -> int:
    """The index into `Front.bars` for a second objective. Only a regularity of exactly 1 has the top one."""
    return unsigned(_LEVELS * (second if bounded else second / (second + 16.0)))


@routine
def is_beaten(archive: Archive, first: float, second: float, size: int) -> bool:
    for place in range(archive.length[0]):
        entry = archive.entries[archive.order[place]]
        if entry["first_objective"] < first:
            break
        if entry["second_objective"] >= second:
            tied = entry["first_objective"] == first and entry["second_objective"] == second
            return not tied or entry["size"] <= size
    return False


@routine
def admit(front: Front, first: float, second: float, at_level: int) -> int:
    """Make room for a zone that is not beaten, evicting those it beats. Returns the row to store it in."""
    order, entries, length = front.archive.order, front.archive.entries, front.archive.length[0]
    place = 0
    while place < length and entries[order[place]]["first_objective"] > first:
        place += 1
    if length == _CAPACITY:  # the new zone displaces its nearest neighbour
        place = min(place, length - 1)
    end = place + (length == _CAPACITY)
    while end < length and entries[order[end]]["second_objective"] <= second:
        end += 1
    if end == place:
        for moved in range(length, place, -1):
            order[moved], order[moved - 1] = order[moved - 1], order[moved]
    elif end > place + 1:
        for moved in range(end, length):
            target = moved - (end - place - 1)
            order[target], order[moved] = order[moved], order[target]
    front.archive.length[0] = length + 1 - (end - place)
    lower = _LEVELS if at_level == _LEVELS else at_level - 1
    while lower >= 0 and front.bars[lower] < first:
        front.bars[lower] = first
        lower -= 1
    return order[place]
