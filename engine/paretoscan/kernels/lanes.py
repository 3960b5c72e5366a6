"""Scanning a fixed list of zones for `LANES` replicates side by side.

A lane is one replicate's place in a vector. Its bar is the number of standard deviations by which a zone's
cases must differ from the expected to beat that replicate's best LLR so far. A stray is a lane that is past
its bar at some step of the walk. Only strays get an LLR.
"""

import math
from typing import Any

import numpy as np

from paretoscan.kernels.compiler import kernel, signed, step, unsigned
from paretoscan.kernels.likelihood import Likelihood, deviations_needed, llr, variance
from paretoscan.kernels.vectors import (
    LANES,
    added,
    aligned,
    any_past,
    held,
    lanes_past,
    lowest_bit,
    no_counts,
    put,
)
from paretoscan.kernels.zone_lists import DROP_SHIFT, FAINT, PASSING, REGION_MASK, ROOT

MOST_CHUNKS = 4
"""The most chunks, of `LANES` replicates each, that one call scans."""
_RING = 32
"""Sums are kept for this many of a zone's latest sizes. A step drops fewer regions than this, or all."""
_STRIDE = 1024
"""Steps of the walk that are prepared at once."""
_HELD_BACK = 12
"""Steps whose strays are scored together. Bars rise only on scoring, so more would make more strays."""

_SCRATCH = np.dtype(
    [
        ("bars", np.float32, (MOST_CHUNKS, LANES)),
        # The current zone's cases at each size in the ring. Dropping regions only steps back.
        ("sums", np.int32, (MOST_CHUNKS, _RING, LANES)),
        ("expected_by_size", np.float64, _RING),
        # What all lanes share in the next `_STRIDE` steps. Computing it first keeps the vector loop short.
        ("sizes", np.uint32, _STRIDE),
        ("expected", np.float64, _STRIDE),
        ("offsets", np.float32, _STRIDE),
        ("spreads", np.float32, _STRIDE),
        # Steps at which some lane is past its bar, and then each such lane of each such step.
        ("held_sums", np.int32, (_HELD_BACK, LANES)),
        ("stray_lanes", np.uint32, _HELD_BACK * LANES),
        ("stray_steps", np.uint32, _HELD_BACK * LANES),
        ("stray_observed", np.float64, _HELD_BACK * LANES),
        ("stray_expected", np.float64, _HELD_BACK * LANES),
        ("stray_llrs", np.float64, _HELD_BACK * LANES),
        ("held_steps", np.uint32, _HELD_BACK),
    ],
    align=True,
)
"""One record, so that a kernel reaches all of it from one address."""


def empty_scratch() -> np.ndarray:
    return aligned((1,), _SCRATCH)


@step
def _row(size: int) -> int:
    return unsigned(size & (_RING - 1))


@step
def _look_ahead(moves: np.ndarray, likelihood: Likelihood, expected: np.ndarray, size: int, own: Any) -> int:
    """Fill in what all lanes share at each of these moves, and return the last zone's size."""
    zone_expected = own.expected_by_size[_row(size)]
    for at in range(len(moves)):
        dropped = moves[at] >> DROP_SHIFT
        if dropped:  # Otherwise the sum stays in a register.
            size = 0 if dropped == ROOT else size - dropped
            zone_expected = own.expected_by_size[_row(size)] if size else 0.0
        size += 1
        zone_expected += expected[unsigned(moves[at] & REGION_MASK)]
        own.sizes[at] = size
        own.expected[at] = own.expected_by_size[_row(size)] = zone_expected
    for at in range(len(moves)):
        # Both are made slightly lower, so that rounding to single precision cannot skip a lane that matters.
        zone_expected = own.expected[at]
        own.offsets[at] = np.inf if moves[at] & PASSING else (likelihood.sign - 1e-6) * zone_expected
        own.spreads[at] = np.sqrt(np.float32(0.99999 * variance(likelihood, zone_expected)))
    return size


