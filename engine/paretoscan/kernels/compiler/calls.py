"""Calls a kernel from Python, and on the first call chooses the way in which it runs."""

import logging
import os
import threading
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from paretoscan.kernels.compiler import fast
from paretoscan.kernels.compiler.declarations import Entry, Part
from paretoscan.terms.errors import InputError

_PREPARING, _WARNED = threading.Lock(), threading.Event()
_PYTHON_TYPES: dict[type, type] = {np.int64: int, np.float64: float, np.bool_: bool}


class Kernel(Part):
    """It has an entry for each kind of arguments that it has met."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._entries: dict[Hashable, Entry] = {}

    def __call__(self, *arguments: Any) -> Any:
        kind = _kind_of(arguments)
        if kind not in self._entries:
            with _PREPARING:
                if kind not in self._entries:
                    self._entries[kind] = _entry(self, kind, arguments)
        outcome = self._entries[kind](arguments)
        if outcome is NotImplemented:
            raise RuntimeError(f"The kernel {self.function.__name__} failed, as on an index out of bounds.")
        return outcome


def _kind_of(values: tuple[Any, ...]) -> Hashable:
    """All that machine code takes for granted of its arguments. It checks none of it."""
    kinds: list[Any] = [type(values)]
    for value in values:
        if isinstance(value, np.ndarray):
            flags = value.flags
            kinds += type(value), value.dtype, value.ndim, flags.c_contiguous, flags.fnc, flags.writeable
        elif isinstance(value, tuple):
            kinds.append(_kind_of(value))
        else:
            kinds.append(_PYTHON_TYPES.get(type(value), type(value)))
    return tuple(kinds)


def _entry(kernel: Kernel, kind: Hashable, arguments: tuple[Any, ...]) -> Entry:
    asked = os.environ.get("PARETOSCAN_KERNELS", "")
    if asked not in ("", "fast", "njit"):
        raise InputError(f'PARETOSCAN_KERNELS is "{asked}". Set it to "fast" or "njit", or leave it unset.')
    obstacle = {"": fast.obstacle(), "fast": None, "njit": "PARETOSCAN_KERNELS asks for it"}[asked]
    if obstacle is None:
        try:
            if entry := fast.entry_for(kernel, kind, arguments):
                return entry
        except Exception as error:  # numba's internals can fail in any way.
            if asked == "fast":
                raise
            obstacle = f"the fast loader failed with {error!r:.200}"

    import numba

    from paretoscan.kernels.compiler import interpreted, plain

    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        _warn_once("Kernels run as Python, which is very slow, because NUMBA_DISABLE_JIT is set.")
        return interpreted.entry_for(kernel)
    entry = plain.entry_for(kernel, kind, arguments)  # If this fails too, the fault is the kernel's own.
    _warn_once(f"Kernels run by plain numba.njit, more slowly but with the same results, because {obstacle}.")
    return entry


def _warn_once(notice: str) -> None:
    if not _WARNED.is_set():
        _WARNED.set()
        logging.getLogger("paretoscan").warning(notice)
