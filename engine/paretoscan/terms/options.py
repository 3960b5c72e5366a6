"""The base of every validated group of options."""

from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from paretoscan.terms.errors import InputError, flag

LAST_PANELS = (
    "Several streams",
    "Outcomes other than counts",
    "Adjustments",
    "Other zones",
    "Further clusters",
)
"""The headings under which help lists the rarer settings."""


class Options(BaseModel):
    """Frozen options that refuse unknown names, and report faults as `InputError`.

    A field's description is its help text on the command line.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(" ".join(_sentence(fault) for fault in error.errors())) from None

    def given(self) -> dict[str, Any]:
        """The options that were set, as JSON values that the constructor takes back."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def _sentence(fault: Any) -> str:
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    name = flag(str(fault["loc"][0]))
    if fault["type"] == "extra_forbidden":
        return f"There is no option {name}."
    if fault["type"] == "missing":
        return f"{name} is required."
    return f"{name} cannot be {fault['input']!r}: {fault['msg'].replace('Input', 'it', 1)}."
