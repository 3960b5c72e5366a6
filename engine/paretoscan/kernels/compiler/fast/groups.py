"""Passes a named tuple of arrays by its address.

numba would pass each of an array's seven or more fields apart, which makes hundreds of arguments for each
step of the genetic search, and slows its compilation. A kernel reads such a group by name, and cannot
unpack it.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, datamodel
from numba.core.registry import cpu_target
from numba.core.typing import templates

_NUMBERS: dict[Any, int] = {}
"""A number for each kind of group. Listing the members in a type's name would make every symbol long."""


class Group(types.Type):
    def __init__(self, name: str, fields: tuple[str, ...], members: tuple[Any, ...]) -> None:
        self.fields, self.members = fields, members
        super().__init__(f"{name}{_NUMBERS.setdefault((fields, members), len(_NUMBERS))}")


def type_of(value: Any) -> Any:
    """numba's type for an argument. It follows from `_kind_of` in `calls.py` alone."""
    if isinstance(value, np.ndarray):
        return numba.typeof(value).copy(layout="C" if value.flags.c_contiguous else "A")
    if not isinstance(value, tuple):
        return types.int64 if type(value) is int else numba.typeof(value)
    members = tuple(map(type_of, value))
    if hasattr(value, "_fields") and any(isinstance(one, types.Array | Group) for one in members):
        return Group(type(value).__name__, value._fields, members)
    return types.BaseTuple.from_types(members, type(value))


@extending.register_model(Group)
class _GroupModel(datamodel.models.PrimitiveModel):
    """A pointer to a struct of the members. A member that is itself a group is stored inline."""

    def __init__(self, manager: Any, group: Group) -> None:
        stored = [
            manager[one].be_type.pointee if isinstance(one, Group) else manager[one].get_value_type()
            for one in group.members
        ]
        super().__init__(manager, group, ir.LiteralStructType(stored).as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        """Tells LLVM that nothing else writes to the group, so that it can hoist reads out of loops."""
        context = cpu_target.target_context
        value.attributes.dereferenceable = context.get_abi_sizeof(self.be_type.pointee)
        value.attributes.align = context.get_abi_alignment(self.be_type.pointee)
        # An inlined step needs no `noalias` of its own: that of the function it is inlined into covers it.
        if "alwaysinline" not in builder.function.attributes:
            value.attributes.add("noalias")
        return value


@templates.infer_getattr
class _Members(templates.AttributeTemplate):
    key = Group

    def generic_resolve(self, group: Group, name: str) -> Any:  # type: ignore[override]
        return group.members[group.fields.index(name)] if name in group.fields else None


@extending.lower_getattr_generic(Group)
def _member(context: Any, builder: Any, group: Group, address: Any, name: str) -> Any:
    place = group.fields.index(name)
    member = cgutils.gep_inbounds(builder, address, 0, place)
    return member if isinstance(group.members[place], Group) else builder.load(member)
