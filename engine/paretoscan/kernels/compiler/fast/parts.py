"""Compiles the parts of a kernel only as far as their callers need.

numba optimises each function with all that it calls, and makes machine code of the whole. A step that lies
six calls deep would go through that six times. Here each part stays LLVM code of its own, until
`linking.py` joins those of a kernel.
"""

from functools import cache
from typing import Any

import numba
from numba.core import codegen, compiler, typed_passes, untyped_passes

from paretoscan.kernels.compiler.declarations import Part, with_callees
from paretoscan.kernels.compiler.fast.vector_code import intrinsic_named

# Without reference counts (`_nrt`), passing arrays between parts costs no atomic operations.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}
_NEEDLESS_PASSES = (
    # It marks each variable's last use, to release its reference there. Kernels count no references.
    typed_passes.IRLegalization,
    # Kernels have no closures, `with` blocks or `literal_unroll`, and leave all inlining to LLVM.
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.WithLifting,
    untyped_passes.LiteralUnroll,
    untyped_passes.InlineInlinables,
    typed_passes.InlineOverloads,
    # It fuses expressions of whole arrays, which kernels cannot allocate.
    typed_passes.NopythonRewrites,
)


class _PartLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """Simplifying each part once keeps the copies that are inlined small."""
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _PartCompiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(one, why) for one, why in pipeline.passes if one not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        def entry_point(*_: Any) -> None:
            """numba finds a compiled function by this. Nothing calls it."""

        context = self.state.targetctx
        self.state.library = _PartLibrary(context.codegen(), func.__qualname__)
        self.state.flags = self.state.flags.copy()
        self.state.flags.no_compile = True
        compiled = super().compile_extra(func)
        context.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry_point)


@cache
def for_numba(part: Part) -> Any:
    """A function that other parts can call, and Python cannot."""
    if part.row_length:
        return intrinsic_named(part.function.__name__, part.row_length)
    jit = numba.njit(forceinline=part.inlined, pipeline_class=_PartCompiler, **_OPTIONS)
    dispatcher: Any = jit(with_callees(part.function, for_numba))

    def add_overload(compiled: Any) -> None:
        """numba's own method also registers machine code for calls from Python, and a part has none."""
        dispatcher.overloads[tuple(compiled.signature.args)] = compiled

    dispatcher.add_overload = add_overload
    return dispatcher
