"""Compiles the parts of a kernel only as far as their callers need.

numba optimises each function with all that it calls, and makes machine code of the whole. A step that lies
six calls deep would go through that six times. Here a part stays LLVM code, and only the kernel that Python
calls is optimised as a whole and made into machine code.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core import codegen, compiler, typed_passes, untyped_passes

_NEEDLESS_PASSES = (
    # It marks where each variable dies, so that its reference is counted down. Kernels count none.
    typed_passes.IRLegalization,
    # Kernels have no closures, `with` blocks or `literal_unroll`, and leave all inlining to LLVM.
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.WithLifting,
    untyped_passes.LiteralUnroll,
    untyped_passes.InlineInlinables,
    typed_passes.InlineOverloads,
)


class _PartLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """Simplifying each part once keeps the copies that its callers take small."""
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """The kernel does this."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """They have no callers to keep small, so the optimisation of the whole is enough."""
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Parts become private, so that LLVM can drop the many arguments that they never read."""
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
            if function.name.startswith("_ZN7cpython"):  # It unpacks Python's arguments: long, and run once.
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        # numba would make two rounds, the first for reference counts. Kernels have none.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _LeanCompiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(one, why) for one, why in pipeline.passes if one not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]


class KernelCompiler(_LeanCompiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _PartCompiler(_LeanCompiler):
    def compile_extra(self, func: Any) -> Any:
        def entry_point(*_: Any) -> None:
            raise TypeError(f"{func.__name__} is part of a kernel, and Python cannot call it.")

        context = self.state.targetctx
        self.state.library = _PartLibrary(context.codegen(), func.__qualname__)
        self.state.flags = self.state.flags.copy()
        self.state.flags.no_compile = True
        compiled = super().compile_extra(func)
        context.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry_point)


def part(function: Callable[..., Any], **options: Any) -> Any:
    """A function that only kernels call. The options are numba's."""
    options |= {"no_cpython_wrapper": True, "pipeline_class": _PartCompiler}
    dispatcher: Any = numba.njit(**options)(function)

    def add_overload(compiled: Any) -> None:
        """numba would also list its machine code for calls from Python, and it has none."""
        dispatcher.overloads[tuple(compiled.signature.args)] = compiled

    dispatcher.add_overload = add_overload
    return dispatcher
