"""Applying a delivery to a stream, and taking one back."""

from dataclasses import dataclass
from datetime import date, datetime

import pandas as pd
import pyarrow as pa
import pyarrow.compute
from sqlalchemy import select, update
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError, counted, listed
from paretoscan_service.alerts import announce
from paretoscan_service.definitions.errors import NotFoundError, StateError
from paretoscan_service.feeds import holds, line_lists, members
from paretoscan_service.feeds.absence import silent_since
from paretoscan_service.feeds.counts import KEY, Span, revise_counts, schema_of, stood_at
from paretoscan_service.feeds.coverage import coverage_at, standing
from paretoscan_service.feeds.cuts import lost_tail, stops_short
from paretoscan_service.feeds.deliveries import Delivery, read_delivery
from paretoscan_service.feeds.doubts import losses, thin_end
from paretoscan_service.feeds.readings import Reading, from_parquet, to_parquet
from paretoscan_service.feeds.streams import check_content, get_stream
from paretoscan_service.feeds.unreported import by_period, unreported_after
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.tables import Count, Hold, Import, Job, Stream


@dataclass(frozen=True)
class Receipt:
    counts_import: Import
    repeated: bool
    """Whether it had been delivered already, so that nothing changed."""
    summary: str = ""


def import_counts(
    session: Session, name: str, delivery: Delivery, now: datetime, *, pulled: bool = False
) -> Receipt | Hold:
    """Apply a delivery whole, or hold it for review. Either must be committed; for a dry run, roll back."""
    stream = get_stream(session, name, lock=True)
    sent = select(Import).filter_by(stream=name, request_id=delivery.request_id)
    if delivery.request_id and (earlier := session.scalar(sent)):
        return Receipt(earlier, repeated=True)
    return receive(session, stream, read_delivery(session, stream, delivery, now), now, pulled=pulled)


def receive(
    session: Session, stream: Stream, reading: Reading, now: datetime, *, pulled: bool = False
) -> Receipt | Hold:
    """Apply a reading to a locked stream, unless it is in doubt.

    A copy of the latest import changes nothing. If that one was withdrawn, a person can import it
    again, but a pull that still finds it at the source does not.
    """
    content = to_parquet(reading.rows)
    digest = reading.digest(content)
    stream.error = None
    deliveries = select(Import).filter_by(stream=stream.name, correction=False)
    latest = session.scalar(deliveries.order_by(Import.id.desc()).limit(1))
    if latest and latest.digest == digest and (pulled or latest.withdraw_time is None):
        if reading.lesson and not reading.doubts:
            reading.lesson.teach(stream)
        holds.supersede(session, stream, reading, now)
        return Receipt(latest, repeated=True, summary=reading.summary)
    with session.begin_nested() as trial:
        revision = _revise(session, stream, reading, now)
        doubts = [*reading.doubts, *thin_end(session, stream, reading.extent, now)]
        if revision.changes.revised or revision.changes.removed:
            doubts += losses(session, stream, reading.extent)
            doubts = doubts or list(lost_tail(session, stream, reading))
        doubts = doubts or list(stops_short(session, stream, reading, revision.changes, now))
        if doubts:
            trial.rollback()
    if doubts:
        return holds.hold(session, stream, reading, digest, doubts, now)
    return _record(session, stream, reading, content, revision, now)


def apply_reading(session: Session, stream: Stream, reading: Reading, now: datetime) -> Receipt:
    """Apply a reading that a person has made or reviewed to a locked stream, without any doubts."""
    revision = _revise(session, stream, reading, now)
    return _record(session, stream, reading, to_parquet(reading.rows), revision, now)


def accept_hold(session: Session, hold_id: int, now: datetime) -> Receipt:
    """Import a held delivery as it was read when it came. Doing it twice is harmless."""
    stream, held = holds.locked_hold(session, hold_id, "accepted")
    if held.reading is None:
        return Receipt(session.get_one(Import, held.import_id), repeated=True)
    since = select(Import.id).where(
        standing(stream, stream.revision),
        Import.revision > held.revision,
        Import.first_date <= held.last_date,
        Import.last_date >= held.first_date,
    )
    if newer := session.scalar(since.limit(1)):
        raise StateError(
            f"Import {newer} has since brought newer counts for some of its days, which it would undo. "
            f"Deliver it again if it is still right, or use `paretoscan streams discard {held.id}`."
        )
    reading = Reading.model_validate_json(held.reading)
    reading.notices.append(f"It was held, and accepted after review. {' '.join(held.reasons)}")
    holds.close(stream, held, "accepted", now)
    receipt = apply_reading(session, stream, reading, now)
    held.import_id = receipt.counts_import.id
    return receipt


def _revise(session: Session, stream: Stream, reading: Reading, now: datetime) -> line_lists.Revision:
    if stream.first_date is not None and reading.strata != stream.strata:
        raise InputError(
            f"{reading.source} has the strata {listed(reading.strata) or 'none'}, but the stream's counts "
            f"have {listed(stream.strata) or 'none'}, so cases would count twice. Give the same --strata"
            f"{' and --report-date-column' * ('report_date' in {*reading.strata} ^ {*stream.strata})}."
        )
    if reading.lesson:
        check_content(stream, {**stream.table, **reading.lesson.flags})
        reading.lesson.teach(stream)
    if reading.rows.column_names != schema_of(stream).names:
        raise InputError(f"{reading.source} does not hold {stream.holds}, as its stream does.")
    if not stream.keeps_cases:
        _refuse_part_of_a_period(session, stream, reading)
    return line_lists.revise(session, stream, reading, now)


