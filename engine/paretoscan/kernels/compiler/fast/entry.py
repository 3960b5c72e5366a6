"""The function through which Python calls a kernel. Unlike numba's own, it runs without numba."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from paretoscan.kernels.compiler.fast.groups import Group
from paretoscan.kernels.compiler.fast.loading import ENTRY

_SIZE, _BYTE = cgutils.intp_t, ir.IntType(8)
# How NumPy's `PyArrayObject_fields` begins: a Python object's head, then data, nd, dimensions and strides.
_ARRAY = ir.LiteralStructType(
    [ir.ArrayType(_BYTE, object.__basicsize__), _BYTE.as_pointer(), ir.IntType(32), *[_SIZE.as_pointer()] * 2]
)
_DATA, _SHAPE, _STRIDES = 1, 3, 4


def entry_module(context: Any, kernel: Any) -> ir.Module:
    """The entry takes a tuple of arguments, and gives the kernel's result, or NotImplemented if it raised."""
    module, an_object = context.create_module(ENTRY), context.get_value_type(types.pyobject)
    entry = ir.Function(module, ir.FunctionType(an_object, [an_object]), ENTRY)
    entry.attributes.add("noinline")
    entry.attributes.add("optnone")  # Optimising it would take long, and it runs only once in a call.
    builder = ir.IRBuilder(entry.append_basic_block())
    python = context.get_python_api(builder)
    values = _Unpacker(context, builder, python).members(kernel.argtypes, entry.args[0])
    with builder.if_then(python.c_api_error()):  # An integer was too large.
        builder.ret(python.get_null_object())
    thread = python.save_thread()
    status, outcome = context.call_conv.call_function(
        builder,
        context.declare_function(module, kernel),
        kernel.restype,
        kernel.argtypes,
        values,
        ["noinline"],
    )
    python.restore_thread(thread)
    with builder.if_then(status.is_error):
        failure = python.get_c_object("_Py_NotImplementedStruct")
        python.incref(failure)
        builder.ret(failure)
    builder.ret(python.from_native_return(kernel.restype, outcome, None))
    return module


class _Unpacker:
    """Python's objects as the values that a kernel takes. The caller's tuple keeps them alive."""

    def __init__(self, context: Any, builder: Any, python: Any) -> None:
        self.context, self.builder, self.python = context, builder, python

    def members(self, kinds: Any, items: Any) -> list[Any]:
        return [self._value(kind, self.python.tuple_getitem(items, at)) for at, kind in enumerate(kinds)]

    def _value(self, kind: Any, item: Any) -> Any:
        if isinstance(kind, Group):
            address = cgutils.alloca_once(self.builder, self.context.get_value_type(kind).pointee)
            self._fill(address, kind, item)
            return address
        if isinstance(kind, types.BaseTuple):
            return self.context.make_tuple(self.builder, kind, self.members(kind, item))
        if isinstance(kind, types.Array):
            return self._array(kind, item)
        return self.python.to_native_value(kind, item).value

    def _fill(self, address: Any, group: Group, items: Any) -> None:
        for at, kind in enumerate(group.members):
            member, item = (
                cgutils.gep_inbounds(self.builder, address, 0, at),
                self.python.tuple_getitem(items, at),
            )
            if isinstance(kind, Group):
                self._fill(member, kind, item)
            else:
                self.builder.store(self._value(kind, item), member)

    def _array(self, kind: Any, item: Any) -> Any:
        builder, fields = self.builder, self.builder.bitcast(item, _ARRAY.as_pointer())
        data, shape, strides = (
            builder.load(cgutils.gep_inbounds(builder, fields, 0, at)) for at in (_DATA, _SHAPE, _STRIDES)
        )
        array = self.context.make_array(kind)(self.context, builder)
        self.context.populate_array(
            array,
            data=builder.bitcast(data, array.data.type),
            shape=[builder.load(cgutils.gep(builder, shape, axis)) for axis in range(kind.ndim)],
            strides=[builder.load(cgutils.gep(builder, strides, axis)) for axis in range(kind.ndim)],
            itemsize=self.context.get_abi_sizeof(array.data.type.pointee),
            meminfo=None,
        )
        return array._getvalue()
