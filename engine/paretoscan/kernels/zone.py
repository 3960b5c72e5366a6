"""A connected zone whose sums follow it as it gains and loses one region at a time."""

from typing import NamedTuple

import numpy as np

from paretoscan.kernels.compiler import routine, signed, step, unsigned
from paretoscan.kernels.likelihood import Counts, Likelihood, deviations_needed, llr, may_pass
from paretoscan.kernels.vectors import DIRECTIONS, lowest_bit

REGION = np.dtype([(name, "f8") for name in ("population", "share", "area", "x", "y", "z")], align=True)
_SLOT = np.dtype(
    [(name, "i4") for name in ("inside", "place", "touching", "frozen_until", "visit", "low", "cut", "next")]
    + [("touching_population", "f8"), ("bit", "i8"), ("touching_bits", "i8")],
    align=True,
)
_SUMS = np.dtype(
    [(name, "i8") for name in ("size", "border", "links", "first", "last", "visit", "clock", "hull_stale")]
    + [(name, "i8") for name in ("bits", "without_bit")]
    + [(name, "f8") for name in ("observed", "expected", "share", "population", "link_population", "area")],
    align=True,
)
_BITS = 62
"""Up to this many members get a bit each, so that a set of them fits in one int64."""


class Graph(NamedTuple):
    """The map as kernels see it. Its numbers lie on a binary grid, so a sum is exact in any order."""

    starts: np.ndarray
    neighbours: np.ndarray
    """Those of region `r` run from `starts[r]` to `starts[r + 1]`."""
    regions: np.ndarray
    """Of dtype `REGION`."""
    hulls: np.ndarray
    """How far each region reaches in each direction. Empty unless compactness is in use."""


class Limits(NamedTuple):
    regions: int
    share: float
    squared_radius: float


class ZoneState(NamedTuple):
    members: np.ndarray
    border: np.ndarray
    """The regions outside the zone that touch it."""
    slots: np.ndarray
    """For each region of the map: its place in `members` or `border`, and marks left by walks."""
    sums: np.ndarray
    """One record."""
    hull: np.ndarray
    """The members' furthest and second furthest reach in each direction."""
    stack: np.ndarray
    parts: np.ndarray
    by_period: np.ndarray
    by_bit: np.ndarray
    """The member that has each bit."""


def empty_zone(regions: int, periods: int) -> ZoneState:
    return ZoneState(
        members=np.zeros(regions + 1, np.uint32),
        border=np.zeros(regions + 1, np.uint32),
        slots=np.zeros(regions, _SLOT),
        sums=np.zeros(1, _SUMS),
        hull=np.zeros((2, DIRECTIONS), np.int32),
        stack=np.zeros(regions + 1, np.uint32),
        parts=np.zeros(regions + 1),
        by_period=np.zeros((2, periods + 1)),
        by_bit=np.zeros(_BITS + 1, np.uint32),
    )


@step
def region_counts(counts: Counts, region: int, first: int, last: int) -> tuple[float, float]:
    """A region's observed and expected cases in a window."""
    start, end = unsigned(first), unsigned(last)
    observed = counts.cases[region, end] - counts.cases[region, start]
    return float(observed), counts.expected[region, end] - counts.expected[region, start]


@step
def _enlist(zone: ZoneState, listed: np.ndarray, length: int, region: int) -> int:
    listed[length] = region
    zone.slots[region]["place"] = length
    return length + 1


@step
def _unlist(zone: ZoneState, listed: np.ndarray, length: int, region: int) -> int:
    moved, place = listed[length - 1], zone.slots[region]["place"]
    listed[place] = moved
    zone.slots[moved]["place"] = place
    return length - 1


