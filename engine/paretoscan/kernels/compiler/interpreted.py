"""Runs a kernel as Python, where a debugger can step through it and every index is checked.

Python's arithmetic is not numba's, so the kernel's arrays, casts and `math` are replaced with ones that
follow numba: small numbers widen to 64 bits, and what has no finite answer gives inf or NaN and no error.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from paretoscan.kernels.compiler.declarations import Entry, Part, with_callees


def entry_for(kernel: Part) -> Entry:
    def call(arguments: tuple[Any, ...]) -> Any:
        with np.errstate(all="ignore"):
            return _for_python(_function(kernel)(*_widened(arguments)))

    return call


@cache
def _function(part: Part) -> Callable[..., Any]:
    casts = {"signed": int, "unsigned": lambda value: int(value) % 2**32, "float": np.float64}
    return with_callees(part.function, _function, math=_Math(), **casts)


def _widened(value: Any) -> Any:
    if isinstance(value, float | np.floating):
        return np.float64(value)  # Python's own float raises on division by zero.
    if isinstance(value, np.integer) and not isinstance(value, np.uint64):
        return int(value)  # NumPy would keep a sum with a uint32 in 32 bits, and refuse a negative term.
    if isinstance(value, np.ndarray | np.void):
        return _Widening(value)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_widened, value))
    return value


def _for_python(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_for_python, value))
    return value.item() if isinstance(value, np.generic) else value


class _Widening:
    """An array or a record, whose items are widened as they are read."""

    def __init__(self, items: Any) -> None:
        self._items, self.shape = items, items.shape

    def __getitem__(self, index: Any) -> Any:
        return _widened(self._items[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self._items[index] = value

    def __getattr__(self, field: str) -> Any:
        if field not in (self._items.dtype.names or ()):
            raise AttributeError(field)
        return self[field]

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[Any]:
        return map(_widened, self._items)

    def __repr__(self) -> str:
        return repr(self._items)

    def copy(self) -> "_Widening":
        return _Widening(self._items.copy())


class _Math:
    """`math` calls the same C library as compiled code. NumPy is asked only where `math` would raise."""

    def __getattr__(self, name: str) -> Any:
        strict = getattr(math, name)

        def lenient(*values: float) -> Any:
            try:
                return _widened(strict(*values))
            except (ValueError, OverflowError):
                return getattr(np, name)(*values)

        return lenient if callable(strict) else strict
