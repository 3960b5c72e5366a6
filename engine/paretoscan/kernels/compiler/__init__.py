"""How kernels are declared, compiled and called.

A kernel runs in one of three ways, with the same results. `calls.py` chooses among them:

- `fast/` compiles quickly, and its code runs without numba. It relies on the internals of one numba.
- `plain.py` uses `numba.njit`, on any numba and platform.
- `interpreted.py` runs the kernel as Python, for NUMBA_DISABLE_JIT.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from paretoscan.kernels.compiler.calls import Kernel
from paretoscan.kernels.compiler.declarations import Part, signed, unsigned

__all__ = ["Function", "kernel", "routine", "signed", "step", "unsigned", "vector_step"]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """A kernel that Python calls. Its machine code, with all that it calls, is cached on disk."""
    return cast(Function, Kernel(function))


def routine(function: Function) -> Function:
    """A larger part of a kernel, compiled once for all its callers."""
    return cast(Function, Part(function))


def step(function: Function) -> Function:
    """A small part of a kernel, inlined into its callers."""
    return cast(Function, Part(function, inlined=True))


def vector_step(length: int) -> Callable[[Function], Function]:
    """A step on rows of this length. The fast way replaces it with its namesake in `fast/vector_code.py`."""

    def declare(function: Function) -> Function:
        return cast(Function, Part(function, inlined=True, row_length=length))

    return declare
