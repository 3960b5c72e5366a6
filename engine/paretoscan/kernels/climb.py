"""The local search of the genetic methods: a tabu walk that adds or drops one region at a time.

Every zone that it looks at is offered to the front.
"""

from typing import NamedTuple

import numpy as np

from paretoscan.kernels.compiler import routine, signed, step, unsigned
from paretoscan.kernels.front import Archive, Front, admit, is_beaten, level_of, store
from paretoscan.kernels.likelihood import (
    BINOMIAL,
    Counts,
    Likelihood,
    admissible,
    case_terms,
    control_terms,
    signed_llr,
    with_sign,
)
from paretoscan.kernels.random_numbers import below
from paretoscan.kernels.regularity import (
    COHESION,
    PAIR,
    WEIGHTED_CONNECTIVITY,
    code_of,
    exactly,
    summed,
    weighted_share,
)
from paretoscan.kernels.zone import (
    Graph,
    Limits,
    ZoneState,
    can_drop,
    fits_radius,
    flip,
    link_population,
    region_counts,
)

_STEEPNESS = 3.5
"""How fast merit falls as regularity drops below the aim."""
_FROZEN_MOVES, _FROZEN_JITTER = 3, 8
"""A flipped region stays frozen for the first number of moves, plus a random number below the second."""
_VECTOR = 8
"""Moves are rated in whole multiples of this, so that the vector loop has no remainder."""


class Goal(NamedTuple):
    regularity: int | None
    strength: float
    """The one objective is LLR × regularity^strength. Negative for two objectives."""


class Moves(NamedTuple):
    """The zones one flip away."""

    regions: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    regularity: np.ndarray
    llr: np.ndarray
    merit: np.ndarray


def empty_moves(regions: int) -> Moves:
    return Moves(np.zeros(regions, np.uint32), *np.zeros((5, regions + _VECTOR)))


class Search(NamedTuple):
    """What one search is given, and its scratch."""

    graph: Graph
    likelihood: Likelihood
    counts: Counts
    limits: Limits
    goal: Goal
    zone: ZoneState
    front: Front
    moves: Moves
    generator: np.ndarray


@step
def is_pair(goal: Goal) -> bool:
    return code_of(goal.regularity) == PAIR


@step
def _slope(likelihood: Likelihood, observed: float, expected: float, terms: float) -> float:
    """The signed LLR, halved where the limits rule the zone out, to steer a climb back within them."""
    llr = with_sign(likelihood, observed, expected, terms)
    return llr if admissible(likelihood, observed, expected) else min(llr, 0.5 * llr)


@step
def _objectives(goal: Goal, llr: float, shape: float, cohesion: float) -> tuple[float, float]:
    if is_pair(goal):
        return llr * shape, llr * cohesion
    if goal.strength < 0.0:
        return llr, shape
    return llr * (shape if goal.strength == 1.0 else shape**goal.strength), 1.0


@step
def _merit(goal: Goal, first: float, second: float, aim: float) -> float:
    """One number to climb. `aim`, from 0 to 1, picks the stretch of the front that is sought."""
    if is_pair(goal):
        return first + aim * (second - first)
    return first - abs(first) * _STEEPNESS * max(0.0, aim - second)


@step
def _may_join(search: Search, first: float, second: float, size: int) -> bool:
    level = level_of(max(second, 0.0), not is_pair(search.goal))
    return first >= search.front.bars[level] and not is_beaten(search.front.archive, first, second, size)


@step
def _consider(search: Search, move: int, sign: int, aim: float) -> tuple[float, float, float]:
    """Offer a rated move's zone to the front. Returns its merit, or -inf, and its objectives."""
    graph, likelihood, limits, goal = search.graph, search.likelihood, search.limits, search.goal
    zone, front, moves = search.zone, search.front, search.moves
    at = unsigned(move)
    region = moves.regions[at]
    if (sign < 0 and not can_drop(graph, zone, region)) or not fits_radius(graph, limits, zone, region, sign):
        return -np.inf, 0.0, 0.0
    shape, cohesion = moves.regularity[at], 1.0
    if code_of(goal.regularity) >= COHESION:
        shape, cohesion = exactly(goal.regularity, graph, likelihood, search.counts, zone, region, sign)
    first, second = _objectives(goal, moves.llr[at], shape, cohesion)
    merit = _merit(goal, first, second, aim)
    if not admissible(likelihood, moves.observed[at], moves.expected[at]):
        return merit, 0.0, second
    if _may_join(search, first, second, zone.sums[0]["size"] + sign):
        row = admit(front, first, second, signed(level_of(second, not is_pair(goal))))
        store(front.archive, row, zone, region, sign, first, second)
    return merit, first, second


@routine
def appraise(search: Search, aim: float, record: float, population: Archive, row: int) -> float:
    """Consider the zone as it stands. If it beats `record` it goes into the population's row."""
    likelihood, zone, moves = search.likelihood, search.zone, search.moves
    sums, region, none = zone.sums[0], zone.members[0], signed(0)
    if sums["share"] > search.limits.share:
        return record
    observed, expected = sums["observed"], sums["expected"]
    moves.regions[0], moves.observed[0], moves.expected[0] = region, observed, expected
    moves.regularity[0] = summed(search.goal.regularity, search.graph, zone, region, none)
    moves.llr[0] = _slope(likelihood, observed, expected, signed_llr(likelihood, observed, expected))
    merit, first, second = _consider(search, none, none, aim)
    if merit > record:
        store(population, row, zone, region, none, first, second)
    return max(merit, record)


