"""Whole-row operations that use vector instructions on any processor.

Each takes contiguous one-dimensional int32 or float32 arrays of exactly the stated length. The bodies
here define the operations. The fast way runs the same ones from `compiler/fast/vector_code.py`.
"""

import math
from ctypes import addressof, c_char
from typing import Any

import numpy as np

from paretoscan.kernels.compiler import step, vector_step

LANES = 64
"""Replicates that are scanned side by side."""
DIRECTIONS = 128
"""Directions along which a convex hull is measured."""
_LINE_BYTES = 64


def aligned(shape: tuple[int, ...], dtype: type | np.dtype) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    room = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + _LINE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, room, -addressof(c_char.from_buffer(room.data)) % _LINE_BYTES)


@vector_step(LANES)
def held(row: np.ndarray) -> Any:
    """A copy of a row's counts, as a value that can stay in registers. Only the steps here can read it."""
    return row.copy()


@vector_step(LANES)
def no_counts() -> Any:
    """Held counts that are all 0."""
    return np.zeros(LANES, np.int32)


@vector_step(LANES)
def put(row: np.ndarray, sums: Any) -> None:
    """Write held counts into a row."""
    for lane in range(LANES):
        row[lane] = sums[lane]


@vector_step(LANES)
def added(sums: Any, counts: np.ndarray) -> Any:
    """Held counts plus a row's. The result may overwrite `sums`, which must not be used again."""
    for lane in range(LANES):
        sums[lane] += counts[lane]
    return sums


@step
def _is_past(count: int, bar: float, offset: float, spread: float) -> Any:
    return np.float32(count) - spread * bar > offset


@vector_step(LANES)
def lanes_past(sums: Any, bars: np.ndarray, offset: float, spread: float) -> Any:
    """A bit for each lane where sum − spread × bar > offset.

    The rounding differs between processors and ways, so the caller must leave slack for it.
    """
    past = np.uint64(0)
    for lane in range(LANES):
        past |= np.uint64(_is_past(sums[lane], bars[lane], offset, spread)) << np.uint64(lane)
    return past


@vector_step(LANES)
def any_past(sums: Any, bars: np.ndarray, offset: float, spread: float) -> Any:
    """Whether `lanes_past` would set a bit, which is much cheaper to tell."""
    past = False
    for lane in range(LANES):
        past |= _is_past(sums[lane], bars[lane], offset, spread)
    return past


@vector_step(DIRECTIONS)
def widen_hull(furthest: np.ndarray, second: np.ndarray, reach: np.ndarray) -> None:
    """Take a region's reach into the furthest and second furthest reach in each direction."""
    for at in range(DIRECTIONS):
        second[at] = max(second[at], min(furthest[at], reach[at]))
        furthest[at] = max(furthest[at], reach[at])


@vector_step(DIRECTIONS)
def girth_with(furthest: np.ndarray, reach: np.ndarray) -> int:
    """The sum, modulo 2³², of a hull's reach over all directions once a region is added."""
    girth = 0
    for at in range(DIRECTIONS):
        girth += max(furthest[at], reach[at])
    return girth % 2**32


@vector_step(DIRECTIONS)
def girth_without(furthest: np.ndarray, second: np.ndarray, reach: np.ndarray) -> int:
    """The sum, modulo 2³², of a hull's reach over all directions once one of its regions is dropped."""
    girth = 0
    for at in range(DIRECTIONS):
        girth += second[at] if furthest[at] == reach[at] else furthest[at]
    return girth % 2**32


@vector_step(64)
def lowest_bit(bits: Any) -> int:
    """The place of the lowest bit that is set in a 64-bit integer other than 0."""
    place = 0
    for width in (32, 16, 8, 4, 2, 1):
        place += 0 if (bits >> place) & ((1 << width) - 1) else width
    return place