@step
def flip(graph: Graph, counts: Counts, zone: ZoneState, region: int) -> None:
    """Add a region that is outside, or drop one that is inside."""
    sums, slot, facts = zone.sums[0], zone.slots[region], graph.regions[region]
    sign = -1 if slot["inside"] else 1
    if sign > 0:
        if slot["touching"]:
            sums["border"] = _unlist(zone, zone.border, sums["border"], region)
        sums["size"] = _enlist(zone, zone.members, sums["size"], region)
        free = lowest_bit(~sums["bits"])
        zone.by_bit[unsigned(free)], slot["bit"] = region, (1 << free) & ((1 << _BITS) - 1)
    else:
        sums["size"] = _unlist(zone, zone.members, sums["size"], region)
        if slot["touching"]:
            sums["border"] = _enlist(zone, zone.border, sums["border"], region)
    slot["inside"] += sign
    bit = slot["bit"]
    sums["bits"] ^= bit
    sums["without_bit"] += sign * (bit == 0)
    observed, expected = region_counts(counts, region, sums["first"], sums["last"])
    sums["observed"] += sign * observed
    sums["expected"] += sign * expected
    sums["share"] += sign * facts["share"]
    sums["population"] += sign * facts["population"]
    sums["area"] += sign * facts["area"]
    sums["links"] += sign * slot["touching"]
    sums["link_population"] += sign * link_population(graph, zone, region)
    sums["hull_stale"] = 1
    for link in range(graph.starts[region], graph.starts[region + 1]):
        neighbour = graph.neighbours[link]
        other = zone.slots[neighbour]
        other["touching"] += sign
        other["touching_bits"] ^= bit
        other["touching_population"] += sign * facts["population"]
        if not other["inside"]:
            if other["touching"] == 0:
                sums["border"] = _unlist(zone, zone.border, sums["border"], neighbour)
            elif other["touching"] == sign:
                sums["border"] = _enlist(zone, zone.border, sums["border"], neighbour)


@step
def link_population(graph: Graph, zone: ZoneState, region: int) -> float:
    """The sum, over a region's links into the zone, of the two ends' mean population."""
    slot = zone.slots[region]
    return 0.5 * (slot["touching"] * graph.regions[region]["population"] + slot["touching_population"])


@step
def clear(zone: ZoneState, first: int, last: int) -> None:
    """Empty the zone and set its window."""
    sums = zone.sums[0]
    for listed, length in ((zone.members, sums["size"]), (zone.border, sums["border"])):
        for place in range(length):
            slot = zone.slots[listed[place]]
            slot["inside"] = slot["touching"] = slot["touching_bits"] = 0
            slot["touching_population"] = 0.0
    sums["size"] = sums["border"] = sums["links"] = sums["bits"] = sums["without_bit"] = 0
    sums["observed"] = sums["expected"] = sums["share"] = 0.0
    sums["population"] = sums["link_population"] = sums["area"] = 0.0
    sums["first"], sums["last"] = first, last


@step
def new_visit(zone: ZoneState, marks: int) -> int:
    """Reserve so many values of `visit` that no slot holds yet, and return the first. It saves clearing."""
    sums = zone.sums[0]
    if sums["visit"] > 2**30:
        sums["visit"] = 0
        for region in range(len(zone.slots)):
            zone.slots[region]["visit"] = 0
    sums["visit"] += marks
    return sums["visit"] - marks + 1


@step
def can_drop(graph: Graph, zone: ZoneState, region: int) -> bool:
    """Whether the zone stays connected without a member: whether its neighbours still reach each other."""
    slot = zone.slots[region]
    if slot["touching"] <= 1:
        return slot["touching"] == 1
    if zone.sums[0]["without_bit"]:
        return _can_drop_from_large(graph, zone, signed(region))
    wanted, done = slot["touching_bits"], slot["bit"]
    reached = wanted & -wanted
    while wanted & ~reached:
        waiting = reached & ~done
        if not waiting:
            return False
        done |= waiting
        while waiting:
            reached |= zone.slots[zone.by_bit[unsigned(lowest_bit(waiting))]]["touching_bits"]
            waiting &= waiting - 1
    return True


