"""Joins a kernel's parts, and makes machine code of the whole."""

from typing import Any

from llvmlite import binding
from numba.core.compiler_lock import global_compiler_lock

from paretoscan.kernels.compiler.declarations import Part
from paretoscan.kernels.compiler.fast.entry import entry_module
from paretoscan.kernels.compiler.fast.groups import type_of
from paretoscan.kernels.compiler.fast.loading import ENTRY
from paretoscan.kernels.compiler.fast.parts import for_numba

_FROM_NUMBA = "numba", "_numba", "_ZN5numba", "_ZN08NumbaEnv", "NRT_", "PyExc_"
"""Prefixes of the symbols that exist, or have the right address, only once numba is imported."""


@global_compiler_lock
def machine_code(part: Part, arguments: tuple[Any, ...]) -> bytes:
    """An object file that needs only Python and the C library."""
    dispatcher, kinds = for_numba(part), tuple(map(type_of, arguments))
    dispatcher.compile(kinds)
    kernel = dispatcher.overloads[kinds]
    codegen = kernel.target_context.codegen()
    whole = binding.parse_assembly(str(entry_module(kernel.target_context, kernel.fndesc)))
    for library in _libraries(kernel.library, {}):
        whole.link_in(library._get_module_for_linking(), preserve=True)
    for symbol in (*whole.functions, *whole.global_variables):
        if not symbol.is_declaration and symbol.name != ENTRY:
            symbol.linkage = binding.Linkage.internal  # LLVM can then drop what is never used.
    whole.verify()
    # numba optimises twice, first to remove reference counting. Kernels have none, so once is enough.
    passes, builder = codegen._module_pass_manager()
    passes.run(whole, builder)
    needed = [one.name for one in whole.functions if one.is_declaration]
    needed += [one.name for one in whole.global_variables]
    if foreign := [name for name in needed if name.startswith(_FROM_NUMBA)]:
        raise TypeError(f"The kernel {dispatcher.__name__} cannot run without numba: it needs {foreign}.")
    return bytes(codegen._tm.emit_object(whole))


def _libraries(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    """It and all that it calls, each once."""
    if library not in found:
        found[library] = None
        for callee in library._linking_libraries:
            _libraries(callee, found)
    return found
