"""A score from 0 to 1 for each region in and around a cluster."""

import numpy as np

from paretoscan.kernels.membership import Prior, sample_members
from paretoscan.kernels.zone import Graph
from paretoscan.search.borders.scores import Scores

_RINGS = 2
_SWEEPS, _SWEEPS_WITH_SHAPES = 200, 100
_LINK_COST, _LINK_COST_WITH_SHAPES = 0.5, 0.25
_SHAPES_WEIGHT, _SHAPES_DOUBT, _TRUST_WITH_SHAPES = 0.75, 0.05, 0.8
"""The plain shapes' chances count as prior odds, to this power, and are never quite 0 or 1."""
_LEAST_SHAPE_CHANCE = 0.1


def surroundings(graph: Graph, members: np.ndarray, blocked: np.ndarray, rings: int) -> np.ndarray:
    """Marks the members, and the regions that so many links through unblocked regions lead to."""
    near = np.zeros(len(blocked), bool)
    near[members] = True
    for _ in range(rings):
        near[graph.neighbours[np.repeat(near, np.diff(graph.starts))]] = True
        near &= ~blocked
    return near


def membership(
    scores: Scores, members: np.ndarray, blocked: np.ndarray, shape_chances: np.ndarray | None = None
) -> np.ndarray:
    """By region, its posterior chance to belong. It is 0 for one that is blocked or far from the members."""
    problem = scores.problem
    near = surroundings(problem.graph, members, blocked, _RINGS)
    if shape_chances is None:
        candidates = np.flatnonzero(near)
        prior, sweeps = Prior(np.zeros(len(candidates)), _LINK_COST, 1.0), _SWEEPS
    else:
        candidates = np.flatnonzero(near | (shape_chances > _LEAST_SHAPE_CHANCE))
        odds = (shape_chances[candidates] + _SHAPES_DOUBT) / (1 - shape_chances[candidates] + _SHAPES_DOUBT)
        thinning = (scores.support(members) - scores.gains(members))[candidates]
        prior = Prior(
            _SHAPES_WEIGHT * np.log(odds) + _TRUST_WITH_SHAPES * thinning,
            _LINK_COST_WITH_SHAPES,
            _TRUST_WITH_SHAPES,
        )
        sweeps = _SWEEPS_WITH_SHAPES
    inside, sampled = np.zeros(problem.regions, np.int8), np.zeros(len(candidates))
    inside[members] = 1
    sample_members(
        problem.graph, problem.likelihood(scores.total), scores.observed, scores.expected, candidates, inside,
        prior, sweeps, problem.settings.seed, np.zeros(1, np.uint64), sampled,
    )  # fmt: skip
    chances = np.zeros(problem.regions)
    chances[candidates] = sampled
    return chances
