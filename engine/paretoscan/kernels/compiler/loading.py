"""Makes a kernel's machine code callable."""

import ctypes
import os
import sys
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding

ENTRY = "paretoscan_entry"
"""The one function that the code offers. `entry.py` writes it."""


@cache
def platform() -> tuple[Any, ...]:
    """All that machine code depends on, besides its source and its kind of arguments."""
    processor = binding.get_process_triple(), binding.get_host_cpu_name(), _features()
    versions = sys.version, np.__version__, version("numba"), llvmlite.__version__
    return processor, versions, sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))


def load(code: bytes) -> Callable[[tuple[Any, ...]], Any]:
    """The result takes a tuple of the kernel's arguments."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.check_jit_execution()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address(ENTRY)
    engine.detach()  # The code stays for as long as the process, since any thread may be running it.
    return ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)(address)


def _features() -> str:
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them everywhere. numba then uses none.
        return ""
