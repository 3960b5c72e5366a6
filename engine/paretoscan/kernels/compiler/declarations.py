"""What stands in a module for a part of a kernel, until one of the ways makes something callable of it."""

from collections.abc import Callable
from functools import update_wrapper
from types import CellType, FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np

Entry = Callable[[tuple[Any, ...]], Any]
"""Runs a kernel on a tuple of its arguments."""

# Casts. `signed` keeps numba from compiling a routine again for each constant that it is called with, and
# `unsigned` spares an index the test for a negative value. To a type checker both give plain integers.
if TYPE_CHECKING:
    signed = unsigned = int
else:
    signed, unsigned = np.int64, np.uint32


class Part:
    def __init__(self, function: Callable[..., Any], inlined: bool = False, row_length: int = 0) -> None:
        update_wrapper(self, function)
        self.function, self.inlined, self.row_length = function, inlined, row_length

    def __reduce__(self) -> str:
        """It is pickled by name, as a function is."""
        return self.function.__qualname__

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.function.__name__} is part of a kernel, and Python cannot call it.")


def with_callees(function: Callable[..., Any], make: Callable[[Part], Any], **names: Any) -> FunctionType:
    """A copy of the function that calls `make(part)` in place of each part, and has these global names too.

    It finds the parts that the function names directly, and not one that is reached as `module.part`.
    """

    def made(value: Any) -> Any:
        return make(value) if isinstance(value, Part) else value

    code, scope = function.__code__, function.__globals__
    callees = {name: made(scope[name]) for name in code.co_names if name in scope}
    closure = tuple(CellType(made(cell.cell_contents)) for cell in function.__closure__ or ())
    copy = FunctionType(code, scope | callees | names, function.__name__, function.__defaults__, closure)
    copy.__qualname__ = function.__qualname__
    return copy
