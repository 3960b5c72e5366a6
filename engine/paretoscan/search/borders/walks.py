"""Which regions hang together, when a gap between them may be chance."""

import heapq

import numpy as np

from paretoscan.kernels.zone import Graph


def reach(graph: Graph, start: int, evidence: np.ndarray, wanted: np.ndarray, budget: float) -> np.ndarray:
    """The `wanted` regions that a walk from `start` reaches, with the regions that lead to them.

    `evidence` is each region's log odds to belong. The walk runs into debt where that is negative, pays the
    debt off where it is positive, and stops where the debt would pass `budget`. It crosses a region that is
    not wanted only when no wanted one is at hand.
    """
    costs, is_wanted, left = (-evidence).tolist(), wanted.tolist(), np.count_nonzero(wanted)
    came_from: dict[int, int] = {}
    kept = {start}
    queue = [(False, 0.0, start, start)]
    while queue and left:
        spare, debt, region, previous = heapq.heappop(queue)
        if region in came_from:
            continue
        came_from[region] = previous
        if not spare:
            left -= is_wanted[region]
            step = region
            while step not in kept:
                kept.add(step)
                step = came_from[step]
        for other in graph.neighbours[graph.starts[region] : graph.starts[region + 1]].tolist():
            if other not in came_from and (owed := debt + costs[other]) <= budget:
                heapq.heappush(queue, (not is_wanted[other], max(owed, 0.0), other, region))
    return np.array(sorted(kept), np.uint32)


def cheapest_path(
    graph: Graph, sources: np.ndarray, targets: np.ndarray, costs: np.ndarray, most: float
) -> np.ndarray | None:
    """The regions between two sets on the path whose `costs` add up least. None if that is over `most`."""
    prices, wanted = np.maximum(costs, 0.0).tolist(), set(targets.tolist())
    paths: dict[int, tuple[int, ...]] = dict.fromkeys(sources.tolist(), ())
    queue = [(0.0, 0, region) for region in paths]
    while queue:
        spent, length, region = heapq.heappop(queue)
        for other in graph.neighbours[graph.starts[region] : graph.starts[region + 1]].tolist():
            if other in wanted:
                return np.array(paths[region], np.uint32)
            if other not in paths and spent + prices[other] <= most:
                paths[other] = (*paths[region], other)
                heapq.heappush(queue, (spent + prices[other], length + 1, other))
    return None
