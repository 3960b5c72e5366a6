"""Finds a file that was cut at the end of a line, which leaves it well formed.

Like the other doubts, these look at a stream whose newest revision can still be rolled back.
"""

from collections.abc import Iterator
from datetime import datetime
from itertools import permutations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
from sqlalchemy import and_, exists, func, select
from sqlalchemy.orm import Session, aliased

from paretoscan.terms.errors import counted
from paretoscan_service.feeds.counts import KEY, ROWS, Changes, stood_at
from paretoscan_service.feeds.coverage import standing
from paretoscan_service.feeds.readings import Reading, from_parquet
from paretoscan_service.store.bulk import read_frame
from paretoscan_service.store.tables import Count, Import, Stream

_CHANCE, _FEWEST_ROWS = 1 / 300, 3
_TYPES = dict(zip(ROWS.names, ROWS.types, strict=True))


def lost_tail(session: Session, stream: Stream, reading: Reading) -> Iterator[str]:
    """Corrections lie anywhere in a file. What a cut loses lies at its end, in whatever way it is sorted."""
    is_unended = bool(reading.lesson and reading.lesson.form.get("ends_line") is False)
    if not (reading.extent.replace or is_unended):
        return
    lost, rows = _lowered(session, stream, reading), _delivered(session, stream, reading)
    if lost.empty or not len(rows):
        return
    share = len(lost) / (len(rows) + (lost["after"] == 0).sum())
    for order in permutations(KEY):
        for newest_first in (False, True):
            tail = lost[_from_last_row(lost, rows, order, newest_first)]
            is_stump = any(
                str(old).startswith(str(new)) for old, new in tail[["cases", "after"]][:2].to_numpy()
            )
            if share ** len(tail) < _CHANCE or (is_unended and is_stump):
                cases = counted(int((tail["cases"] - tail["after"]).sum()), "stored case")
                yield f"It seems to be cut short: it would remove {cases} from its last row on."
                return


def stops_short(
    session: Session, stream: Stream, reading: Reading, changes: Changes, now: datetime
) -> Iterator[str]:
    """An export that begins as the last one did, and repeats it, should reach at least as far."""
    deliveries = select(Import).where(standing(stream, stream.revision - 1))
    latest, (first, last) = (
        session.scalar(deliveries.order_by(Import.id.desc()).limit(1)),
        reading.extent.span,
    )
    if latest is None or last > latest.last_date:
        return
    calendar, rows = stream.calendar, _delivered(session, stream, reading)
    moved = calendar.number(first) - calendar.number(latest.first_date)
    waited = calendar.number(now.date()) - calendar.number(latest.create_time.date())
    repeats = len(rows) >= _FEWEST_ROWS and 2 * (changes.added + changes.revised) < len(rows)
    if not (repeats and 0 <= moved <= waited + 1):
        return
    if last < latest.last_date:
        yield f"It seems to be cut short: it repeats the last delivery, but ends on {last}, before that did."
        return
    on_last = pyarrow.compute.field("date") == calendar.first_day(calendar.number(last))
    region = pyarrow.compute.max(rows.filter(on_last)["region"]).as_py()
    earlier = from_parquet(latest.content).filter(on_last)["region"].unique().to_pylist()
    if region in earlier and sum(one > region for one in earlier) > 1:
        yield f'It seems to be cut short: it repeats the last delivery, but stops at "{region}" on {last}.'


def _delivered(session: Session, stream: Stream, reading: Reading) -> pa.Table:
    """A line list has no rows of counts. If it is all that holds for its days, the stream now has them."""
    if reading.line_list is None or not reading.extent.replace:
        return reading.rows
    query = select(Count.date, Count.region, Count.strata, Count.cases)
    query = query.where(stood_at(stream, stream.revision), Count.date.between(*reading.extent.span))
    return pa.Table.from_pandas(read_frame(session, query, _TYPES), preserve_index=False).cast(ROWS)


def _lowered(session: Session, stream: Stream, reading: Reading) -> pd.DataFrame:
    """The counts that the newest revision lowers or removes, with what they are `after` it.

    A cut brings no new stratum, so a count is not lost if its day and region now have one: it was renamed.
    """
    new, renamed = aliased(Count), aliased(Count)
    known = select(Count.strata).where(stood_at(stream, stream.revision - 1)).distinct().correlate(None)
    known = known.where(Count.date.between(*reading.extent.span))
    is_renamed = exists().where(
        *(getattr(renamed, name) == getattr(Count, name) for name in ("stream_id", "date", "region")),
        renamed.from_revision == stream.revision,
        renamed.strata.not_in(known),
    )
    same = (getattr(new, name) == getattr(Count, name) for name in ("stream_id", *KEY))
    after = func.coalesce(new.cases, 0)
    query = select(Count.date, Count.region, Count.strata, Count.cases, after.label("after"))
    query = query.outerjoin(new, and_(*same, new.from_revision == stream.revision))
    query = query.where(
        Count.stream_id == stream.id, Count.to_revision == stream.revision, after < Count.cases, ~is_renamed
    )
    return read_frame(session, query, {**_TYPES, "after": pa.int64()})


def _from_last_row(
    cells: pd.DataFrame, rows: pa.Table, order: tuple[str, ...], newest_first: bool
) -> np.ndarray:
    """Which cells are the last of the rows or come after it, if those are sorted by these columns."""
    after, level = np.zeros(len(cells), bool), np.ones(len(cells), bool)
    for name in order:
        falls = newest_first and name == "date"
        edge = pyarrow.compute.min_max(rows[name])["min" if falls else "max"]
        rows = rows.filter(pyarrow.compute.equal(rows[name], edge))
        value = pd.Timestamp(edge.as_py()) if name == "date" else edge.as_py()
        after |= level & (cells[name] < value if falls else cells[name] > value).to_numpy()
        level &= (cells[name] == value).to_numpy()
    return after | level
