"""The upper level set scan (Patil and Taillie 2004)."""

import numpy as np

from paretoscan.kernels.compiler import kernel, signed, step
from paretoscan.kernels.likelihood import ROUNDING, Likelihood, llr
from paretoscan.kernels.zone import Graph, Limits, within_radius

PART = np.dtype(
    [(name, "i8") for name in ("parent", "next", "size")]
    + [(name, "f8") for name in ("observed", "expected", "share")]
)
"""A union-find forest. `next` links each part's regions in a ring. A region of size 0 has not entered."""


@step
def _root(parts: np.ndarray, region: int) -> int:
    while parts[region]["parent"] != region:
        parts[region]["parent"] = parts[parts[region]["parent"]]["parent"]
        region = parts[region]["parent"]
    return region


@step
def _join_neighbours(graph: Graph, parts: np.ndarray, region: int) -> None:
    own = parts[region]
    for link in range(graph.starts[region], graph.starts[region + 1]):
        if parts[graph.neighbours[link]]["size"]:
            root = _root(parts, signed(graph.neighbours[link]))
            if root != region:
                other = parts[root]
                other["parent"] = region
                own["next"], other["next"] = other["next"], own["next"]
                own["size"] += other["size"]
                own["observed"] += other["observed"]
                own["expected"] += other["expected"]
                own["share"] += other["share"]


@step
def _list_part(parts: np.ndarray, region: int, members: np.ndarray) -> None:
    for place in range(parts[region]["size"]):
        members[place], region = region, parts[region]["next"]


@kernel
def best_level_set(
    graph: Graph,
    likelihood: Likelihood,
    limits: Limits,
    order: np.ndarray,
    rates: np.ndarray,
    parts: np.ndarray,
    members: np.ndarray,
) -> tuple[float, int]:
    """Let regions in by `order`, equal rates together. Returns the best part's LLR and size.

    `parts` comes zeroed but for each region's own sums. The best part's regions go into `members[0]`.
    """
    best, best_size, level_start = 0.0, 0, 0
    for place in range(len(order)):
        region = order[place]
        parts[region]["parent"] = parts[region]["next"] = region
        parts[region]["size"] = 1
        _join_neighbours(graph, parts, region)
        rate = rates[region]
        if place + 1 < len(order):
            following = rates[order[place + 1]]
            if following == rate or abs(following - rate) < ROUNDING * min(following, rate):
                continue
        for entered in order[level_start : place + 1]:
            part = parts[entered]
            if part["parent"] == entered and part["size"] <= limits.regions and part["share"] <= limits.share:
                value = llr(likelihood, part["observed"], part["expected"])
                if value > best:
                    _list_part(parts, entered, members[1])
                    if within_radius(graph.regions, members[1, : part["size"]], limits.squared_radius):
                        best, best_size = value, part["size"]
                        _list_part(parts, entered, members[0])
        level_start = place + 1
    return best, best_size
