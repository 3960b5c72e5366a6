"""Fields of a form, made from a group of options, and the files that a form uploads."""

import io
import re
import zipfile
from collections.abc import Collection, Mapping
from pathlib import PurePosixPath
from typing import Any, Literal, NamedTuple, get_args, get_origin

from flask import request

from paretoscan.inputs.options import MapOptions, TableOptions
from paretoscan.models.settings import Settings
from paretoscan.terms.errors import InputError, flag
from paretoscan.terms.options import Options
from paretoscan_service.definitions.options import JobOptions, StreamOptions
from paretoscan_service.v1.files_pb2 import File

_TRUTH = {"yes": True, "no": False}
_SEVERAL = ("only", "bands", "withdrawn")
"""These take several values, with semicolons between them."""
_GROUPS = (MapOptions, TableOptions, StreamOptions, JobOptions, Settings)
_CONTROLS = {flag(name): name for group in _GROUPS for name in group.model_fields}
_CONTROLS |= {"--date": "date", "--from": "first_date", "--to": "last_date"}
_CONTROLS |= {flag(name): name for name in ("population", "population_field")}
# Quoted text is a user's own, and a scan's dates have no control beside a reading.
_FLAG = re.compile(r'"[^"\n]*"|(?<!scan with )(?<![\w-])--(no-)?([a-z]+(?:-[a-z]+)*)')
_LABELS = {
    "timezone": "Time zone",
    "notify": "Alert addresses",
    "digest": "Digest addresses",
    "bulletin": "Bulletin addresses",
    "signals_per_year": "Signals a year",
    "watch_per_year": "Watched a year",
    "rule": "Fixed rules",
    "threshold": "Largest p-value",
    "min_score": "Least score",
    "min_recurrence_days": "Least recurrence in days",
    "min_signal_cases": "Fewest cases",
}


class Input(NamedTuple):
    name: str
    label: str
    hint: str
    choices: tuple[str, ...]
    """Empty for free text. An empty value always stands for the default."""
    understood: str
    """What was worked out from the file, if the field was left empty."""


def inputs(options: type[Options], names: Collection[str], understood: Mapping[str, Any] = {}) -> list[Input]:
    fields = {name: options.model_fields[name] for name in names}
    return [
        Input(
            name,
            label(name),
            by_controls(field.description or ""),
            _choices(field.annotation),
            as_text(name, understood.get(name)),
        )
        for name, field in fields.items()
    ]


def label(name: str) -> str:
    words = _LABELS.get(name) or name.replace("_", " ").capitalize()
    return words.replace("Xy ", "X and Y ").replace("Crs", "Coordinate system").replace(" crs", " system")


def by_controls(message: str) -> str:
    """A message with each flag replaced by the label of its control."""

    def control(found: re.Match[str]) -> str:
        name = _CONTROLS.get(f"--{found[2]}")
        return f"“{label(name)}”{' as no' * bool(found[1])}" if name else found[0]

    return _FLAG.sub(control, str(message))


def named_in(message: str) -> set[str]:
    """The options whose flags a message has."""
    return {_CONTROLS.get(f"--{found[2]}", "") for found in _FLAG.finditer(message)}


def given(options: type[Options], names: Collection[str]) -> dict[str, Any]:
    """The options that the request's form sets. Their own class checks them."""
    values: dict[str, Any] = {}
    for name in names:
        if text := request.form.get(name, "").strip():
            is_truth = _choices(options.model_fields[name].annotation) == tuple(_TRUTH)
            values[name] = (
                _TRUTH.get(text, text) if is_truth else text.split(";") if name in _SEVERAL else text
            )
    if (
        "crosswalk" in values
    ):  # The field holds its rows. As a text, it would be a path on the daemon's machine.
        values["crosswalk"] = {
            "name": "crosswalk.csv",
            "table": values["crosswalk"].replace("\r\n", "\n") + "\n",
        }
    return values


def uploaded(name: str) -> File | None:
    """Several files, such as the parts of a shapefile, become one archive."""
    files = {
        PurePosixPath(one.filename).name: one.read() for one in request.files.getlist(name) if one.filename
    }
    if len(files) <= 1:
        return next((File(name=name, content=content) for name, content in files.items()), None)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for member, content in files.items():
            archive.writestr(member, content)
    return File(name=f"{PurePosixPath(min(files)).stem}.zip", content=stream.getvalue())


def required_file(name: str, what: str) -> File:
    if (file := uploaded(name)) is None:
        raise InputError(f"Choose the file of {what}.")
    return file


def _choices(annotation: Any) -> tuple[str, ...]:
    if annotation is bool:
        return tuple(_TRUTH)
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(choice for part in get_args(annotation) for choice in _choices(part))


def as_text(name: str, value: Any) -> str:
    """An option as its field holds it, so that `given` reads it back."""
    if isinstance(value, dict):
        pairs = (f"{column}={','.join(kept)}" for column, kept in value.items())
        return str(value["table"]) if name == "crosswalk" else ";".join(pairs)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        ",".join(map(str, value)) if isinstance(value, list | tuple) else "" if value is None else str(value)
    )