@routine
def _can_drop_from_large(graph: Graph, zone: ZoneState, region: int) -> bool:
    unreached, wanted = zone.slots[region]["touching"] - 1, new_visit(zone, 2)
    seen = wanted + 1
    for link in range(graph.starts[region], graph.starts[region + 1]):
        neighbour = graph.neighbours[link]
        if zone.slots[neighbour]["inside"]:
            zone.slots[neighbour]["visit"] = wanted
            zone.stack[0] = neighbour
    zone.slots[region]["visit"] = zone.slots[zone.stack[0]]["visit"] = seen
    head, tail = 0, 1
    while head < tail:
        current = zone.stack[unsigned(head)]
        head += 1
        # This loop has no branch, because a processor cannot guess which neighbours are members.
        for link in range(graph.starts[current], graph.starts[current + 1]):
            neighbour = graph.neighbours[unsigned(link)]
            slot = zone.slots[neighbour]
            unreached -= slot["visit"] == wanted
            zone.stack[unsigned(tail)] = neighbour
            tail += (slot["inside"] != 0) & (slot["visit"] != seen)
            slot["visit"] = seen
        if unreached == 0:
            return True
    return False


@step
def list_flipped(zone: ZoneState, region: int, sign: int, out: np.ndarray) -> int:
    """List the members as they would be with a region added (1), dropped (-1) or neither (0)."""
    size = 0
    for place in range(zone.sums[0]["size"]):
        if sign >= 0 or zone.members[place] != region:
            out[size] = zone.members[place]
            size += 1
    if sign > 0:
        out[size] = region
        size += 1
    return size


@routine
def within_radius(regions: np.ndarray, members: np.ndarray, squared_radius: float) -> bool:
    """Whether some member's centre is within the radius of every other's."""
    for middle in members:
        a, fits = regions[middle], True
        for member in members:
            b = regions[member]
            east, north, up = a["x"] - b["x"], a["y"] - b["y"], a["z"] - b["z"]
            if east * east + north * north + up * up > squared_radius:
                fits = False
                break
        if fits:
            return True
    return False


@step
def fits_radius(graph: Graph, limits: Limits, zone: ZoneState, region: int, sign: int) -> bool:
    if limits.squared_radius == np.inf:
        return True
    size = list_flipped(zone, region, sign, zone.stack)
    return within_radius(graph.regions, zone.stack[:size], limits.squared_radius)


@routine
def best_window(
    likelihood: Likelihood, counts: Counts, members: np.ndarray, by_period: np.ndarray
) -> tuple[int, float]:
    """The window in which these regions have their highest LLR, and that LLR.

    It also fills `by_period` with their running sums of observed and expected cases.
    """
    for column in range(counts.cases.shape[1]):
        by_period[0, column] = by_period[1, column] = 0.0
    for region in members:
        for column in range(counts.cases.shape[1]):
            by_period[0, column] += counts.cases[region, column]
            by_period[1, column] += counts.expected[region, column]
    chosen, best, deviations = 0, 0.0, 0.0
    for window in range(len(counts.windows)):
        first, last = counts.windows[window, 0], counts.windows[window, 1]
        observed, expected = (
            by_period[0, last] - by_period[0, first],
            by_period[1, last] - by_period[1, first],
        )
        if may_pass(likelihood, observed, expected, deviations):
            value = llr(likelihood, observed, expected)
            if value > best:
                chosen, best, deviations = window, value, deviations_needed(likelihood, value)
    return chosen, best


@step
def retime(likelihood: Likelihood, counts: Counts, zone: ZoneState) -> None:
    """Move the zone to its best window, if it has one."""
    if len(counts.windows) == 1:
        return
    sums = zone.sums[0]
    window, best = best_window(likelihood, counts, zone.members[: sums["size"]], zone.by_period)
    if best > 0.0:
        first, last = counts.windows[window, 0], counts.windows[window, 1]
        sums["first"], sums["last"] = first, last
        sums["observed"] = zone.by_period[0, last] - zone.by_period[0, first]
        sums["expected"] = zone.by_period[1, last] - zone.by_period[1, first]
