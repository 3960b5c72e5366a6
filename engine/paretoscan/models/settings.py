"""A scan's settings, checked by their model, with the defaults of their model and method."""

from typing import Any, Literal

from pydantic import PrivateAttr, model_validator

from paretoscan.models import MODELS, model_class, model_objection
from paretoscan.terms.settings.combinations import combination_faults, needless_rules, summing_subject
from paretoscan.terms.settings.fields import METHOD_DEFAULTS, METHOD_OPTIONS, ScanOptions
from paretoscan.terms.settings.traits import setting


class Settings(ScanOptions):
    """Everything that decides a scan's result, apart from the map and the counts.

    `None` means the default of the method or the model, which `resolved` fills in.
    """

    model: Literal[tuple(MODELS)] = setting(  # type: ignore[valid-type]
        "poisson", ", ".join(f"{name} needs {needs}" for name, needs in MODELS.items()) + "."
    )
    _filled: frozenset[str] = PrivateAttr(frozenset())
    """The settings that `resolved` filled in, as opposed to those that the user chose."""

    @model_validator(mode="before")
    @classmethod
    def _with_implied(cls, values: Any) -> Any:
        name = values.get("model") if isinstance(values, dict) else None
        return {**model_class(name).implies, **values} if isinstance(name, str) and name in MODELS else values

    def conflicts(self) -> list[tuple[bool, str]]:
        faults = filter(None, [model_objection(self), *combination_faults(self)])
        return [*((True, fault) for fault in faults), *super().conflicts()]

    def resolved(self) -> "Settings":
        """These settings with the defaults of the method and the model filled in."""
        defaults = (
            {"border": "zone"} | METHOD_DEFAULTS[self.method] | model_class(self.model)(self).defaults()
        )
        if model_class(self.model).own_score or summing_subject(self):
            defaults["border"] = "zone"
        if self.max_regions and "max_evolved_regions" in defaults:
            defaults["max_evolved_regions"] = self.max_regions
        if self.stop == "smooth":
            defaults["smooth_after"] = 5
        filled = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        resolved = self.model_copy(update=filled)
        resolved._filled = self._filled.union(filled)
        return resolved

    def changed(self, **changes: Any) -> "Settings":
        """A copy with changes. What the user chose stays, unless the new method or time has no use for it."""
        own = METHOD_DEFAULTS.get(changes.get("method", self.method), {})
        dropped = {name for name in METHOD_OPTIONS if name not in own}
        if "border" not in own and self.border == "delineated":
            dropped.add("border")
        if changes.keys() & {"method", "model", "max_regions", "stop", "direction", "streams_by"}:
            dropped |= self._filled
        if changes.get("time") == "none":
            dropped |= {"min_periods", "max_periods", "adjust_trend"}
        dropped |= needless_rules(
            *(changes.get(name, getattr(self, name)) for name in ("method", "time", "replicates"))
        )
        kept = {name: value for name, value in self.given().items() if name not in dropped}
        changed = Settings(**kept | changes)
        changed._filled = self._filled.difference(dropped, changes)
        return changed

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and self.__dict__ == other.__dict__
