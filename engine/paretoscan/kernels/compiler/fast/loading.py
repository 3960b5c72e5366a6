"""Makes a kernel's machine code callable."""

import ctypes

from llvmlite import binding

from paretoscan.kernels.compiler.declarations import Entry

ENTRY = "paretoscan_entry"
"""The one function that the code offers. `entry.py` writes it."""


def load(code: bytes) -> Entry:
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