def _record(
    session: Session,
    stream: Stream,
    reading: Reading,
    content: bytes,
    revision: line_lists.Revision,
    now: datetime,
) -> Receipt:
    extent, notices, changes = reading.extent, list(reading.notices), revision.changes
    if (changes.revised or changes.removed) and not stream.keeps_cases:
        notices.append(
            f"It revises {counted(changes.revised, 'earlier count')} and removes {changes.removed:,}."
        )
    added = Import(
        stream=stream.name,
        revision=stream.revision,
        source=reading.source,
        digest=reading.digest(content),
        request_id=reading.request_id or None,
        first_date=extent.span[0],
        last_date=extent.span[1],
        first_day=extent.first_day,
        last_day=extent.last_day,
        replace=extent.replace,
        rows=len(reading.rows),
        total_cases=pyarrow.compute.sum(reading.rows["cases"]).as_py() or 0,
        changed_rows=changes.added + changes.revised + changes.removed,
        off_map={str(day): cases for day, cases in reading.off_map.items()},
        unreported=by_period(unreported_after(session, stream, reading)),
        notices=notices,
        content=content,
        create_time=now,
    )
    line_lists.record(session, stream, reading, revision, added)
    session.add(added)
    stream.strata = reading.strata
    stream.week_start = stream.calendar.week_start if stream.period == "week" else None
    if not reading.correction:
        holds.supersede(session, stream, reading, now)
    _take_stock(session, stream, now)
    return Receipt(added, repeated=False, summary=reading.summary)


def withdraw_import(session: Session, import_id: int, now: datetime) -> Import:
    """Make the counts what the other imports alone would have made them. Doing it twice is harmless."""
    bad = session.get(Import, import_id)
    if bad is None:
        raise NotFoundError(f"There is no import {import_id}. See `paretoscan streams imports STREAM`.")
    stream = get_stream(session, bad.stream, lock=True)
    session.refresh(bad)
    if bad.withdraw_time is None:
        bad.withdraw_time, bad.withdraw_revision = now, stream.revision + 1
        if stream.keeps_cases:
            line_lists.replay(session, stream)
        else:
            span = (bad.first_date, bad.last_date)
            rows = _replayed(session, stream, stream.revision + 1, span)
            revise_counts(session, stream, rows, span, replace=True)
        stream.silent_regions, stream.silent_values = [], []
        session.execute(update(Job).filter_by(stream=stream.name).values(followed_date=None))
        _take_stock(session, stream, now)
    return bad


def list_imports(session: Session, name: str, paging: Paging = FIRST_PAGE) -> Page[Import]:
    get_stream(session, name)
    return read_page(session, select(Import).filter_by(stream=name), paging, Import.id, newest=True)


def _refuse_part_of_a_period(session: Session, stream: Stream, reading: Reading) -> None:
    """A period's count is replaced whole, so a file with only its later days would lose the earlier ones."""
    start, first_day = reading.extent.span[0], reading.extent.first_day
    if first_day == start:
        return
    earlier = select(Import.id).where(
        standing(stream, stream.revision), Import.first_day < first_day, Import.last_date >= start
    )
    cases = select(Count.date).where(stood_at(stream, stream.revision), Count.date == start)
    if session.scalar(select(earlier.exists() & cases.exists())):
        raise InputError(
            f"{reading.source} starts on {first_day}, within the {stream.period} of {start}, and "
            f"would replace the cases of its earlier days. Send whole {stream.period}s, or use a "
            f"stream with --period day. If nothing is missing, say so with --from {start}."
        )


def _replayed(session: Session, stream: Stream, revision: int, span: Span) -> pa.Table:
    """The latest word of the standing imports on each count in a span."""
    query = select(Import).where(
        Import.stood(stream, revision), Import.first_date <= span[1], Import.last_date >= span[0]
    )
    rows = schema_of(stream).empty_table().to_pandas(date_as_object=False)
    for earlier in session.scalars(query.order_by(Import.revision)).all():
        content = session.scalar(select(Import.content).filter_by(id=earlier.id))
        newer = from_parquet(content or b"").to_pandas(date_as_object=False)
        if earlier.replace:
            rows = rows[~_within(rows, earlier.first_date, earlier.last_date)]
        rows = pd.concat([rows, newer[_within(newer, *span)]])
        if earlier.correction:
            rows = rows.groupby(KEY, as_index=False).sum()
        else:
            rows = rows.drop_duplicates(KEY, keep="last")
    return pa.Table.from_pandas(rows, preserve_index=False).cast(schema_of(stream))


def _within(rows: pd.DataFrame, first: date, last: date) -> "pd.Series[bool]":
    return rows["date"].between(pd.Timestamp(first), pd.Timestamp(last))


def _take_stock(session: Session, stream: Stream, now: datetime) -> None:
    covered = coverage_at(session, stream, stream.revision)
    stream.first_date = covered.first_date if covered else None
    stream.last_date = covered.last_date if covered else None
    stream.delivery_time = covered.delivery_time if covered else None
    silent = silent_since(session, stream, covered) if covered else {}
    if newly := sorted(set(silent) - set(stream.silent_regions)):
        announce.regions_silent(session, stream, newly, now)
    stream.silent_regions, stream.silent_since = list(silent), silent
    members.take_stock(session, stream, now)
    session.flush()
