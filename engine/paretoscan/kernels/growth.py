"""Plain shapes: connected zones that are grown before the cases are seen, so they cannot fit the noise.

Each chain starts at a centre and always takes the bordering region that is least remote. Half of the
chains are patches, where remoteness is that of a random ellipse, bent and roughened. The others are
trails, which prefer the neighbours of their newest regions along a drifting heading.
"""

import math
from typing import NamedTuple

import numpy as np

from paretoscan.kernels.compiler import kernel, signed, step, unsigned
from paretoscan.kernels.likelihood import Counts
from paretoscan.kernels.random_numbers import FOR_DRAWING, start, uniform
from paretoscan.kernels.zone import Graph, Limits, ZoneState, clear, fits_radius, flip
from paretoscan.kernels.zone_lists import DROP_SHIFT, ROOT

# The greatest values. Power on simulated outbreaks hardly changes when one is halved or doubled.
_ELONGATION, _BEND, _ROUGHNESS, _HASTE, _DRIFT = 8.0, 0.3, 3.0, 1.5, 0.5


class Bearings(NamedTuple):
    """For each region."""

    east: np.ndarray
    north: np.ndarray
    spacing: np.ndarray
    """The mean length of its links."""


class _Patch(NamedTuple):
    elongation: float
    bend: float
    roughness: float


@step
def _along_and_across(
    graph: Graph, bearings: Bearings, origin: int, region: int, heading: tuple[float, float]
) -> tuple[float, float]:
    a, b = graph.regions[origin], graph.regions[region]
    x, y, z = b["x"] - a["x"], b["y"] - a["y"], b["z"] - a["z"]
    east = x * bearings.east[origin, 0] + y * bearings.east[origin, 1] + z * bearings.east[origin, 2]
    north = x * bearings.north[origin, 0] + y * bearings.north[origin, 1] + z * bearings.north[origin, 2]
    return heading[0] * east + heading[1] * north, heading[0] * north - heading[1] * east


@step
def _least_remote(counts: Counts, zone: ZoneState, remoteness: np.ndarray) -> int:
    chosen, least = -1, np.inf
    for region in zone.border[: zone.sums[0]["border"]]:
        if remoteness[region] < least and not counts.blocked[region]:
            chosen, least = signed(region), remoteness[region]
    return chosen


@step
def _can_take(graph: Graph, limits: Limits, zone: ZoneState, region: int) -> bool:
    sums = zone.sums[0]
    return (
        region >= 0
        and sums["size"] < limits.regions
        and sums["share"] + graph.regions[region]["share"] <= limits.share
        and fits_radius(graph, limits, zone, region, signed(1))
    )


@kernel
def grow_by(
    graph: Graph, counts: Counts, limits: Limits, zone: ZoneState, centre: int, remoteness: np.ndarray
) -> int:
    """Grow one chain by a given remoteness, in `zone.members`. Returns its length."""
    clear(zone, 0, 1)
    region = centre
    while _can_take(graph, limits, zone, region):
        flip(graph, counts, zone, unsigned(region))
        region = _least_remote(counts, zone, remoteness)
    return zone.sums[0]["size"]


@kernel
def grow_chains(
    graph: Graph,
    counts: Counts,
    limits: Limits,
    zone: ZoneState,
    bearings: Bearings,
    centres: np.ndarray,
    chains: int,
    generator: np.ndarray,
    remoteness: np.ndarray,
    walk: np.ndarray,
) -> int:
    """Write `chains` chains from each centre into `walk`, and return their length in all."""
    sums, length = zone.sums[0], 0
    for centre in centres:
        start(generator, 0, centre, FOR_DRAWING)
        for chain in range(chains):
            is_trail, haste = chain % 2 == 1, _HASTE * uniform(generator)
            angle = math.pi * (1 + is_trail) * (chain + 2 * uniform(generator)) / chains
            patch = _Patch(
                _ELONGATION ** math.sqrt(uniform(generator)) if chain else 1.0,
                _BEND
                * (2 * uniform(generator) - 1)
                * uniform(generator)
                / bearings.spacing[centre]
                * (chain > 0),
                _ROUGHNESS * uniform(generator) * (chain > 0),
            )
            clear(zone, 0, 1)
            region, heading = centre, (math.cos(angle), math.sin(angle))
            while _can_take(graph, limits, zone, region):
                walk[length] = region | (0 if sums["size"] else ROOT << DROP_SHIFT)
                length += 1
                flip(graph, counts, zone, unsigned(region))
                for other in graph.neighbours[graph.starts[region] : graph.starts[region + 1]]:
                    if is_trail and not zone.slots[other]["inside"]:
                        along, across = _along_and_across(graph, bearings, region, other, heading)
                        ahead = along / math.sqrt(along * along + across * across + 1e-300)
                        remoteness[other] = uniform(generator) - 0.5 * ahead - haste * sums["size"]
                    elif zone.slots[other]["touching"] == 1:
                        along, across = _along_and_across(graph, bearings, centre, other, heading)
                        along, across = along / patch.elongation, across - patch.bend * along * along
                        distance = along * along + across * across
                        remoteness[other] = distance * (1 + patch.roughness * uniform(generator))
                if is_trail:
                    angle += _DRIFT * (2 * uniform(generator) - 1)
                    heading = (math.cos(angle), math.sin(angle))
                region = _least_remote(counts, zone, remoteness)
    return length
