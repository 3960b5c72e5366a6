"""Tells one outbreak with a gap in it from two outbreaks with a bridge between them."""

import math

import numpy as np

from paretoscan.kernels.zone import Graph
from paretoscan.search.borders.scores import Scores
from paretoscan.search.borders.walks import cheapest_path, reach

# All of these are in units of LLR. They were fitted to simulated pairs of outbreaks and to thin ones.
_REGION_COST = 0.6
"""What a region must add to a zone's LLR to speak for itself. One that does not is part of a gap."""
_SMALL_GAP = 0.8
"""A gap that costs no more than this is not examined."""
_GAP_ALLOWANCE, _THICKNESS_WEIGHT = 1.8, 4.0
_LONGEST_DETOUR = 12.0
_OWN_OUTBREAK = 5.0
_CLEAR_OUTBREAK = 2.0
"""Beside a piece that is this many times the least outbreak, even a weak one is cut off. A faint outbreak
keeps its weak pieces, since it consists of little else."""


def joined(
    scores: Scores, one: np.ndarray, other: np.ndarray, blocked: np.ndarray, most: float = math.inf
) -> np.ndarray | None:
    """Two pieces with the regions between them, or None if they are likelier to be two outbreaks.

    Against one outbreak count the cases that the gap lacks, and any difference between the pieces' rates.
    Together they may come to an allowance that depends on the shape, and never to over `most`.
    """
    both = np.union1d(one, other)
    costs = np.where(blocked, np.inf, _REGION_COST - scores.gains(both))
    gap = cheapest_path(scores.problem.graph, other, one, costs, _LONGEST_DETOUR)
    if gap is None:
        return None
    if not len(gap):
        return both
    weak = int(np.count_nonzero(costs[gap] > 0))
    against = scores.lead(both, gap) + _REGION_COST * weak + abs(scores.lead(one, other))
    whole = np.union1d(both, gap)
    allowance = _allowance(scores.problem.graph, whole, len(whole) - weak)
    return whole if against <= min(allowance, most) else None


def _allowance(graph: Graph, members: np.ndarray, raised: int) -> float:
    """The longer and thinner an outbreak is, the more places it has in which to break by chance."""
    inside = np.zeros(len(graph.regions), bool)
    inside[members] = True
    links = np.count_nonzero(np.repeat(inside, np.diff(graph.starts)) & inside[graph.neighbours]) / 2
    thickness = links / (len(members) - 1)  # 1 for a chain
    return _GAP_ALLOWANCE + math.log(raised) - _THICKNESS_WEIGHT * math.log(thickness)


def least_outbreak(scores: Scores) -> float:
    """The LLR from which a piece could be an outbreak of its own. Only a null can say whether it is one."""
    return math.log(scores.problem.regions) + _OWN_OUTBREAK


def cut(scores: Scores, members: np.ndarray, blocked: np.ndarray) -> list[np.ndarray]:
    """The separate outbreaks in a zone, the strongest first. Fewer than two mean that it has no bridge."""
    least = least_outbreak(scores)
    pieces = _pieces(scores, members, blocked, least)
    outbreaks: list[np.ndarray] = []
    while pieces:
        outbreak = pieces.pop(0)
        for at, earlier in enumerate(outbreaks):
            if (whole := joined(scores, earlier, outbreak, blocked)) is not None:
                del outbreaks[at]
                pieces.insert(0, whole)  # It may now reach a piece that neither of its halves did.
                break
        else:
            outbreaks.append(outbreak)
    outbreaks.sort(key=scores.llr, reverse=True)
    if outbreaks and scores.llr(outbreaks[0]) >= _CLEAR_OUTBREAK * least:
        return outbreaks
    return [one for one in outbreaks if scores.llr(one) >= least]


def _pieces(scores: Scores, members: np.ndarray, blocked: np.ndarray, least: float) -> list[np.ndarray]:
    """Groups of a zone's regions with no gap to speak of. The search for more ends when the rest is weak."""
    pieces, closed = [], blocked.copy()
    left = members[scores.has_excess[members]]
    while len(left) and scores.llr(left) >= least / 2:
        gains, is_left = scores.support(left), np.zeros(len(closed), bool)
        is_left[left] = True
        evidence = np.where(closed, -np.inf, np.where(is_left, gains, np.minimum(gains, 0.0)) - _REGION_COST)
        start = int(left[gains[left].argmax()])
        pieces.append(reach(scores.problem.graph, start, evidence, evidence > 0, _SMALL_GAP))
        closed[pieces[-1]] = True
        left = left[~closed[left]]
    return pieces
