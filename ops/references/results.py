"""The page of the keys in a result, from the docstring under each field."""

import ast
import inspect
from collections.abc import Iterator
from datetime import date
from functools import cache
from itertools import pairwise
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from ops.references.markdown import link, prose, table
from paretoscan.models.settings import Settings
from paretoscan.results.backtest_records import BacktestData
from paretoscan.results.records import ResultData
from paretoscan.scanning.power_study import Power

_ROOTS: dict[type[BaseModel], tuple[str, str]] = {
    ResultData: ("Result", "What `scan` finds."),
    BacktestData: ("Backtest", "What `backtest` finds."),
    Power: ("Power", "What `power` measures, on simulated data."),
}
_PLAIN = {str: "text", int: "integer", float: "number", bool: "true or false", date: "date", Any: "anything"}

_INTRODUCTION = """\
# Result keys

The keys that `--format json` prints for `scan`, `backtest` and `power`. They are also the attributes of
[the library's](../library.md) results. Dates are written as 2026-03-02, and both ends of a span are included.
[Methods](../methods.md) explains the statistics."""


def results_page() -> Iterator[str]:
    yield _INTRODUCTION
    yield " · ".join(link(title) for title, _ in _ROOTS.values())
    records = [record for root in _ROOTS for record in _reached([root])]
    for record in dict.fromkeys(records):
        title, about = _ROOTS.get(record, (record.__name__, record.__doc__ or ""))
        parent = next((base for base in record.__bases__ if base in records), None)
        yield f"## {title}"
        yield prose(about) + (f" It also has every key of {link(parent.__name__)}." if parent else "")
        keys = [
            (f"`{name}`", _kind(field.annotation), _meaning(record, name))
            for name, field in record.model_fields.items()
            if not field.exclude and not (parent and name in parent.model_fields)
        ]
        yield table(["Key", "Type", "Meaning"], keys)


def _reached(kinds: list[Any]) -> Iterator[type[BaseModel]]:
    """The records that these types hold, nearest first."""
    for kind in kinds:
        inner = list(get_args(kind))
        if inspect.isclass(kind) and issubclass(kind, BaseModel) and kind is not Settings:
            yield kind
            inner = [field.annotation for field in kind.model_fields.values() if not field.exclude]
        kinds += [one for one in inner if one not in kinds]


def _kind(kind: Any) -> str:
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return " or ".join("null" if one is NoneType else _kind(one) for one in inner)
    if origin is Literal:
        return " or ".join(f"`{one}`" for one in inner)
    if origin is dict:
        return f"{_kind(inner[1])} by name"
    if origin in (list, tuple):
        return f"{'list' if origin is list else 'pair'} of {_kind(inner[0])}"
    if kind is Settings:
        return "[Settings](settings.md)"
    return _PLAIN.get(kind) or link(kind.__name__)


def _meaning(record: type[BaseModel], name: str) -> str:
    for owner in record.__mro__[: record.__mro__.index(BaseModel)]:
        if text := _docstrings(owner).get(name):
            return prose(text).replace("None ", "Null ")
    raise LookupError(f"{record.__name__}.{name} needs a docstring under it, for the reference.")


@cache
def _docstrings(record: type) -> dict[str, str]:
    (definition,) = ast.parse(inspect.getsource(record)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): ast.literal_eval(after.value)
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }
