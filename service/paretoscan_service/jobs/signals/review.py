"""What operators do with signals: find them, read their history, and respond."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError, listed
from paretoscan_service.definitions.errors import NotFoundError
from paretoscan_service.definitions.signal_outcomes import OUTCOMES
from paretoscan_service.jobs.signals.events import lock_signals, record_event
from paretoscan_service.store.access.limits import maps_with
from paretoscan_service.store.jobs import with_members
from paretoscan_service.store.limits.rows import overlaps
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.tables import Cluster, Job, Signal, SignalEvent, Stream

LONGEST_NOTE = 10_000
LONGEST_NAME = 100

Response = Literal["acknowledged", "dismissed", "annotated"]


def get_signal(session: Session, signal_id: int) -> Signal:
    if signal := session.get(Signal, signal_id, populate_existing=True):
        return signal
    raise NotFoundError(f"There is no signal {signal_id}. See `paretoscan signals list --all`.")


def list_signals(
    session: Session,
    job: str = "",
    *,
    show_ended: bool = False,
    regions: Sequence[str] = (),
    paging: Paging = FIRST_PAGE,
) -> Page[Signal]:
    query = select(Signal).where(Signal.job.in_(with_members(session, job))) if job else select(Signal)
    if regions:
        maps = [version.name for version in maps_with(session, regions)]
        query = query.where(Signal.job.in_(select(Job.name).join(Stream).where(Stream.map.in_(maps))))
        query = query.where(Signal.cluster.has(overlaps(Cluster.regions, regions)))
    if not show_ended:
        query = query.where(Signal.state != "ended")
    return read_page(session, query, paging, Signal.id, newest=True)


def list_events(session: Session, signal_id: int, paging: Paging = FIRST_PAGE) -> Page[SignalEvent]:
    """A signal's history, oldest first."""
    query = select(SignalEvent).filter_by(signal_id=get_signal(session, signal_id).id)
    return read_page(session, query, paging, SignalEvent.id)


def ending(session: Session, signal: Signal) -> str:
    """Why a signal has ended, as a sentence. Empty while it is open."""
    if signal.state != "ended" or signal.merged_into:
        return ""
    notes = select(SignalEvent.note).filter_by(signal_id=signal.id, kind="ended")
    return session.scalar(notes.order_by(SignalEvent.id.desc()).limit(1)) or "The scan no longer finds it."


def events_since(session: Session, signal_id: int, seen: int) -> list[SignalEvent]:
    """What has happened to a signal after one of its events. Nothing more can, until the commit."""
    lock_signals(session)
    return list(
        session.scalars(select(SignalEvent).filter_by(signal_id=signal_id).where(SignalEvent.id > seen))
    )


def respond(
    session: Session, signal_id: int, response: Response, now: datetime, *, note: str = "", actor: str = ""
) -> Signal:
    """Acknowledge, dismiss or annotate. Acknowledging a dismissed signal lets it alert again."""
    note = note.strip()
    if response == "annotated" and not note:
        raise InputError("The note is empty. Write something to keep with the signal.")
    signal = _locked(session, signal_id, note, actor)
    if note or signal.review != response:
        if response != "annotated":
            signal.review = response
        record_event(session, signal, response, now, note=note or None, actor=actor or None)
    return signal


def assign(
    session: Session, signal_id: int, owner: str, now: datetime, *, note: str = "", actor: str = ""
) -> Signal:
    """An empty `owner` leaves the signal with none."""
    owner, note = " ".join(owner.split()), note.strip()
    if len(owner) > LONGEST_NAME or not owner.isprintable():
        raise InputError(f"An owner is the name of a person or a team, in at most {LONGEST_NAME} characters.")
    signal = _locked(session, signal_id, note, actor)
    if note or signal.owner != (owner or None):
        signal.owner = owner or None
        record_event(
            session, signal, "assigned", now, owner=signal.owner, note=note or None, actor=actor or None
        )
    return signal


def close(
    session: Session,
    signal_id: int,
    outcome: str,
    now: datetime,
    *,
    note: str = "",
    actor: str = "",
) -> Signal:
    """Closing silences nothing, because a signal that came to nothing may yet grow into an outbreak."""
    if outcome not in OUTCOMES:
        raise InputError(f"A signal is closed with an outcome. Choose from {listed(OUTCOMES.values())}.")
    signal = _locked(session, signal_id, note := note.strip(), actor)
    if note or not signal.closed or signal.outcome != outcome:
        signal.outcome = outcome
        signal.review = "acknowledged" if signal.review == "pending" else signal.review
        record_event(session, signal, "closed", now, outcome=outcome, note=note or None, actor=actor or None)
    return signal


def _locked(session: Session, signal_id: int, note: str, actor: str) -> Signal:
    if max(len(note), len(actor)) > LONGEST_NOTE or "\0" in note + actor:
        raise InputError(f"A note is plain text of at most {LONGEST_NOTE:,} characters.")
    lock_signals(session)
    return get_signal(session, signal_id)