@step
def _walk_on(
    moves: np.ndarray, first: int, steps_back: bool, observed: np.ndarray, own: Any, chunk: int
) -> tuple[int, int]:
    """Step until the moves end or enough are held back. Returns the next step, and how many are held."""
    ring, bars = own.sums[chunk], own.bars[chunk]
    sums, last, kept = held(ring[_row(own.sizes[unsigned(first)] - 1)]), len(moves) - 1, signed(0)
    for at in range(np.uint64(first), np.uint64(len(moves))):
        move = moves[at]
        if move >> DROP_SHIFT:
            size = own.sizes[at]
            sums = no_counts() if size == 1 else held(ring[_row(size - 1)])
        sums = added(sums, observed[unsigned(move & REGION_MASK)])
        if steps_back:
            put(ring[_row(own.sizes[at])], sums)
        if any_past(sums, bars, own.offsets[at], own.spreads[at]):
            put(own.held_sums[unsigned(kept)], sums)
            own.held_steps[unsigned(kept)] = at
            kept += 1
            if kept == _HELD_BACK:
                last = signed(at)
                break
    put(ring[_row(own.sizes[unsigned(last)])], sums)
    return last + 1, kept


@step
def _score_strays(likelihood: Likelihood, kept: int, own: Any, chunk: int) -> int:
    """List the strays with their LLRs, and return their number. The LLRs get a loop that vectorises."""
    count, bars = 0, own.bars[chunk]
    for row in range(kept):
        at, sums = own.held_steps[row], own.held_sums[row]
        past = lanes_past(sums, bars, own.offsets[at], own.spreads[at])
        while past:
            lane, stray = unsigned(lowest_bit(past)), unsigned(count)
            past &= past - np.uint64(1)
            own.stray_lanes[stray], own.stray_steps[stray] = lane, at
            own.stray_observed[stray] = likelihood.sign * sums[lane]
            own.stray_expected[stray] = own.expected[at]
            count += 1
    for stray in range(count):
        own.stray_llrs[stray] = llr(likelihood, own.stray_observed[stray], own.stray_expected[stray])
    return count


@kernel
def scan_lanes(
    walk: np.ndarray,
    first_place: int,
    likelihood: Likelihood,
    observed: np.ndarray,
    expected: np.ndarray,
    penalty: float,
    size_weights: np.ndarray,
    scratch: np.ndarray,
    statistics: np.ndarray,
    places: np.ndarray,
) -> None:
    """Keep each lane's highest LLR × penalty and its place or, given `size_weights`, add up its ratios.

    `observed` is by chunk, region and lane, times the likelihood's sign. Logarithms are taken only for the
    few lanes whose cases stray far enough to matter. The walk's steps are numbered from `first_place`.
    """
    own, averaged, steps_back = scratch[0], len(size_weights) > 0, False
    for at in range(len(walk)):  # A walk of plain chains never needs the sums of a smaller zone.
        dropped = unsigned(walk[at] >> DROP_SHIFT)
        steps_back |= (dropped != 0) & (dropped != ROOT)
    for chunk in range(len(observed)):
        for lane in range(LANES):
            target = FAINT if averaged else statistics[chunk, lane] / penalty
            own.bars[chunk, lane] = deviations_needed(likelihood, target)
    size = signed(0)
    for first in range(0, len(walk), _STRIDE):
        moves = walk[first : first + _STRIDE]
        size = _look_ahead(moves, likelihood, expected, size, own)
        for chunk in range(len(observed)):
            following, scores = signed(0), statistics[chunk]
            while following < len(moves):
                following, kept = _walk_on(moves, following, steps_back, observed[chunk], own, chunk)
                for stray in range(_score_strays(likelihood, kept, own, chunk)):
                    lane, at, value = own.stray_lanes[stray], own.stray_steps[stray], own.stray_llrs[stray]
                    if averaged:
                        if value > FAINT:
                            scores[lane] += size_weights[own.sizes[at]] * math.exp(min(value, 600.0))
                    elif value * penalty > scores[lane]:
                        scores[lane], places[chunk, lane] = value * penalty, first_place + first + at
                        own.bars[chunk, lane] = deviations_needed(likelihood, value)
