"""How regular a zone is, from 0 to 1, as it stands (sign 0) or with one region added (1) or dropped (-1)."""

import math

import numpy as np

from paretoscan.kernels.compiler import kernel, routine, signed, step
from paretoscan.kernels.likelihood import Counts, Likelihood
from paretoscan.kernels.vectors import DIRECTIONS, girth_with, girth_without, widen_hull
from paretoscan.kernels.zone import Graph, ZoneState, clear, flip, link_population, new_visit

# COHESION and those after it need a traversal of the zone. The others follow from its sums.
# PAIR is compactness and cohesion, as two objectives.
NONE, CONNECTIVITY, WEIGHTED_CONNECTIVITY, COMPACTNESS, COHESION, CASE_CONNECTIVITY, PAIR = range(7)
# The default is passed as None. numba compiles a kernel apart for that type, and leaves the other kinds out.
CODES = {
    "none": NONE,
    "connectivity": CONNECTIVITY,
    "weighted-connectivity": None,
    "compactness": COMPACTNESS,
    "cohesion": COHESION,
    "case-connectivity": CASE_CONNECTIVITY,
    "compactness+cohesion": PAIR,
}

_PERIMETER_PER_GIRTH = 2 * math.tan(math.pi / DIRECTIONS)


@step
def code_of(kind: int | None) -> int:
    if kind is None:
        return signed(WEIGHTED_CONNECTIVITY)
    return kind


@step
def connectivity(links: float, regions: int) -> float:
    """Links in a zone, as a share of the most that a planar graph of its size can have.

    Yiannakoulias et al. (2007). One or two regions cannot be better connected, so they score 1.
    """
    return 1.0 if regions <= 2 else min(1.0, links / (3 * (regions - 2)))


@step
def weighted_connectivity(graph: Graph, zone: ZoneState, region: int, sign: int) -> float:
    """Connectivity where a link counts by its ends' mean population (Duarte et al. 2017, section 2.1)."""
    sums = zone.sums[0]
    regions = sums["size"] + sign
    population = sums["population"] + sign * graph.regions[region]["population"]
    weight = sums["link_population"] + sign * link_population(graph, zone, region)
    return weighted_share(weight, population, regions)


@step
def weighted_share(weight: float, population: float, regions: int) -> float:
    """The weighted connectivity of a zone with these sums."""
    share = min(1.0, weight * regions / (3 * (regions - 2) * population))
    return 1.0 if (regions <= 2) | (population <= 0.0) else share


@step
def compactness(graph: Graph, zone: ZoneState, region: int, sign: int) -> float:
    """Area over that of the circle with the convex hull's perimeter (Duczmal et al. 2008, section 2.2).

    The hull is the tightest polygon whose sides face the fixed directions. By Cauchy's formula its
    perimeter is proportional to the sum of its reach, and exceeds the true hull's by at most 0.03%.
    """
    sums, furthest, second = zone.sums[0], zone.hull[0], zone.hull[1]
    if sums["hull_stale"]:
        sums["hull_stale"] = 0
        for direction in range(DIRECTIONS):
            furthest[direction] = second[direction] = -(2**31)
        for place in range(sums["size"]):
            widen_hull(furthest, second, graph.hulls[zone.members[place]])
    if sign < 0:
        girth = girth_without(furthest, second, graph.hulls[region])
    else:
        girth = girth_with(furthest, graph.hulls[region] if sign else furthest)
    area = sums["area"] + sign * graph.regions[region]["area"]
    perimeter = _PERIMETER_PER_GIRTH * max(girth, 1)
    return min(1.0, 4 * math.pi * area / (perimeter * perimeter))


@step
def _mark_cuts(graph: Graph, zone: ZoneState, root: int, size: int) -> int:
    """Set `cut` on the regions whose removal disconnects the zone, and count them (Hopcroft and Tarjan)."""
    slots = zone.slots
    base = clock = new_visit(zone, size)
    zone.stack[0] = root
    slots[root]["visit"] = slots[root]["low"] = clock
    slots[root]["cut"], slots[root]["next"] = -1, graph.starts[root]  # a root needs two children to cut
    depth, cuts = 0, 0
    while True:
        current = zone.stack[depth]
        slot = slots[current]
        link, end, low = slot["next"], graph.starts[current + 1], slot["low"]
        while link < end:
            other = slots[graph.neighbours[link]]
            if other["inside"]:
                if other["visit"] < base:
                    break
                low = min(low, other["visit"])
            link += 1
        slot["next"], slot["low"] = link + 1, low
        if link < end:
            child = graph.neighbours[link]
            clock += 1
            depth += 1
            zone.stack[depth] = child
            slots[child]["visit"] = slots[child]["low"] = clock
            slots[child]["cut"], slots[child]["next"] = 0, graph.starts[child]
        elif depth == 0:
            return cuts
        else:
            depth -= 1
            parent = slots[zone.stack[depth]]
            parent["low"] = min(parent["low"], low)
            if low >= parent["visit"]:
                parent["cut"] += 1
                cuts += parent["cut"] == 1


