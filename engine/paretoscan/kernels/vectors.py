"""Whole-row operations that use vector instructions on any processor.

Each takes contiguous one-dimensional int32 or float32 arrays of exactly the stated length.
"""

import math
from ctypes import addressof, c_char
from typing import Any

import numpy as np

from paretoscan.kernels.compiler import intrinsic

LANES = 64
"""Replicates that are scanned side by side."""
DIRECTIONS = 128
"""Directions along which a convex hull is measured."""
_LINE_BYTES = 64


def aligned(shape: tuple[int, ...], dtype: type | np.dtype) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    room = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + _LINE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, room, -addressof(c_char.from_buffer(room.data)) % _LINE_BYTES)


@intrinsic
def held(source: Any) -> Any:
    """A row's counts, or one int32 in every lane, as a value that can stay in registers."""


@intrinsic
def put(row: np.ndarray, sums: Any) -> None:
    """Write held counts into a row."""


@intrinsic
def added(sums: Any, counts: np.ndarray) -> Any:
    """Held counts plus a row's."""


@intrinsic
def lanes_past(sums: Any, bars: np.ndarray, offset: float, spread: float) -> Any:
    """A bit for each lane where sum − spread × bar > offset."""


@intrinsic
def any_past(sums: Any, bars: np.ndarray, offset: float, spread: float) -> Any:
    """Whether `lanes_past` would set a bit. It folds the lanes first, which is much cheaper."""


@intrinsic
def widen_hull(furthest: np.ndarray, second: np.ndarray, reach: np.ndarray) -> None:
    """Take a region's reach into the furthest and second furthest reach in each direction."""


@intrinsic
def girth_with(furthest: np.ndarray, reach: np.ndarray) -> Any:
    """The sum of a hull's reach over all directions, once a region is added."""


@intrinsic
def girth_without(furthest: np.ndarray, second: np.ndarray, reach: np.ndarray) -> Any:
    """The sum of a hull's reach over all directions, once one of its regions is dropped."""


@intrinsic
def lowest_bit(bits: Any) -> Any:
    """The place of the lowest bit that is set in a 64-bit integer."""
