"""Random numbers.

A generator is one uint64 in an array (SplitMix64; Steele, Lea and Flood 2014). Replicate `i` starts from
the seed and `i` alone, so a null can be built in any order, on any machine.
"""

import numpy as np

from paretoscan.kernels.compiler import signed, step

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_ONE = np.float64(1).view(np.uint64)
"""The bits of the float 1."""
FOR_DRAWING, FOR_SEARCHING = 0, 1
"""Purposes. A replicate has a separate sequence of numbers for each."""


@step
def scramble(value: int | np.uint64) -> np.uint64:
    bits = np.uint64(value)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@step
def start(generator: np.ndarray, seed: int, replicate: int, purpose: int) -> None:
    offset = np.uint64(np.int64(2 * replicate + purpose))  # It wraps for the observed data, replicate -1.
    generator[0] = scramble(scramble(np.uint64(seed) + _GAMMA) + offset * _GAMMA)


@step
def advanced(state: np.uint64) -> tuple[np.uint64, float]:
    """A generator's next state and its `uniform` number, in operations that a loop can vectorise.

    The first 52 bits become the fraction of a float from 1 to 2, and the 53rd is added.
    """
    state += _GAMMA
    bits = scramble(state)
    leading = np.uint64(bits >> np.uint64(12) | _ONE).view(np.float64) - 1.0
    return state, leading + (2.0**-53 if bits & np.uint64(1 << 11) else 0.0)


@step
def uniform(generator: np.ndarray) -> float:
    """From 0 up to, but not including, 1."""
    generator[0] += _GAMMA
    return float(signed(scramble(generator[0]) >> np.uint64(11))) * 2.0**-53


@step
def below(generator: np.ndarray, limit: int) -> int:
    return int(uniform(generator) * limit)
