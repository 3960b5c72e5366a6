"""The form on a stream's page that delivers a file."""

import dataclasses
from typing import Any

from flask import g, request
from sqlalchemy.orm import Session

from paretoscan.inputs.faults import BadRowsError
from paretoscan.inputs.options import TableOptions
from paretoscan.terms.errors import InputError
from paretoscan_service.definitions.options import StreamOptions
from paretoscan_service.feeds import imports
from paretoscan_service.feeds.deliveries import Delivery, read_delivery
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.server.api.calls import described
from paretoscan_service.server.api.uploads import Save
from paretoscan_service.server.web import access, forms, readings
from paretoscan_service.server.web.readings import Days, Seen
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import Hold, Stream

_TABLE = [name for name in TableOptions.model_fields if name != "period"]


def deliver(name: str, session: Session, save: Save, seen: Seen) -> imports.Receipt | Hold:
    sent, stream = forms.required_file("file", "cases"), get_stream(session, name)
    file, table = save(sent), forms.given(TableOptions, _TABLE)
    area = load_content(session, get_map(session, stream.map)).area
    seen.sample = readings.sample(file, area, stream.table | table)
    replace = {"yes": True, "no": False}.get(request.form.get("replace", ""))
    delivery = readings.delivery(file, table, replace)
    if stream.table.get("skip_unknown") and "skip_unknown" not in table:
        _ask_about_spellings(session, stream, delivery)
    receipt = imports.import_counts(session, name, delivery, g.now)
    access.record(session, {"stream": name, "file": described(sent), **({"table": table} if table else {})})
    if isinstance(receipt, Hold):
        seen.reading = {"summary": [], "doubts": [*receipt.reasons, "It would be held for review."]}
    else:
        seen.reading = {"summary": receipt.summary.split("\n  "), "doubts": []}
    return receipt


def _ask_about_spellings(session: Session, stream: Stream, delivery: Delivery) -> None:
    """A stream that skips unknown ids would also skip a town that is newly misspelt."""
    strict = dataclasses.replace(delivery, table={**delivery.table, "skip_unknown": False})
    try:
        read_delivery(session, stream, strict, g.now)
    except InputError as error:
        question = error.question if isinstance(error, BadRowsError) else None
        if question and any(each.match for each in question.regions):
            raise


def controls(stream: Stream) -> list[forms.Input]:
    """An empty one shows what the stream has kept, and so stands for that."""
    if not g.caller.may("operate"):
        return []
    kept: dict[str, Any] = {**stream.remembered, **stream.table, "week_start": stream.week_start}
    days = forms.inputs(Days, Days.model_fields) + forms.inputs(StreamOptions, ["replace"], stream.options)
    return forms.inputs(TableOptions, _TABLE, kept) + days
