"""The fast way to run a kernel, which overrides private methods of numba.

numba takes a fifth of a second to import, so it is loaded only when there is something to compile. It then
turns each function into LLVM code (`parts.py`), and `linking.py` makes one object file of a kernel. That is
kept on disk, and LLVM alone makes it callable (`loading.py`).
"""

import platform
import sys
from collections.abc import Hashable
from functools import cache
from importlib.metadata import version
from typing import Any

from paretoscan.kernels.compiler import cache as kept
from paretoscan.kernels.compiler.declarations import Entry, Part

# Add to these only what passes `ops/test --ways`.
_RELEASES = {"numba": "0.68", "llvmlite": "0.50"}
_SYSTEMS = ("64-bit CPython on Linux x86_64",)


@cache
def obstacle() -> str | None:
    """Why this way is not to be tried here, if it is not."""
    for package, release in _RELEASES.items():
        if not version(package).startswith(f"{release}."):
            return f"the fast loader needs {package} {release}, and this is {version(package)}"
    python = f"{sys.maxsize.bit_length() + 1}-bit {platform.python_implementation()}"
    system = f"{python} on {platform.system()} {platform.machine()}"
    return None if system in _SYSTEMS else f"the fast loader has not been tried with {system}"


def entry_for(kernel: Part, kind: Hashable, arguments: tuple[Any, ...]) -> Entry | None:
    """None if numba is told not to compile. Code is kept only from a process that passed the self-check."""
    from paretoscan.kernels.compiler.fast.loading import load

    file = kept.path_for(kernel.function, kind)
    if (code := kept.read(file)) is None:
        import numba

        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return None
        from paretoscan.kernels.compiler.fast import linking, self_check

        kept.announce_compiling()
        if failure := self_check.failure():
            raise RuntimeError(f"its self-check gave {failure}")
        code = linking.machine_code(kernel, arguments)
        kept.write(file, code)
    return load(code)
