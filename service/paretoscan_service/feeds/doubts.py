"""Finds what makes a delivery implausible: the marks that a broken or half-finished export leaves.

These look at a stream whose newest revision has just been made, and can still be rolled back.
"""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

import numpy as np
from sqlalchemy import cast, func, select
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import InstrumentedAttribute, Session

from paretoscan.terms.errors import counted, listed
from paretoscan_service.feeds.counts import stood_at
from paretoscan_service.feeds.coverage import standing
from paretoscan_service.feeds.extents import Extent
from paretoscan_service.store.tables import Count, Import, Stream

_LEAST_WIPED = 5
"""So few cases may all be withdrawn at once, as a rare disease's are when tests come back negative."""
_LEAST_LOST = 10
_LOST_SHARE = 0.25
_LEAST_REGIONS = 3
"""Corrections come a region or two at a time. A fault of the source strikes many."""
_EMPTIED_SHARE = 0.05

_EARLIER_DELIVERIES = range(7, 15)
"""A week of them at least, so that a quiet weekend is among them."""
_LEAST_USUAL = 15
_THIN_SHARE = 0.1


def losses(session: Session, stream: Stream, extent: Extent) -> Iterator[str]:
    """Cases that move to another region of the same period are no loss."""
    before, after = _totals(session, stream, extent, Count.date)
    stored, lost = int(before.sum()), int(np.maximum(before - after, 0).sum())
    removes = f"It would remove {lost:,} of the {counted(stored, 'case')} stored for its days"
    if stored >= _LEAST_WIPED and not after.any():
        yield f"It would remove all {counted(stored, 'case')} stored for its days."
    elif _loses_later_days(session, stream, extent):
        yield f"It ends on {extent.last_day}, and would lose the cases of that {stream.period}'s later days."
    elif (column := stream.definition.split_by) and (values := _lost_values(session, stream, extent, column)):
        yield f'It would remove all the cases of {listed(values)} in "{column}" that are stored for its days.'
    elif lost < _LEAST_LOST:
        return
    elif periods := _emptied(before, after):
        yield f"{removes}, and leave {counted(periods, stream.period)} with none."
    elif regions := _emptied(*_totals(session, stream, extent, Count.region)):
        yield f"{removes}, and leave {counted(regions, 'region')} with none."
    elif lost > _LOST_SHARE * stored and _changed_regions(session, stream, extent) >= _LEAST_REGIONS:
        yield f"{removes}."


def thin_end(session: Session, stream: Stream, extent: Extent, now: datetime) -> Iterator[str]:
    """A source that has frozen, or was exported too early, has next to nothing in its newest period.

    Recent periods are always incomplete, so it is compared with what earlier deliveries had in theirs.
    """
    if stream.last_date is None or extent.span[1] <= stream.last_date:
        return
    cases = _cases_in_period(session, stream, stream.revision, extent.span[1])
    start = stream.calendar.first_day(stream.calendar.number(extent.span[1]))
    share = (((extent.last_day or extent.span[1]) - start).days + 1) / ((extent.span[1] - start).days + 1)
    # The first import to reach each period shows what such a period has when it is new.
    firsts = select(Import.last_date, func.min(Import.revision), func.min(Import.create_time))
    firsts = firsts.where(standing(stream, stream.revision)).group_by(Import.last_date)
    firsts = firsts.order_by(Import.last_date.desc())
    earlier = session.execute(firsts.limit(_EARLIER_DELIVERIES[-1])).all()
    if len(earlier) not in _EARLIER_DELIVERIES:
        return
    local_date = stream.definition.timetable.local_date
    is_early = stream.period == "day" and extent.span[1] >= local_date(now)
    if is_early and cases and any(day < local_date(time) for day, _, time in earlier[:3]):
        return  # Its deliveries end with yesterday, so today is not due yet.
    usual = []
    for day, revision, _ in earlier:
        usual.append(_cases_in_period(session, stream, revision, day))
        if share * usual[-1] < _LEAST_USUAL or cases >= _THIN_SHARE * share * usual[-1]:
            return
    yield (
        f"Its newest {stream.period}, {start}, has {counted(cases, 'case')}, where each of the last "
        f"{len(usual)} deliveries had at least {counted(min(usual), 'case')} in its own."
    )


def _cases_in_period(session: Session, stream: Stream, revision: int, day: date) -> int:
    start = stream.calendar.first_day(stream.calendar.number(day))
    total = select(func.sum(Count.cases)).where(stood_at(stream, revision), Count.date == start)
    return int(session.scalar(total) or 0)


def _totals(session: Session, stream: Stream, extent: Extent, by: InstrumentedAttribute[Any]) -> np.ndarray:
    """The cases of the delivery's days before it and after it, in the order of a column."""
    revisions = (stream.revision - 1, stream.revision)
    sums = [func.coalesce(func.sum(Count.cases).filter(stood_at(stream, one)), 0) for one in revisions]
    query = select(*sums).where(
        Count.stream_id == stream.id, Count.date.between(*extent.span), Count.to_revision >= stream.revision
    )
    return np.array(session.execute(query.group_by(by).order_by(by)).all(), np.int64).reshape(-1, 2).T


def _emptied(before: np.ndarray, after: np.ndarray) -> int:
    """How many periods or regions lose all their cases, if that is too much to be chance."""
    gone = before[after == 0]
    telling = gone.max(initial=0) >= _LEAST_LOST or gone.sum() >= max(
        _LEAST_LOST, _EMPTIED_SHARE * before.sum()
    )
    return len(gone) if telling else 0


def _lost_values(session: Session, stream: Stream, extent: Extent, column: str) -> list[str]:
    """A whole disease can drop out of a file that otherwise has as many cases as ever."""
    value = cast(Count.strata, JSONB)[column].astext
    before, after = (
        func.sum(Count.cases).filter(stood_at(stream, stream.revision - back)) for back in (1, 0)
    )
    query = select(value.label("value")).where(
        Count.stream_id == stream.id, Count.date.between(*extent.span), Count.to_revision >= stream.revision
    )
    return sorted(session.scalars(query.group_by("value").having(before >= _LEAST_WIPED, after.is_(None))))


def _changed_regions(session: Session, stream: Stream, extent: Extent) -> int:
    closed = (
        Count.stream_id == stream.id,
        Count.date.between(*extent.span),
        Count.to_revision == stream.revision,
    )
    return session.scalar(select(func.count(Count.region.distinct())).where(*closed)) or 0


def _loses_later_days(session: Session, stream: Stream, extent: Extent) -> bool:
    """A period's count is replaced whole, so a file with only its earlier days would lose the later ones."""
    end = extent.span[1]
    if extent.last_day in (None, end) or stream.keeps_cases:
        return False
    further = select(Import.id).where(
        standing(stream, stream.revision),
        Import.first_date <= end,
        func.coalesce(Import.last_day, Import.last_date) > extent.last_day,
    )
    before, after = (_cases_in_period(session, stream, stream.revision - back, end) for back in (1, 0))
    return after < before and bool(session.scalar(select(further.exists())))
