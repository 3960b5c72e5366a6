"""Deliveries that are held for review. One waits until a person decides, or a newer one takes its place."""

from datetime import date, datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan_service.alerts import announce
from paretoscan_service.definitions.errors import NotFoundError, StateError
from paretoscan_service.feeds.readings import Reading
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.tables import Hold, Stream


def hold(
    session: Session, stream: Stream, reading: Reading, digest: str, doubts: list[str], now: datetime
) -> Hold:
    """Keep a delivery for review, and alert. A copy of the one that is waiting changes nothing."""
    copies = select(Hold).filter_by(stream=stream.name, digest=digest, revision=stream.revision)
    if (held := session.scalar(copies.filter_by(state="waiting"))) is None:
        supersede(session, stream, reading, now)
        held = Hold(
            stream=stream.name,
            revision=stream.revision,
            source=reading.source,
            digest=digest,
            first_date=reading.extent.span[0],
            last_date=reading.extent.span[1],
            reasons=doubts,
            reading=reading.model_dump_json(),
            state="waiting",
            create_time=now,
        )
        session.add(held)
        session.flush()
        announce.delivery_held(session, stream, held, now)
    stream.error = held.explanation
    return held


def supersede(session: Session, stream: Stream, newer: Reading, now: datetime) -> None:
    """Close the holds whose days a newer delivery covers. With --replace-periods, those days move on."""
    first, last = newer.extent.span
    if newer.line_list is not None and not newer.extent.replace:
        return  # It adds cases, and need not have any of those that are held.
    for held in waiting_holds(session, stream):
        moved_on = (
            bool(stream.definition.replace_periods) and newer.extent.replace and first <= held.last_date
        )
        if held.last_date <= last and (first <= held.first_date or moved_on):
            close(stream, held, "superseded", now)


def close(stream: Stream, held: Hold, state: str, now: datetime) -> None:
    if stream.error == held.explanation:
        stream.error = None
    held.state, held.end_time, held.reading = state, now, None


def discard_hold(session: Session, hold_id: int, now: datetime) -> Hold:
    """Doing it twice is harmless."""
    stream, held = locked_hold(session, hold_id, "discarded")
    if held.state == "waiting":
        close(stream, held, "discarded", now)
    return held


def locked_hold(session: Session, hold_id: int, wanted: str) -> tuple[Stream, Hold]:
    """A hold that is waiting, or is in the `wanted` state already, with its locked stream."""
    held = session.get(Hold, hold_id)
    if held is None:
        raise NotFoundError(f"There is no held delivery {hold_id}. See `paretoscan streams held`.")
    stream = get_stream(session, held.stream, lock=True)
    session.refresh(held)
    if held.state not in ("waiting", wanted):
        raise StateError(f"The held delivery {hold_id} was {held.state}. See `paretoscan streams held`.")
    return stream, held


def waiting_holds(session: Session, stream: Stream) -> list[Hold]:
    return list(
        session.scalars(select(Hold).filter_by(stream=stream.name, state="waiting").order_by(Hold.id))
    )


def holds_at(session: Session, stream: Stream, moment: datetime, since: date) -> list[int]:
    """The deliveries that were waiting at a moment, with counts for a day or for later ones."""
    waited = (Hold.create_time <= moment) & (Hold.end_time.is_(None) | (Hold.end_time > moment))
    query = select(Hold.id).where(Hold.stream == stream.name, waited, Hold.last_date >= since)
    return list(session.scalars(query.order_by(Hold.id)))


def list_holds(session: Session, name: str = "", paging: Paging = FIRST_PAGE) -> Page[Hold]:
    query = select(Hold).filter_by(stream=get_stream(session, name).name) if name else select(Hold)
    return read_page(session, query, paging, Hold.id, newest=True)
