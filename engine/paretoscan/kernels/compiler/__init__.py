"""How kernels are declared, compiled and called.

numba takes a fifth of a second to import, so it is loaded only when there is something to compile. It then
turns each function into LLVM code (`parts.py`), and `linking.py` makes one object file of a kernel. That is
kept on disk (`cache.py`), and LLVM alone makes it callable (`loading.py`).
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from paretoscan.kernels.compiler.declarations import Intrinsic, Kernel, Part

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts. `signed` keeps numba from compiling a routine again for each constant that it is called with, and
# `unsigned` spares an index the test for a negative value. To a type checker both give plain integers.
if TYPE_CHECKING:
    signed = unsigned = int
else:
    signed, unsigned = np.int64, np.uint32


def kernel(function: Function) -> Function:
    """A kernel that Python calls. Its machine code, with all that it calls, is cached on disk."""
    return cast(Function, Kernel(function))


def routine(function: Function) -> Function:
    """A larger part of a kernel, compiled once for all its callers."""
    return cast(Function, Part(function, inlined=False))


def step(function: Function) -> Function:
    """A small part of a kernel, inlined into its callers."""
    return cast(Function, Part(function, inlined=True))


def intrinsic(function: Function) -> Function:
    """A step whose instructions come from the function of the same name in `vector_code.py`."""
    return cast(Function, Intrinsic(function, inlined=True))