@step
def _list_moves(search: Search, regions: np.ndarray, sign: int, count: int) -> int:
    """Append the flips of these regions that the limits allow, and return the new number of moves."""
    graph, counts, goal, zone, moves = search.graph, search.counts, search.goal, search.zone, search.moves
    sums = zone.sums[0]
    first, last, room = sums["first"], sums["last"], search.limits.share - sums["share"]
    zone_observed, zone_expected = sums["observed"], sums["expected"]
    size, population, weight = sums["size"] + sign, sums["population"], sums["link_population"]
    for place in range(len(regions)):
        region, move = regions[unsigned(place)], unsigned(count)
        observed, expected = region_counts(counts, region, first, last)
        if code_of(goal.regularity) == WEIGHTED_CONNECTIVITY:  # The default keeps the sums in registers.
            regularity = weighted_share(
                weight + sign * link_population(graph, zone, region),
                population + sign * graph.regions[region]["population"],
                size,
            )
        else:
            regularity = summed(goal.regularity, graph, zone, region, sign)
        count += (not counts.blocked[region]) & (sign * graph.regions[region]["share"] <= room)
        moves.regions[move], moves.regularity[move] = region, regularity
        moves.observed[move] = zone_observed + sign * observed
        moves.expected[move] = zone_expected + sign * expected
    return count


@routine
def _rate_moves(
    likelihood: Likelihood, observed: np.ndarray, expected: np.ndarray, slopes: np.ndarray
) -> None:
    """Fill in each move's `_slope`. The family is tested outside the loops, so that they vectorise."""
    if likelihood.family == BINOMIAL:
        for move in range(len(slopes)):
            terms = case_terms(likelihood, observed[move], expected[move])
            terms += control_terms(likelihood, observed[move], expected[move])
            slopes[move] = _slope(likelihood, observed[move], expected[move], terms)
    else:
        for move in range(len(slopes)):
            terms = case_terms(likelihood, observed[move], expected[move])
            slopes[move] = _slope(likelihood, observed[move], expected[move], terms)


@step
def _best_move(search: Search, aim: float, record: float) -> tuple[int, float, float, float]:
    """The region to flip, or -1, with the merit and objectives that it leads to.

    Each move first gets a cheap upper bound on its merit: as if its zone were connected, and perfectly
    regular where that needs a traversal to tell. Only moves that could then join the front or be the best
    are rated exactly.
    """
    goal, zone, moves, sums = search.goal, search.zone, search.moves, search.zone.sums[0]
    size = sums["size"]
    border = zone.border[: sums["border"] * (size < search.limits.regions)]
    additions = _list_moves(search, border, signed(1), signed(0))
    count = _list_moves(search, zone.members[: size * (size > 1)], signed(-1), additions)
    _rate_moves(
        search.likelihood, moves.observed, moves.expected, moves.llr[: (count + _VECTOR - 1) & -_VECTOR]
    )
    hopeful, hope, clock = signed(-1), -np.inf, sums["clock"]
    for move in range(count):
        at, sign = unsigned(move), 1 if move < additions else -1
        first, second = _objectives(goal, moves.llr[at], moves.regularity[at], 1.0)
        merit = _merit(goal, first, second, aim)
        if code_of(goal.regularity) < COHESION and _may_join(search, first, second, size + sign):
            merit = _consider(search, move, sign, aim)[0]
        frozen = (zone.slots[moves.regions[at]]["frozen_until"] > clock) & (merit <= record)
        moves.merit[at] = merit = -np.inf if frozen else merit
        hopeful, hope = (move, merit) if merit > hope else (hopeful, hope)
    best = (signed(-1), -np.inf, 0.0, 0.0)
    while hopeful >= 0:
        region, moves.merit[hopeful] = moves.regions[hopeful], -np.inf
        merit, first, second = _consider(search, hopeful, 1 if hopeful < additions else -1, aim)
        if merit > best[1] and (merit > record or zone.slots[region]["frozen_until"] <= clock):
            best = (signed(region), merit, first, second)
            if merit >= hope:
                break
        hopeful, hope = -1, best[1]
        for move in range(count):
            hopeful, hope = (move, moves.merit[move]) if moves.merit[move] > hope else (hopeful, hope)
    return best


@routine
def climb(search: Search, aim: float, patience: int, record: float, population: Archive, row: int) -> float:
    """Take the best move, even downhill, until `patience` moves in a row have set no new record.

    A flipped region is frozen for a few moves. The best zone goes into the population's row.
    """
    zone, sums = search.zone, search.zone.sums[0]
    sums["clock"] += _FROZEN_MOVES + _FROZEN_JITTER
    idle = 0
    while idle < patience:
        region, merit, first, second = _best_move(search, aim, record)
        sums["clock"] += 1
        idle += 1
        if region >= 0:
            flip(search.graph, search.counts, zone, unsigned(region))
            zone.slots[region]["frozen_until"] = (
                sums["clock"] + _FROZEN_MOVES + below(search.generator, _FROZEN_JITTER)
            )
            if merit > record:
                record, idle = merit, 0
                store(population, row, zone, zone.members[0], signed(0), first, second)
    return record
