"""Records without what a viewer may not see, so that a report or an alert made from them cannot tell it."""

from functools import partial
from typing import Any, TypeVar

from pydantic import BaseModel

from paretoscan import Result
from paretoscan.results.records import RegionCount, Zone
from paretoscan_service.store.access.visibility import COUNTS, HIDDEN, SHOWN_WHOLE, SmallCount, visible

Model = TypeVar("Model", bound=BaseModel)


def hide_in_result(result: Result, hide_under: int) -> Result:
    """A hidden field has its default. A report still needs each region's id, and each cluster's verdict."""
    if hide_under <= 1:
        return result
    blank = [RegionCount(region=count.region, observed=0, expected=0) for count in result.regions]
    return hide_in_record(result, hide_under).model_copy(update={"regions": blank})


def hide_in_record(model: Model, under: int) -> Model:
    kind, changes = type(model).__name__, {}
    if under <= 1 or kind in SHOWN_WHOLE:
        return model
    for name, field in type(model).model_fields.items():
        value = visible(kind, name, partial(getattr, model), under)
        if value is not HIDDEN:
            changes[name] = _hide_within(value, under)
        elif name in COUNTS:
            changes[name] = SmallCount(under)
        elif name == "p_value" and isinstance(model, Zone) and model.p_value is not None:
            changes[name] = 0.0 if model.significant else 1.0
        else:
            changes[name] = None if field.is_required() else field.get_default(call_default_factory=True)
    return model.model_copy(update=changes)


def _hide_within(value: Any, under: int) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(_hide_within(item, under) for item in value)
    if isinstance(value, dict):
        return {key: _hide_within(item, under) for key, item in value.items()}
    return hide_in_record(value, under) if isinstance(value, BaseModel) else value
