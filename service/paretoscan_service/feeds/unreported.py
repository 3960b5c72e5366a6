"""The regions and periods for which a stream's deliveries themselves show that they have no count.

Each import keeps all such cells of its days, so the latest one that covers a period has the last word.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.parquet
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan_service.feeds.counts import Span
from paretoscan_service.feeds.coverage import standing
from paretoscan_service.feeds.readings import Reading
from paretoscan_service.store.tables import Import, Stream

Cells = set[tuple[date, str]]
"""The first day of a period, and a region."""

_REFERENCE = range(3, 8)
"""How many earlier periods show which regions the files list."""
_MOST_IMPORTS = 30


def cells_of(regions: Mapping[str, Sequence[str]]) -> Cells:
    return {(date.fromisoformat(day), region) for day, some in regions.items() for region in some}


def by_period(cells: Cells) -> dict[str, list[str]]:
    regions: dict[str, list[str]] = {}
    for day, region in sorted(cells):
        regions.setdefault(str(day), []).append(region)
    return regions


def unreported_at(session: Session, stream: Stream, revision: int, span: Span) -> Cells:
    touches = standing(stream, revision), Import.first_date <= span[1], Import.last_date >= span[0]
    since = select(func.min(Import.revision)).where(*touches, Import.unreported != {}).scalar_subquery()
    query = select(Import.first_date, Import.last_date, Import.unreported)
    regions: dict[str, list[str]] = {}
    for first, last, own in session.execute(
        query.where(*touches, Import.revision >= since).order_by(Import.revision)
    ):
        regions = {day: some for day, some in regions.items() if not str(first) <= day <= str(last)} | own
    return {cell for cell in cells_of(regions) if span[0] <= cell[0] <= span[1]}


def unreported_after(session: Session, stream: Stream, reading: Reading) -> Cells:
    """In a delivery's days: its blanks, the rows that it omits, and earlier cells that it leaves open."""
    blanks, span = cells_of(reading.blanks), reading.extent.span
    if reading.correction or not len(reading.rows):
        return blanks
    omitted = _omitted(session, stream, reading)
    # In a file that has no rows for zeros, --replace says that what it lacks is zero.
    if reading.extent.replace and omitted is None:
        return blanks
    if earlier := unreported_at(session, stream, stream.revision, span):
        days = pa.array({day for day, _ in earlier}, pa.date32())
        earlier -= _listed(reading.rows.filter(pyarrow.compute.is_in(reading.rows["date"], days)))
    return blanks | earlier | (omitted or set())


def _omitted(session: Session, stream: Stream, reading: Reading) -> Cells | None:
    """The rows that its newest periods lack. None unless the files have a row for each region, even at 0."""
    calendar, (first, last) = stream.calendar, map(stream.calendar.number, reading.extent.span)
    newest = range(max(first, calendar.number(stream.last_date)) if stream.last_date else last, last + 1)
    before = [calendar.first_day(min(newest.start, last) - back) for back in range(_REFERENCE[-1], 0, -1)]
    recent = pyarrow.compute.field("date") >= before[0]
    query = select(Import.content).where(standing(stream, stream.revision), Import.last_date >= before[0])
    stored = [
        pyarrow.parquet.read_table(pa.BufferReader(content), filters=recent)
        for content in session.scalars(query.order_by(Import.id.desc()).limit(_MOST_IMPORTS))
    ]
    own = reading.rows.filter(recent)
    rows = pa.concat_tables([own, *stored])
    if not pyarrow.compute.any(pyarrow.compute.equal(rows["cases"], 0)).as_py():
        return None
    listed = _listed(rows) | cells_of(reading.blanks)
    known = listed | unreported_at(session, stream, stream.revision, (before[0], before[-1]))
    reference = {cell for cell in known if before[0] <= cell[0] <= before[-1]}
    days, regions = {day for day, _ in reference}, {region for _, region in reference}
    if len(days) not in _REFERENCE or len(reference) < len(days) * len(regions):
        return None
    wanted = {(calendar.first_day(period), region) for period in newest for region in regions}
    return wanted - (_listed(own) if reading.extent.replace else listed)


def _listed(rows: pa.Table) -> Cells:
    distinct = rows.group_by(["date", "region"]).aggregate([])
    return set(zip(distinct["date"].to_pylist(), distinct["region"].to_pylist(), strict=True))


def with_unreported(frame: pd.DataFrame, cells: Cells) -> pd.DataFrame:
    """A tidy frame of cases, with a missing count in each cell."""
    if not cells:
        return frame
    missing = pd.DataFrame(sorted(cells), columns=["date", "region"]).astype({"date": "datetime64[s]"})
    return pd.concat([frame.astype({"cases": "Int64"}), missing], ignore_index=True)
