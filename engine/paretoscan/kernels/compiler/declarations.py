"""What stands in a module for a kernel or one of its parts. Each is compiled when it is first needed."""

import logging
import threading
from collections.abc import Callable, Hashable
from functools import cache, cached_property, update_wrapper
from typing import Any

import numpy as np

from paretoscan.kernels.compiler import cache as kept

_PREPARING = threading.Lock()
_PLAIN: dict[type, type] = {np.int64: int, np.float64: float, np.bool_: bool}


class Part:
    def __init__(self, function: Callable[..., Any], inlined: bool = False) -> None:
        update_wrapper(self, function)
        self.function, self.inlined = function, inlined

    def __reduce__(self) -> str:
        """It is pickled by name, as a function is."""
        return self.function.__qualname__

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.function.__name__} is part of a kernel, and Python cannot call it.")

    @property
    def _numba_type_(self) -> Any:
        """numba asks for this when it meets the name in a function that it compiles."""
        from numba.core.registry import cpu_target

        return cpu_target.typing_context.resolve_value_type(self._for_numba)

    @cached_property
    def _for_numba(self) -> Any:
        from paretoscan.kernels.compiler.parts import part

        return part(self.function, self.inlined)


class Intrinsic(Part):
    @cached_property
    def _for_numba(self) -> Any:
        from paretoscan.kernels.compiler.vector_code import intrinsic_named

        return intrinsic_named(self.function.__name__)


class Kernel(Part):
    """It has machine code for each kind of arguments that it has met."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._entries: dict[Hashable, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        kind = _kind_of(arguments)
        outcome = (self._entries.get(kind) or self._prepare(kind, arguments))(arguments)
        if outcome is NotImplemented:
            raise RuntimeError(f"The kernel {self.function.__name__} failed, as on an index out of bounds.")
        return outcome

    def _prepare(self, kind: Hashable, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        from paretoscan.kernels.compiler.loading import load, platform

        with _PREPARING:
            if kind not in self._entries:
                file = kept.file_for(self.function, (kind, platform()))
                if (code := kept.read(file)) is None:
                    _announce()
                    from paretoscan.kernels.compiler.linking import machine_code

                    code = machine_code(self._for_numba, arguments)
                    kept.write(file, code)
                self._entries[kind] = load(code)
            return self._entries[kind]


def _kind_of(values: tuple[Any, ...]) -> Hashable:
    """All that machine code takes for granted of its arguments. It checks none of it."""
    kinds: list[Any] = [type(values)]
    for value in values:
        if isinstance(value, np.ndarray):
            flags = value.flags
            kinds += type(value), value.dtype, value.ndim, flags.c_contiguous, flags.writeable
        elif isinstance(value, tuple):
            kinds.append(_kind_of(value))
        else:
            kinds.append(_PLAIN.get(type(value), type(value)))
    return tuple(kinds)


@cache
def _announce() -> None:
    """Explains the pause before the first scan of an installation, once."""
    fate = "They are kept for later runs." if kept.can_keep() else "Set PARETOSCAN_CACHE_DIR to keep them."
    logging.getLogger("paretoscan").info("Compiling kernels that this scan is the first to need. %s", fate)
