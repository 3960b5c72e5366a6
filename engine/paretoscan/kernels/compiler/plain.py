"""Runs a kernel by `numba.njit`. Only numba's public interface may be used here."""

import shutil
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

from paretoscan.kernels.compiler import cache as kept
from paretoscan.kernels.compiler.declarations import Entry, Part, with_callees
from paretoscan.terms.digests import digest

_kernel: Any = None
"""Each copy of `_call` has its own kernel under this name."""


def _call(arguments: tuple[Any, ...]) -> Any:
    """numba caches this and not the kernel itself, because it would never find a closure's code again."""
    return _kernel(*arguments)


def entry_for(kernel: Part, kind: Hashable, arguments: tuple[Any, ...]) -> Entry:
    folder, signature = kept.path_for(kernel.function, (kind, "njit")), (numba.typeof(arguments),)
    call = with_callees(_call, _for_numba, _kernel=_for_numba(kernel))
    call.__qualname__ = f"call_{digest(folder.name)}"  # Code from the cache is found by its symbol's name.
    if not folder.exists():
        kept.announce_compiling()
    if kept.can_keep():
        try:
            with _caching_in(folder):
                return numba.njit(signature, nogil=True, cache=True)(call)
        except Exception:  # If it was no damaged file or full disk, the next attempt raises it again.
            shutil.rmtree(folder, ignore_errors=True)
    return numba.njit(signature, nogil=True)(call)


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """A folder with one signature, named for all that its code depends on, is safe from numba's mix-ups."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = usual


@cache
def _for_numba(part: Part) -> Any:
    jitable = register_jitable(error_model="numpy", forceinline=part.inlined)
    return jitable(with_callees(part.function, _for_numba))
