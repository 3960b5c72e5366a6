"""Keeps the kernels' machine code on disk.

numba's own cache misses edits in the files that a kernel calls into. Its index is also written apart from
its numbered files, so a kill or a second process can pair a signature with another's code. Here each file
is named for all that its code depends on, appears whole, and is compiled again if it is damaged.
"""

import hashlib
import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from paretoscan.terms.cache_folder import CACHE_FOLDER, draft_of
from paretoscan.terms.digests import digest, source_digest

_CHECKSUM_BYTES = hashlib.sha256().digest_size

# Read on import: an upgrade under a running process must not file its old code under the new source.
_FOLDER = CACHE_FOLDER / f"kernels-{source_digest(Path(__file__).parents[1])}"


def can_keep() -> bool:
    """Whether there will be machine code, and a place for it."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return False
    with suppress(OSError):
        _FOLDER.mkdir(parents=True, exist_ok=True)
    return os.access(_FOLDER, os.W_OK)


def is_kept(kernel: Callable[..., Any]) -> bool:
    """Whether some machine code of a kernel is on disk."""
    return any(_FOLDER.glob(f"{kernel.__module__}.{kernel.__name__}-*"))


def path_for(kernel: Callable[..., Any], variant: object) -> Path:
    return _FOLDER / f"{kernel.__module__}.{kernel.__name__}-{digest(variant, _platform())}"


@cache
def _platform() -> tuple[Any, ...]:
    """All that machine code depends on, besides its source and its kind of arguments."""
    from llvmlite import binding

    try:
        features = str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them everywhere. numba then uses none.
        features = ""
    processor = binding.get_process_triple(), binding.get_host_cpu_name(), features
    versions = sys.version, np.__version__, version("numba"), version("llvmlite")
    return processor, versions, sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))


def read(file: Path) -> bytes | None:
    try:
        content = file.read_bytes()
    except OSError:
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return code if checksum == hashlib.sha256(code).digest() else None


def write(file: Path, code: bytes) -> None:
    """A full disk costs the next process a compilation, and no more."""
    with suppress(OSError), draft_of(file) as draft:
        draft.write_bytes(hashlib.sha256(code).digest() + code)


@cache
def announce_compiling() -> None:
    """Explains the pause before the first scan of an installation, once."""
    fate = "They are kept for later runs." if can_keep() else "Set PARETOSCAN_CACHE_DIR to keep them."
    logging.getLogger("paretoscan").info("Compiling kernels that this scan is the first to need. %s", fate)
