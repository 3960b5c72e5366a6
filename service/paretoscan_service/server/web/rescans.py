"""The form that scans again with changed settings. Its fields come from `Settings`."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple, get_args

from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.terms.settings.fields import MethodName, Regularity
from paretoscan_service.jobs.scanning.runs import repeat_run, run_job
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.tables import Run

_LABELS = {
    "method": "Method",
    "regularity": "Regularity",
    "direction": "Rates",
    "time": "Time",
    "max_regions": "Most regions",
    "max_share": "Largest share",
    "max_radius": "Largest radius",
    "max_periods": "Most periods",
    "min_cases": "Fewest cases",
    "min_relative_risk": "Least relative risk",
    "replicates": "Replicates",
    "seed": "Seed",
}
_CHOICES = {"method": MethodName, "regularity": Regularity}


class Field(NamedTuple):
    name: str
    label: str
    value: str
    choices: tuple[str, ...]
    """Empty for a number. An empty value stands for the default."""
    hint: str


def fields(run: Run, typed: Mapping[str, str]) -> list[Field]:
    """The form as the run was set, or as it was filled in before a refusal."""
    settings, found = Settings(**run.settings), []
    for name, label in _LABELS.items():
        field, value = Settings.model_fields[name], getattr(settings, name)
        choices = tuple(
            each for each in get_args(_CHOICES.get(name, field.annotation)) if isinstance(each, str)
        )
        choices = ("", *choices) if choices and field.default is None else choices
        found.append(Field(name, label, typed.get(name, _text(value)), choices, field.description or ""))
    return found


def rescan(session: Session, run: Run, form: Mapping[str, str], now: datetime) -> Run:
    """Queue a run on the counts that `run` saw, or on its job's latest. Neither changes a signal."""
    latest = form.get("counts") == "latest"
    base = Settings(**(get_job(session, run.job).settings if latest else run.settings))
    changes = {
        name: form[name].strip() or Settings.model_fields[name].default
        for name in _LABELS
        if name in form and form[name].strip() != _text(getattr(base, name))
    }
    request_id = form.get("request_id", "")
    if latest:
        return run_job(session, run.job, now, changes, request_id=request_id)
    return repeat_run(session, run.id, now, changes, request_id=request_id)


def _text(value: Any) -> str:
    return "" if value is None else str(value).removesuffix(".0")
