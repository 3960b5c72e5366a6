"""Fields of a form, made from a group of options, and the files that a form uploads."""

import io
import zipfile
from collections.abc import Collection, Mapping
from pathlib import PurePosixPath
from typing import Any, Literal, NamedTuple, get_args, get_origin

from flask import request

from paretoscan.terms.errors import InputError, flag
from paretoscan.terms.options import Options
from paretoscan_service.v1.files_pb2 import File

_TRUTH = {"yes": True, "no": False}
_SEVERAL = ("only", "bands", "withdrawn")
"""These take several values, with semicolons between them."""


class Input(NamedTuple):
    name: str
    label: str
    flag: str
    """Messages name an option by its flag, so the form shows that too."""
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
            name.replace("_", " ")
            .capitalize()
            .replace("Xy ", "X and Y ")
            .replace("Crs", "Coordinate system")
            .replace(" crs", " system"),
            flag(name),
            field.description or "",
            _choices(field.annotation),
            _text(understood.get(name)),
        )
        for name, field in fields.items()
    ]


def given(options: type[Options], names: Collection[str]) -> dict[str, Any]:
    """The options that the request's form sets. Their own class checks them."""
    values: dict[str, Any] = {}
    for name in names:
        if text := request.form.get(name, "").strip():
            is_truth = _choices(options.model_fields[name].annotation) == tuple(_TRUTH)
            values[name] = (
                _TRUTH.get(text, text) if is_truth else text.split(";") if name in _SEVERAL else text
            )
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


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        ",".join(map(str, value)) if isinstance(value, list | tuple) else "" if value is None else str(value)
    )
