"""The instructions of `kernels/vectors.py`, written as LLVM vectors."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, datamodel

_FOLDED = 8
"""`any_past` halves its row, keeping the greater of each pair, until this many lanes are left."""


class _HeldLanes(types.Type):
    """A count for each lane, as a value that can stay in registers."""

    def __init__(self, length: int) -> None:
        self.length = length
        super().__init__(f"HeldLanes{length}")


@extending.register_model(_HeldLanes)
class _HeldLanesModel(datamodel.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(32), kind.length))


def intrinsic_named(name: str, length: int) -> Any:
    """One of the functions below, for rows of a length. Kernels call it without its first argument."""
    function = globals()[name]

    @wraps(function)
    def typed(_: Any, *kinds: Any) -> Any:
        return function(length, *kinds)

    return extending.intrinsic(typed)


class _Rows:
    """Builds instructions on rows of one length."""

    def __init__(self, context: Any, builder: Any, length: int) -> None:
        self.context, self.builder, self.length = context, builder, length

    def of(self, element: Any) -> Any:
        return ir.VectorType(element, self.length)

    def pointer(self, kind: Any, array: Any) -> Any:
        data = self.context.make_array(kind)(self.context, self.builder, array).data
        return self.builder.bitcast(data, self.of(self.context.get_data_type(kind.dtype)).as_pointer())

    def spread(self, scalar: Any) -> Any:
        """A scalar in every lane. A vector stays as it is."""
        if isinstance(scalar.type, ir.VectorType):
            return scalar
        row = self.builder.insert_element(self.of(scalar.type)(ir.Undefined), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(row, row, self.of(ir.IntType(32))(None))

    def halves(self, row: Any) -> list[Any]:
        half = row.type.count // 2
        places = ir.VectorType(ir.IntType(32), half)
        return [self.builder.shuffle_vector(row, row, places(list(range(at, at + half)))) for at in (0, half)]

    def choose(self, relation: str, first: Any, second: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed(relation, first, second), first, second)

    def total(self, row: Any) -> Any:
        """The sum modulo 2³², as an unsigned number."""
        kind = ir.FunctionType(ir.IntType(32), [row.type])
        name = f"llvm.vector.reduce.add.v{self.length}i32"
        add = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.zext(self.builder.call(add, [row]), ir.IntType(64))


def _emit(length: int, returns: Any, kinds: tuple[Any, ...], body: Callable[..., Any]) -> Any:
    """Load the array arguments as vectors and run `body`. If it returns rows, they replace the first ones."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = _Rows(context, builder, length)
        pointers = [
            rows.pointer(kind, value) if isinstance(kind, types.Array) else None
            for kind, value in zip(kinds, values, strict=True)
        ]
        loaded = [
            rows.spread(value) if pointer is None else builder.load(pointer, align=4)
            for pointer, value in zip(pointers, values, strict=True)
        ]
        outcome = body(rows, builder, *loaded)
        if returns != types.void:
            return outcome
        for row, pointer in zip(outcome, pointers, strict=False):
            builder.store(row, pointer, align=4)
        return context.get_dummy_value()

    return returns(*kinds), generate


def held(length: int, row: Any) -> Any:
    return _emit(length, _HeldLanes(length), (row,), lambda rows, code, counts: counts)


def no_counts(length: int) -> Any:
    return _emit(length, _HeldLanes(length), (), lambda rows, code: rows.of(ir.IntType(32))(None))


def put(length: int, row: Any, sums: Any) -> Any:
    return _emit(length, types.void, (row, sums), lambda rows, code, _, sums: [sums])


def added(length: int, sums: Any, counts: Any) -> Any:
    return _emit(length, _HeldLanes(length), (sums, counts), lambda rows, code, a, b: code.add(a, b))


def lanes_past(length: int, sums: Any, bars: Any, offset: Any, spread: Any) -> Any:
    def body(rows: _Rows, code: Any, sums: Any, bars: Any, offset: Any, spread: Any) -> Any:
        past = code.fcmp_ordered(">", _margins(code, sums, bars, spread), offset)
        return code.bitcast(past, ir.IntType(length))

    return _emit(length, types.uint64, (sums, bars, types.float32, types.float32), body)


def any_past(length: int, sums: Any, bars: Any, offset: Any, spread: Any) -> Any:
    def body(rows: _Rows, code: Any, sums: Any, bars: Any, offset: Any, spread: Any) -> Any:
        margins = _margins(code, sums, bars, spread)
        while margins.type.count > _FOLDED:
            first, second = rows.halves(margins)
            margins = code.select(code.fcmp_ordered(">", first, second), first, second)
            offset = rows.halves(offset)[0]
        bits = code.bitcast(code.fcmp_ordered(">", margins, offset), ir.IntType(_FOLDED))
        return code.icmp_unsigned("!=", bits, bits.type(0))

    return _emit(length, types.boolean, (sums, bars, types.float32, types.float32), body)


def _margins(code: Any, sums: Any, bars: Any, spread: Any) -> Any:
    """sums − spread × bars, in one instruction where the processor has it."""
    kind = ir.FunctionType(bars.type, [bars.type] * 3)
    multiply_add = cgutils.get_or_insert_function(code.module, kind, f"llvm.fmuladd.v{bars.type.count}f32")
    return code.call(multiply_add, [code.fneg(spread), bars, code.sitofp(sums, bars.type)])


def widen_hull(length: int, furthest: Any, second: Any, reach: Any) -> Any:
    def body(rows: _Rows, code: Any, furthest: Any, second: Any, reach: Any) -> Any:
        return [
            rows.choose(">", furthest, reach),
            rows.choose(">", second, rows.choose("<", furthest, reach)),
        ]

    return _emit(length, types.void, (furthest, second, reach), body)


def girth_with(length: int, furthest: Any, reach: Any) -> Any:
    return _emit(
        length,
        types.int64,
        (furthest, reach),
        lambda rows, code, a, b: rows.total(rows.choose(">", a, b)),
    )


def girth_without(length: int, furthest: Any, second: Any, reach: Any) -> Any:
    def body(rows: _Rows, code: Any, furthest: Any, second: Any, reach: Any) -> Any:
        return rows.total(code.select(code.icmp_signed("==", furthest, reach), second, furthest))

    return _emit(length, types.int64, (furthest, second, reach), body)


def lowest_bit(length: int, bits: Any) -> Any:
    return types.int64(bits), lambda context, code, signature, values: code.cttz(values[0], cgutils.true_bit)