@step
def _part_population(graph: Graph, zone: ZoneState, root: int, seen: int) -> float:
    zone.stack[0], zone.slots[root]["visit"] = root, seen
    top, population = 1, 0.0
    while top:
        top -= 1
        current = zone.stack[top]
        population += graph.regions[current]["population"]
        for link in range(graph.starts[current], graph.starts[current + 1]):
            slot = zone.slots[graph.neighbours[link]]
            if slot["inside"] and slot["cut"] <= 0 and slot["visit"] != seen:
                slot["visit"], zone.stack[top] = seen, graph.neighbours[link]
                top += 1
    return population


@step
def _cohesion(graph: Graph, likelihood: Likelihood, zone: ZoneState, members: np.ndarray) -> float:
    """Penalises weak links, and the even parts that they join (Duarte's thesis, section 5.1)."""
    root = members[0] if zone.slots[members[0]]["inside"] else members[1]
    if _mark_cuts(graph, zone, root, len(members)) == 0:
        return 1.0
    seen, parts, value = new_visit(zone, 1), 0, 1.0
    for member in members:
        slot = zone.slots[member]
        if slot["inside"] and slot["cut"] > 0:
            value *= -math.expm1(-graph.regions[member]["share"] * likelihood.total)
        elif slot["inside"] and slot["visit"] != seen:
            population, place = _part_population(graph, zone, member, seen), parts
            while place and zone.parts[place - 1] > population:
                zone.parts[place] = zone.parts[place - 1]
                place -= 1
            zone.parts[place] = population
            parts += 1
    smaller = 0.0
    for place in range(parts):
        smaller += zone.parts[place]
        if smaller > 0.0:
            value *= zone.parts[place] / smaller
    return value


@step
def _case_links(
    graph: Graph, likelihood: Likelihood, counts: Counts, zone: ZoneState, members: np.ndarray
) -> float:
    """Links, each weighed by its ends' mean share of cases among their neighbours in the zone.

    The point-data dissertation, section 5.1. For low rates, controls take the place of cases.
    """
    weight = 0.0
    for member in members:
        if zone.slots[member]["inside"]:
            links, cases, people = 0, 0.0, 0.0
            for link in range(graph.starts[member], graph.starts[member + 1]):
                neighbour = graph.neighbours[link]
                if zone.slots[neighbour]["inside"]:
                    links += 1
                    cases += counts.cases[neighbour, 1]
                    people += graph.regions[neighbour]["population"]
            if people > 0.0:
                weight += 0.5 * links * (cases if likelihood.sign > 0.0 else people - cases) / people
    return weight


@routine
def walked(
    kind: int, graph: Graph, likelihood: Likelihood, counts: Counts, zone: ZoneState, region: int, sign: int
) -> float:
    """Cohesion or case-connectivity. The flipped zone must be connected."""
    size = zone.sums[0]["size"]
    zone.members[size] = region
    members = zone.members[: size + (sign > 0)]
    zone.slots[region]["inside"] += sign
    if kind == CASE_CONNECTIVITY:
        value = connectivity(_case_links(graph, likelihood, counts, zone, members), size + sign)
    else:
        value = _cohesion(graph, likelihood, zone, members)
    zone.slots[region]["inside"] -= sign
    return round(value * 2.0**40) * 2.0**-40  # the order of the members must not show in the last digits


@step
def summed(kind: int | None, graph: Graph, zone: ZoneState, region: int, sign: int) -> float:
    """A regularity that follows from the zone's sums. For one that needs a traversal, its upper bound."""
    if kind is None:
        return weighted_connectivity(graph, zone, region, sign)
    if kind == CONNECTIVITY:
        sums = zone.sums[0]
        return connectivity(float(sums["links"] + sign * zone.slots[region]["touching"]), sums["size"] + sign)
    return compactness(graph, zone, region, sign) if kind in (COMPACTNESS, PAIR) else 1.0


@step
def exactly(
    kind: int | None,
    graph: Graph,
    likelihood: Likelihood,
    counts: Counts,
    zone: ZoneState,
    region: int,
    sign: int,
) -> tuple[float, float]:
    """The regularity, and a second figure that only PAIR uses. For PAIR they are compactness and cohesion."""
    if kind is None:
        return weighted_connectivity(graph, zone, region, sign), 1.0
    shape = summed(kind, graph, zone, region, sign)
    if kind < COHESION:
        return shape, 1.0
    cohesion = walked(kind, graph, likelihood, counts, zone, signed(region), sign)
    return shape if kind == PAIR else cohesion, cohesion


@kernel
def measure(
    kind: int | None,
    graph: Graph,
    likelihood: Likelihood,
    counts: Counts,
    zone: ZoneState,
    members: np.ndarray,
) -> float:
    """The regularity of connected regions, for Python. For PAIR, their compactness."""
    clear(zone, 0, 1)
    for region in members:
        flip(graph, counts, zone, region)
    return exactly(kind, graph, likelihood, counts, zone, members[0], signed(0))[0]
