"""Scanning a fixed list of zones, for one data set.

A list is a walk, one uint32 for each step: drop the last few regions, then add one. Circles and ellipses
are chains that never drop, and the flexible scan is a depth-first walk of a tree.
"""

import math
from typing import NamedTuple

import numpy as np

from paretoscan.kernels.compiler import kernel, signed, unsigned
from paretoscan.kernels.likelihood import Likelihood, deviations_needed, llr, may_pass

REGION_MASK = 2**24 - 1
PASSING = 2**24
"""Set on a step that is no zone of its own, as when the next region is equally far from the centre."""
DROP_SHIFT = 25
ROOT = 127
"""As a number of regions to drop: all of them."""

_NEARLY = 1 - 1e-6

FAINT = 4.0
"""An averaged likelihood ratio leaves out the zones whose LLR is no more than this."""


class Trail(NamedTuple):
    """The regions of the current zone, and its sums at each size from 0."""

    regions: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    earlier: np.ndarray
    """For each region, the summed weight of the zones that were met before it entered."""


def empty_trail(regions: int) -> Trail:
    return Trail(
        np.zeros(regions + 1, np.uint32), np.zeros(regions + 2), np.zeros(regions + 2), np.zeros(regions + 1)
    )


@kernel
def best_by_centre(
    walk: np.ndarray,
    likelihood: Likelihood,
    observed: np.ndarray,
    expected: np.ndarray,
    trail: Trail,
    best: np.ndarray,
    steps: np.ndarray,
    only_top: bool,
) -> None:
    """Raise `best[centre]` to the highest LLR among that centre's zones, noting the step in `steps`.

    A zone that holds a region whose `expected` is NaN is passed over. With `only_top`, so is one that is
    clearly behind another centre's.
    """
    size, centre, deviations, floor, zone_observed, zone_expected = 0, 0, 0.0, 0.0, 0.0, 0.0
    for position in range(len(walk)):
        region, dropped = unsigned(walk[position] & REGION_MASK), walk[position] >> DROP_SHIFT
        if dropped == ROOT:
            size, centre = 0, signed(region)
            deviations = deviations_needed(likelihood, max(best[centre], floor))
        elif dropped:
            size -= dropped
        if dropped:  # Otherwise the sums stay in registers.
            zone_observed, zone_expected = trail.observed[size], trail.expected[size]
        size += 1
        zone_observed += observed[region]
        zone_expected += expected[region]
        trail.observed[unsigned(size)], trail.expected[unsigned(size)] = zone_observed, zone_expected
        if may_pass(likelihood, zone_observed, zone_expected, deviations) and not walk[position] & PASSING:
            value = llr(likelihood, zone_observed, zone_expected)
            if value > max(best[centre], floor):
                best[centre], steps[centre], deviations = (
                    value,
                    position,
                    deviations_needed(likelihood, value),
                )
                floor = value * _NEARLY * only_top


@kernel
def weigh_chains(
    walk: np.ndarray,
    likelihood: Likelihood,
    observed: np.ndarray,
    expected: np.ndarray,
    trail: Trail,
    size_weights: np.ndarray,
    marked: np.ndarray,
    peak: float,
    by_region: np.ndarray,
) -> float:
    """Sum the weights of the chains' zones that hold a marked region, in all and into each of their regions.

    A zone weighs exp(LLR - peak) times the weight of its size.
    """
    size, touches, deviations, total, in_chain = 0, False, deviations_needed(likelihood, FAINT), 0.0, 0.0
    zone_observed, zone_expected = 0.0, 0.0
    for position in range(len(walk)):
        if walk[position] >> DROP_SHIFT:
            size, touches, zone_observed, zone_expected = 0, False, 0.0, 0.0
        region = unsigned(walk[position] & REGION_MASK)
        trail.regions[unsigned(size)], trail.earlier[unsigned(size)] = region, in_chain
        size += 1
        touches |= marked[region]
        zone_observed += observed[region]
        zone_expected += expected[region]
        if touches and may_pass(likelihood, zone_observed, zone_expected, deviations):
            value = llr(likelihood, zone_observed, zone_expected)
            if value > FAINT:
                in_chain += size_weights[size] * math.exp(value - peak)
        if in_chain and (position + 1 == len(walk) or walk[position + 1] >> DROP_SHIFT):
            for place in range(size):
                by_region[trail.regions[place]] += in_chain - trail.earlier[place]
            total, in_chain = total + in_chain, 0.0
    return total


@kernel
def zone_at(walk: np.ndarray, position: int, regions: np.ndarray) -> int:
    """Write the regions of the zone at a step, and return their number."""
    first, size = position, 0
    while walk[first] >> DROP_SHIFT != ROOT:
        first -= 1
    for move in walk[first : position + 1]:
        size = size - (move >> DROP_SHIFT) if size else 0
        regions[size] = move & REGION_MASK
        size += 1
    return size
