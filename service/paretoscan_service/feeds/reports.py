"""A stream's counts by the day on which their cases became known, so that a scan can learn the delay."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
from sqlalchemy import func, or_, select
from sqlalchemy.orm import Session

from paretoscan_service.feeds.counts import KEY, ROWS, Span, read_counts
from paretoscan_service.feeds.coverage import standing
from paretoscan_service.store.bulk import read_frame
from paretoscan_service.store.strata import unpacked
from paretoscan_service.store.tables import Case, Count, Import, Stream

_TYPES = dict(zip(ROWS.names, ROWS.types, strict=True))
_OLD_DAYS = 7
"""A period that was first delivered this long after its end came with a stream's past, and shows no delay."""


def has_report_dates(stream: Stream) -> bool:
    """Whether its files say when each case became known."""
    return bool(stream.table.get("report_date_column"))


def read_reports(session: Session, stream: Stream, revision: int, *spans: Span) -> pd.DataFrame:
    """What `read_counts` gives, with a column `report_date`. That is empty where it is not known."""
    if "report_date" in stream.strata:
        frame = read_counts(session, stream, revision, *spans)
        if not has_report_dates(stream):  # It is one of the user's own strata, and can hold anything.
            return frame
        return frame.assign(report_date=pd.to_datetime(frame.get("report_date", pd.NaT), format="%Y-%m-%d"))
    if stream.holds != "counts":  # A rate that is late is still right, so it has no delay to learn.
        return read_counts(session, stream, revision, *spans).assign(report_date=pd.NaT)
    read = _of_cases if stream.keeps_cases and has_report_dates(stream) else _of_imports
    return unpacked(read(session, stream, revision, spans))


def _of_cases(session: Session, stream: Stream, revision: int, spans: tuple[Span, ...]) -> pd.DataFrame:
    calendar, key = stream.calendar, (Case.region, Case.date, Case.strata, Case.report_date)
    days = [Case.date.between(first, calendar.last_day(calendar.number(last))) for first, last in spans]
    query = select(*key, func.count().label("cases")).where(
        Case.stream_id == stream.id, Case.from_revision <= revision, Case.to_revision > revision, or_(*days)
    )
    frame = read_frame(session, query.group_by(*key), {**_TYPES, "report_date": pa.date32()})
    codes, dates = pd.factorize(frame["date"].to_numpy().astype("datetime64[D]"))
    starts = _as_days([calendar.first_day(number) for number in calendar.numbers(dates)])
    return frame.assign(date=starts[codes])


def _of_imports(session: Session, stream: Stream, revision: int, spans: tuple[Span, ...]) -> pd.DataFrame:
    """Cases that a later import added count as reported on the last day that the stream then covered.

    Those of a period's first import count as reported at once. Otherwise a sender who delivers a complete
    week every Monday would seem to be short of its last days.
    """
    reach = func.coalesce(Import.last_day, Import.last_date)
    query = select(Import.revision, Import.first_date, reach).where(standing(stream, revision))
    imports = session.execute(query.order_by(Import.revision)).all()
    frame = _increases(session, stream, revision, spans)
    if frame.empty or not imports:
        return frame.drop(columns="from_revision").assign(report_date=pd.NaT)
    revisions, first_days, last_days = zip(*imports, strict=True)
    firsts, lasts = _as_days(first_days), _as_days(last_days)
    reached = np.maximum.accumulate(lasts)
    by = np.maximum(np.searchsorted(revisions, frame.pop("from_revision"), side="right") - 1, 0)

    codes, starts = pd.factorize(frame["date"].to_numpy().astype("datetime64[D]"))
    ends = _as_days([stream.calendar.last_day(number) for number in stream.calendar.numbers(starts)])
    first_by = np.array([np.argmax((firsts <= start) & (start <= lasts)) for start in starts])
    is_old = reached[first_by] - ends >= np.timedelta64(_OLD_DAYS, "D")
    reported = np.where(by <= first_by[codes], starts[codes], reached[by])
    return frame.assign(report_date=np.where(is_old[codes], np.datetime64("NaT", "D"), reported))


def _increases(session: Session, stream: Stream, revision: int, spans: tuple[Span, ...]) -> pd.DataFrame:
    """What each revision added to a count. Cases that were later taken away never count as reported."""
    withdrawn = select(Import.revision).where(
        Import.stream == stream.name, Import.withdraw_revision <= revision
    )
    query = select(Count.region, Count.date, Count.strata, Count.cases, Count.from_revision)
    query = query.add_columns(Count.to_revision).where(
        Count.stream_id == stream.id,
        Count.from_revision <= revision,
        or_(Count.to_revision > revision, Count.from_revision.not_in(withdrawn)),
        or_(*(Count.date.between(*span) for span in spans)),
    )
    frame = read_frame(session, query, {**_TYPES, "from_revision": pa.int64(), "to_revision": pa.int64()})
    if (frame["to_revision"] > revision).all():
        return frame.drop(columns="to_revision")
    frame = frame.sort_values("from_revision", ascending=False, kind="stable")
    count = frame.groupby(KEY, sort=False).ngroup()
    stands = frame.pop("to_revision").groupby(count).transform("max") > revision
    lasting = frame["cases"].groupby(count).cummin()
    frame["cases"] = lasting - lasting.groupby(count).shift(-1, fill_value=0)
    return frame[stands & (frame["cases"] > 0)].reset_index(drop=True)


def _as_days(days: Sequence[date]) -> np.ndarray:
    return np.array(days, "datetime64[D]")
