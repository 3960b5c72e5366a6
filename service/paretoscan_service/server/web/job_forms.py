"""The forms that change a job. Each carries the job as its page saw it, so a stale one changes nothing."""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, get_origin

from flask import request

from paretoscan import Settings
from paretoscan.surveillance.rules import SignalRules
from paretoscan.terms.errors import InputError
from paretoscan_service.definitions.errors import StateError
from paretoscan_service.definitions.options import JobOptions
from paretoscan_service.server.web import forms
from paretoscan_service.store.tables import Job

THRESHOLDS = ("signals_per_year", "threshold", "min_score", "min_recurrence_days", "watch_per_year")
GROUPS = {
    "When it runs": ("schedule", "timezone"),
    "Whom it tells": ("notify", "digest", "digest_hour", "bulletin", "bulletin_day", "heartbeat"),
    "Its threshold": THRESHOLDS,
    "Its rules": ("rule", *(name for name in SignalRules.model_fields if name not in THRESHOLDS)),
}
"""The options and settings that a job's page edits."""
DAYS = {"": "Only on demand", "*": "Every day", "1-5": "Monday to Friday"} | {
    str(number): f"Every {day}"
    for number, day in enumerate(
        ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"]
    )
}

_NAMES = [name for names in GROUPS.values() for name in names]
_UNWATCHED = ("exception", "exclude", "exclude_baseline", "tree")
"""Runs change these, or they are large, and no form overwrites them."""


class Field(NamedTuple):
    name: str
    label: str
    hint: str
    choices: tuple[str, ...]
    several: bool
    """Whether it takes a value on each line."""
    default: str
    value: str
    at_fault: bool


class JobForm(NamedTuple):
    fields: dict[str, Field]
    days: str
    clock: str
    seen: str
    error: str


def state_of(job: Job) -> dict[str, Any]:
    return {name: value for name, value in (job.options | job.settings).items() if name not in _UNWATCHED}


def refuse_stale(job: Job) -> None:
    seen, now = _seen(job), state_of(job)
    if changed := sorted(name for name in {*seen, *now} if seen.get(name) != now.get(name)):
        news = [
            f"{forms.label(name)} is now {_text(now.get(name), ', ') or 'the default'}" for name in changed
        ]
        raise StateError(
            f"Nothing was changed, because the job changed after this page was opened: {'; '.join(news)}. "
            "The page now shows that, with what you entered. Check it, and send it again."
        )


def form_of(job: Job, error: str = "", without: str = "") -> JobForm:
    """The job as it is, with all that a refused form had changed. `without` is a name that means no field."""
    before, texts = _texts(_seen(job)), _texts(state_of(job))
    if error:
        texts |= {name: text for name, text in _typed(without).items() if text != before[name]}
    named = forms.named_in(error)
    fields = {name: _field(name, texts[name], name in named) for name in _NAMES}
    return JobForm(fields, texts["days"], texts["clock"], json.dumps(state_of(job)), forms.by_controls(error))


def changes(job: Job, without: str = "") -> dict[str, Any]:
    """What the request's form changes. None returns an option to its default."""
    typed, before = _typed(without), _texts(state_of(job))
    if "days" in typed:
        typed["schedule"] = _cron(typed)
    if typed.get("schedule") == _cron(before):
        del typed["schedule"]
    changed = {name: text for name, text in typed.items() if name in _NAMES and text != before[name]}
    return {
        name: (text.split("\n") if _is_several(name) else text) if text else None
        for name, text in changed.items()
    }


def _seen(job: Job) -> dict[str, Any]:
    """A program that sends no such field has seen no page, and so cannot be stale."""
    try:
        return dict(json.loads(request.form["seen"])) if "seen" in request.form else state_of(job)
    except (ValueError, TypeError):
        raise InputError("The form was damaged, so nothing was changed. Open its page again.") from None


def _typed(without: str) -> dict[str, str]:
    sent = (name for name in (*_NAMES, "days", "clock") if name in request.form and name != without)
    return {name: "\n".join(filter(None, map(str.strip, request.form[name].splitlines()))) for name in sent}


def _texts(state: Mapping[str, Any]) -> dict[str, str]:
    """A schedule is also given as days and a time, where it has that form."""
    texts = {name: _text(state.get(name), "\n") for name in _NAMES}
    plain = re.fullmatch(r"(\d\d?) (\d\d?) \* \* (\S+)", texts["schedule"])
    if plain and plain[3] in DAYS:
        return texts | {"days": plain[3], "clock": f"{int(plain[2]):02}:{int(plain[1]):02}"}
    return texts | {"days": "cron" if texts["schedule"] else "", "clock": "06:00"}


def _cron(texts: Mapping[str, str]) -> str:
    if texts["days"] == "cron" and not texts.get("schedule"):
        raise InputError("--schedule is empty. Fill it in, or choose the days on which the job runs.")
    if texts["days"] in ("", "cron"):
        return texts["days"] and texts.get("schedule", "")
    hour, _, minute = texts.get("clock", "").partition(":")
    if texts["days"] not in DAYS or not (hour.isdecimal() and minute.isdecimal()):
        raise InputError("Choose the days on which the job runs, and a time such as 06:30.")
    return f"{int(minute)} {int(hour)} * * {texts['days']}"


def _text(value: Any, between: str) -> str:
    if isinstance(value, list | tuple):
        return between.join(map(str, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value).removesuffix(".0" if isinstance(value, float) else "")


def _group(name: str) -> type[JobOptions | Settings]:
    return JobOptions if name in JobOptions.model_fields else Settings


def _is_several(name: str) -> bool:
    return get_origin(_group(name).model_fields[name].annotation) is tuple


def _field(name: str, value: str, at_fault: bool) -> Field:
    (plain,) = forms.inputs(_group(name), [name])
    default = "" if name in THRESHOLDS else _text(_group(name).model_fields[name].default, "")
    return Field(name, plain.label, plain.hint, plain.choices, _is_several(name), default, value, at_fault)
