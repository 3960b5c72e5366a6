"""The Respond form. Whichever button is pressed, every field that was filled in is saved."""

from collections.abc import Mapping
from typing import cast, get_args

from flask import g
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError
from paretoscan_service.jobs.scanning import outbreaks
from paretoscan_service.jobs.signals import review
from paretoscan_service.server.web import access

_BUTTONS = (*get_args(review.Response), "assigned", "closed", "excluded", "included")
_NO_EVENT = 2**63 - 1


def save_reply(session: Session, number: int, form: Mapping[str, str]) -> bool:
    """Returns whether the signal has grown since the form was drawn. Nobody has then reviewed that growth.

    The form names the last event, the owner and the outcome that it showed, so that a field which was left
    alone cannot undo a colleague's change.
    """
    button, actor = form.get("response", ""), g.caller.token or form.get("actor", "").strip()
    if button not in _BUTTONS:
        raise InputError("Choose whether to acknowledge, assign, close, dismiss or annotate the signal.")
    seen = form.get("seen", "")
    since = review.events_since(
        session, number, int(seen) if seen.isdecimal() and len(seen) < 19 else _NO_EVENT
    )
    signal, has_grown = review.get_signal(session, number), any(event.kind == "grew" for event in since)
    typed = form.get("note", "").replace("\r\n", "\n").strip()
    is_repeat = any((event.note, event.actor or "") == (typed, actor) for event in since)
    note = "" if is_repeat else typed
    owner, outcome = form.get("owner", ""), form.get("outcome", "")
    new_owner = "owner" in form and owner != form.get("shown_owner", signal.owner or "")
    new_outcome = outcome not in ("", form.get("shown_outcome", signal.outcome))

    def words(carries_note: bool) -> dict[str, str]:
        return {"note": note if carries_note else "", "actor": actor}

    if new_owner or button == "assigned":
        owner = owner if new_owner else owner or g.caller.token or ""
        said = words(button == "assigned")
        review.assign(session, number, owner, g.now, **said)
        access.record(session, {**said, "owner": owner}, action="AssignSignal")
    if new_outcome or button == "closed":
        said = words(button == "closed")
        was = signal.review
        review.close(session, number, outcome, g.now, **said)
        if has_grown:
            signal.review = was
        access.record(session, {**said, "outcome": outcome}, action="CloseSignal")
    if button in ("excluded", "included"):
        undo = button == "included"
        if not (undo and since and not outbreaks.coverage_of(session, signal).own):
            outbreaks.exclude_signal(session, number, g.now, actor=actor, undo=undo)
            access.record(session, {"actor": actor, "undo": undo})
    is_empty = button == "annotated" and not (typed or new_owner or new_outcome)
    if button in ("acknowledged", "dismissed") and not has_grown:
        review.respond(session, number, cast(review.Response, button), g.now, **words(True))
        access.record(session, words(True))
    elif (note and button not in ("assigned", "closed")) or is_empty:
        review.respond(session, number, "annotated", g.now, **words(True))
        access.record(session, words(True), action="AnnotateSignal")
    return has_grown
