"""Tries the fast way on a small kernel with a known answer, before any real one is trusted to it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from paretoscan.kernels.compiler.declarations import Part
from paretoscan.kernels.compiler.fast.linking import machine_code
from paretoscan.kernels.compiler.fast.loading import load


class _Inner(NamedTuple):
    scale: float
    table: np.ndarray


class _Outer(NamedTuple):
    row: int
    inner: _Inner


@Part
def _scaled(inner: _Inner, row: int) -> float:
    return inner.scale * inner.table[row, 1]


@Part
def _probe(outer: _Outer) -> tuple[float, int]:
    return _scaled(outer.inner, outer.row), len(outer.inner.table)


@cache
def failure() -> str | None:
    """What went wrong, if anything. The probe passes nested groups and a strided array through a call."""
    table = np.arange(24, dtype=np.int32).reshape(6, 4)[::2, ::3]
    arguments, right = (_Outer(2, _Inner(0.5, table)),), (9.5, 3)
    try:
        outcome = load(machine_code(_probe, arguments))(arguments)
    except Exception as error:
        return repr(error)
    return None if outcome == right else f"{outcome} for {right}"
