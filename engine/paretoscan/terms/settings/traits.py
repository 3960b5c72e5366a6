"""What a setting declares on its own field, for the parts that treat settings differently."""

from typing import Any, Literal

from pydantic import BaseModel, Field

Trait = Literal["in_null_key", "in_history_key", "in_field_of_view", "per_model", "sets_dates"]


def setting(
    default: Any,
    description: str,
    *,
    panel: str | None = None,
    in_null_key: bool = True,
    in_history_key: bool = True,
    in_field_of_view: bool = True,
    per_model: bool = False,
    sets_dates: bool = False,
    **limits: Any,
) -> Any:
    """A field of `Settings`. The first three traits hold by default, so forgetting one costs only time.

    - `panel` is its heading in `--help`, if it is one of the rarer settings.
    - `in_null_key`: another value needs another null. It is False if the setting changes no replicate, or
      does so only through the limits, the windows and the model's arrays, which are in the key themselves.
    - `in_history_key`: another value needs the stream's earlier periods scanned again. It is False if the
      setting changes no earlier scan's strongest zones.
    - `in_field_of_view`: a run with another value than its job's may miss what the job would find, so it
      ends no signal.
    - `per_model`: a model refuses it, unless the model lists it in its `options`.
    - `sets_dates`: it decides which days are scanned, so the repeat of a run cannot change it.
    """
    traits: dict[str, Any] = {
        "in_null_key": in_null_key,
        "in_history_key": in_history_key,
        "in_field_of_view": in_field_of_view,
        "per_model": per_model,
        "sets_dates": sets_dates,
    }
    extra = traits | ({"panel": panel} if panel else {})
    return Field(default, description=description, json_schema_extra=extra, **limits)


def values_with(trait: Trait, settings: BaseModel) -> dict[str, Any]:
    """The settings that have a trait, by name. A field that was not made by `setting` is an error."""
    extras: dict[str, Any] = {
        name: one.json_schema_extra for name, one in type(settings).model_fields.items()
    }
    return settings.model_dump(include={name for name, extra in extras.items() if extra[trait]})
