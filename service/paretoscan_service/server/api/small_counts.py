"""Applies the rules of `access.visibility` to a viewer's responses. A hidden field is absent."""

from functools import partial
from typing import Any

from paretoscan.terms.errors import listed
from paretoscan_service.store.access.roles import Caller
from paretoscan_service.store.access.small_counts import is_small
from paretoscan_service.store.access.visibility import HIDDEN, SHOWN_WHOLE, rule_for, visible, worded


def hide_small_counts(response: Any, caller: Caller) -> Any:
    if caller.hide_under > 1:
        _hide(response, caller.hide_under)
    return response


def _hide(message: Any, under: int) -> None:
    kind, read = message.DESCRIPTOR.name, partial(getattr, message)
    if kind in SHOWN_WHOLE:
        return

    # All are judged before any is changed, because one field's rule can depend on another.
    fields = [field for field, _ in message.ListFields() if rule_for(kind, field.name) is not worded]
    judged = [(field, visible(kind, field.name, read, under)) for field in fields]
    explanations = _explain(message, under)
    for field, value in judged:
        if value is HIDDEN:
            message.ClearField(field.name)
        elif field.message_type:
            for part in _parts(field, value):
                _hide(part, under)
        elif isinstance(value, str):
            setattr(message, field.name, value)
    if explanations:
        message.warnings.extend(explanations)


def _parts(field: Any, value: Any) -> list[Any]:
    if field.message_type.GetOptions().map_entry:
        return list(value.values()) if field.message_type.fields_by_name["value"].message_type else []
    return list(value) if field.is_repeated else [value]


def _explain(message: Any, under: int) -> list[str]:
    """Warnings of what is missing. The library's clusters always have counts, so a small one is removed."""
    if message.DESCRIPTOR.name == "Run" and is_small(message.total_cases, under):
        return [f"It scanned fewer than {under} cases, so its result is hidden from viewers."]
    if message.DESCRIPTOR.name != "Result":
        return []
    warnings = ["Counts by region and by period, and the front, are hidden from viewers."]
    if is_small(message.whole_map.observed, under):
        message.ClearField("whole_map")
    for rank, zone in reversed(list(enumerate(message.clusters, 1))):
        if is_small(zone.observed, under):
            warnings.append(
                f"Cluster {rank}, in {listed(zone.regions)}, has fewer than {under} cases and is left out. "
                "`paretoscan runs clusters --significant` shows whether it matters."
            )
            del message.clusters[rank - 1]
    for at, zone in reversed(list(enumerate(message.ongoing))):
        if is_small(zone.observed, under):
            warnings.append(
                f"An open signal in {listed(zone.regions)} has fewer than {under} cases and is left out, so "
                "this is not an all-clear."
            )
            del message.ongoing[at]
    return warnings
