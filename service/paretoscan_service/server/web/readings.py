"""What the forms that read a file share: the trial, its question, and the controls that mend it.

Nothing is kept between reading a file and saving it. The browser sends the file again each time, and an
answer lives on in the form's own fields.
"""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeVar

from flask import request
from pydantic import Field
from sqlalchemy.orm import Session
from werkzeug.datastructures import ImmutableMultiDict

from paretoscan import Map
from paretoscan.inputs.formats import crosswalks
from paretoscan.inputs.formats.files import Upload
from paretoscan.inputs.options import Kind, TableOptions
from paretoscan.inputs.questions import DoubtError, Question, with_matches
from paretoscan.inputs.tables.structure.sheets import data_rows
from paretoscan.inputs.values.regions import Regions
from paretoscan.terms.errors import InputError
from paretoscan.terms.options import Options
from paretoscan_service.client.messages import parse_date
from paretoscan_service.feeds.deliveries import Delivery
from paretoscan_service.server.api.uploads import Save, uploads
from paretoscan_service.server.web import forms
from paretoscan_service.server.web.actions import transaction

Saved = TypeVar("Saved")

SAMPLE_ROWS, SAMPLE_COLUMNS = 4, 40
COLUMNS = ("region_column", "date_column", "count_column")
_MOST_PLACES = 100


class Days(Options):
    """The fields of a `Delivery` that say which days it covers."""

    date: str | None = Field(None, description="The date of a file that has none, such as 2025-12-31.")
    first_date: str | None = Field(None, description="Replace all counts from this day.")
    last_date: str | None = Field(None, description="Replace all counts until this day.")


@dataclass
class Seen:
    """What is learned of a file on the way, which also helps to mend a reading that fails."""

    error: str = ""
    question: Question | None = None
    sample: dict[str, Any] | None = None
    reading: dict[str, Any] | None = None
    understood: dict[str, Any] = field(default_factory=dict)

    @property
    def named(self) -> set[str]:
        """The options that would mend it."""
        return {self.question.option} if self.question else forms.named_in(self.error)

    def first(self, *fields: forms.Input) -> list[forms.Input]:
        """Those of some controls that must be in sight: the ones that would mend it, and the ones in use."""
        shown = [one for one in fields if one.name in self.named or request.form.get(one.name, "").strip()]
        return sorted(shown, key=lambda one: one.name not in self.named)

    def places(self) -> list[tuple[Any, list[tuple[str, str, bool]]]]:
        """Each place that the map lacks, with the value, the label and the state of each match for it."""
        found = [each for each in (self.question.regions if self.question else ()) if not each.subtotal]
        return [
            (
                each,
                [
                    (json.dumps([each.text, at]), f"{name} ({at})", at == each.match)
                    for at, name in each.nearest
                ],
            )
            for each in found[:_MOST_PLACES]
        ]

    def choices(self) -> list[tuple[str, str, str, bool]]:
        """Each answer's value, label and outcome, and whether it takes the matches that are chosen."""
        question = self.question
        assert question is not None
        found = [
            (_as_value(one.options), one.label, one.outcome(question.counted), False)
            for one in question.answers
        ]
        if any(each.nearest for each in question.regions):
            value = _as_value({"crosswalk": question.crosswalk or None, "unmatched": len(question.regions)})
            label = "Match the places as chosen in the list, and set aside the rest"
            if any(each.match for each in question.regions) and "crosswalk" in question.answers[0].options:
                found[0] = (value, label, found[0][2], True)
            else:
                found.append((value, label, "", True))
        return found


def _as_value(options: Mapping[str, Any]) -> str:
    return json.dumps({name: forms.as_text(name, value) for name, value in options.items()})


def attempt(read: Callable[[Session, Save, Seen], Saved], saves: bool) -> tuple[Saved | None, Seen]:
    """Do all that saving would. Unless it `saves` and succeeds, that is rolled back and None is returned."""
    seen = Seen()
    with uploads() as save:
        try:
            _fill_in(save)
            with transaction() as session:
                saved = read(session, save, seen)
                if saves:
                    return saved, seen
                session.rollback()
        except InputError as error:
            seen.error, seen.reading = str(error), None
            seen.question = error.question if isinstance(error, DoubtError) else None
    return None, seen


def _fill_in(save: Save) -> None:
    """Put the chosen answer, and the rows of an uploaded crosswalk, into the fields of the request's form."""
    texts: dict[str, str] = {}
    if request.form.get("action") == "answer" and "answer" in request.form:
        try:
            texts = {str(name): str(text) for name, text in json.loads(request.form["answer"]).items()}
            matches = dict(json.loads(pair) for pair in request.form.getlist("match") if pair)
        except (ValueError, TypeError, AttributeError):
            raise InputError("That is none of the answers. Read the file again.") from None
        if unmatched := texts.pop("unmatched", None):
            chosen = with_matches({"table": texts.pop("crosswalk", "")}, matches)
            texts |= {name: forms.as_text(name, value) for name, value in chosen.items()}
            texts |= {} if unmatched == str(len(matches)) else {"skip_unknown": "yes"}
    if file := forms.uploaded("crosswalk_file"):
        texts["crosswalk"] = crosswalks.load(save(file))["table"]
    request.form = ImmutableMultiDict(request.form.to_dict() | texts)


def delivery(file: Upload, table: dict[str, Any], replace: bool | None = None) -> Delivery:
    days: dict[str, date | None] = {
        name: parse_date(name, request.form.get(name, "").strip()) for name in Days.model_fields
    }
    return Delivery(file, table, days["date"], replace, days["first_date"], days["last_date"])


def sample(file: Upload, area: Map, table: Mapping[str, Any], kind: Kind = "cases") -> dict[str, Any] | None:
    """The start of a table. None if it cannot be shown: reading it then says why, and says it better."""
    with suppress(InputError):
        grid, _ = data_rows(file, Regions(area.ids, area.names), kind, TableOptions(**table))
        rows = [row[:SAMPLE_COLUMNS] for row in grid.texts(0, SAMPLE_ROWS)]
        return {"name": grid.name, "headings": grid.headings, "rows": rows}
    return None
