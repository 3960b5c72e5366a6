"""How sure a cluster's border is."""

import math
from typing import NamedTuple

import numpy as np

from paretoscan.kernels.compiler import kernel
from paretoscan.kernels.likelihood import Likelihood, signed_llr
from paretoscan.kernels.random_numbers import FOR_SEARCHING, start, uniform
from paretoscan.kernels.zone import Graph


class Prior(NamedTuple):
    """What is believed of a cluster before its regions' own cases are weighed."""

    log_odds: np.ndarray
    """For each candidate region, that it belongs."""
    link_cost: float
    """What each link across the border takes off the log prior."""
    trust: float
    """The power of the likelihood ratio. It is under 1 where the log odds have drawn on the cases too."""


@kernel
def signed_llrs(likelihood: Likelihood, observed: np.ndarray, expected: np.ndarray, out: np.ndarray) -> None:
    for zone in range(len(out)):
        out[zone] = signed_llr(likelihood, observed[zone], expected[zone])


@kernel
def sample_members(
    graph: Graph,
    likelihood: Likelihood,
    observed: np.ndarray,
    expected: np.ndarray,
    candidates: np.ndarray,
    inside: np.ndarray,
    prior: Prior,
    sweeps: int,
    seed: int,
    generator: np.ndarray,
    chances: np.ndarray,
) -> None:
    """Gibbs-sample zones of `candidates`, starting from `inside`, and average each one's chance to be in.

    A zone weighs its likelihood ratio times its prior. `chances` comes zeroed.
    """
    start(generator, seed, 0, FOR_SEARCHING)
    zone_observed, zone_expected = 0.0, 0.0
    for region in candidates:
        zone_observed += inside[region] * observed[region]
        zone_expected += inside[region] * expected[region]
    now = signed_llr(likelihood, zone_observed, zone_expected)
    for _ in range(sweeps):
        for place in range(len(candidates)):
            region = candidates[place]
            sign = 1 - 2 * inside[region]
            flipped_observed = zone_observed + sign * observed[region]
            flipped_expected = zone_expected + sign * expected[region]
            flipped = signed_llr(likelihood, flipped_observed, flipped_expected)
            crossings = 0
            for link in range(graph.starts[region], graph.starts[region + 1]):
                crossings += 1 - 2 * inside[graph.neighbours[link]]
            log_odds = (
                prior.trust * sign * (flipped - now) - prior.link_cost * crossings + prior.log_odds[place]
            )
            chance = 1.0 / (1.0 + math.exp(-log_odds))
            chances[place] += chance / sweeps
            if (uniform(generator) < chance) == (sign > 0):
                inside[region] += sign
                zone_observed, zone_expected, now = flipped_observed, flipped_expected, flipped
