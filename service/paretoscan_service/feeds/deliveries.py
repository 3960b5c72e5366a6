"""Reads a delivery as its stream's earlier ones were read. Nothing here changes the stream."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

import pandas as pd
from sqlalchemy.orm import Session

import paretoscan
from paretoscan.inputs.faults import BadRowsError, NoRowsError
from paretoscan.inputs.formats.files import Upload
from paretoscan.inputs.questions import Answer, DoubtError, Question, QuestionError
from paretoscan.inputs.tables.readings import differences
from paretoscan.inputs.tables.table import Table
from paretoscan.inputs.texts import headings
from paretoscan.terms.errors import InputError, flag, listed
from paretoscan.terms.periods import FIRST_YEAR, WEEKDAYS, Calendar
from paretoscan_service.feeds.counts import as_rows, schema_of, strata_of_cases
from paretoscan_service.feeds.coverage import coverage_at
from paretoscan_service.feeds.extents import Claim, Extent, extent_of
from paretoscan_service.feeds.line_lists import parts_of
from paretoscan_service.feeds.readings import Lesson, Reading, stretches
from paretoscan_service.feeds.streams import table_options
from paretoscan_service.feeds.unreported import by_period
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.sources import MapContent
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import Stream

FOR_ONE_FILE = ("year", "first_total")
_COLUMNS = ("region_column", "date_column", "count_column")
_HABITS = ("date_order", "decimal", "week_ending")
"""What one file may settle and the next may leave open. Encoding, separator and layout show in every file."""


@dataclass(frozen=True)
class Delivery:
    """Counts on their way into a stream."""

    file: Upload | None
    """None for the cases among the points that the stream's map was made from."""
    table: Mapping[str, Any] = field(default_factory=dict)
    day: date | None = None
    """The date of a file that has none."""
    replace: bool | None = None
    first_date: date | None = None
    last_date: date | None = None
    request_id: str | None = None
    empty: bool = False
    """The source has said, in a form that cannot be mistaken, that it has no rows. The file is not read."""

    @property
    def name(self) -> str:
        return self.file.name if self.file else "the map's points"

    @property
    def claim(self) -> Claim:
        return Claim(self.name, self.first_date, self.last_date, self.replace)


def read_delivery(session: Session, stream: Stream, delivery: Delivery, now: datetime) -> Reading:
    content = load_content(session, get_map(session, stream.map))
    latest, today = _latest_day(stream, now), stream.definition.timetable.local_date(now)
    for option, day in (
        ("--date", delivery.day),
        ("--from", delivery.first_date),
        ("--to", delivery.last_date),
    ):
        if day is not None and not date(FIRST_YEAR, 1, 1) <= day <= latest:
            raise InputError(f"{option} cannot be {day}. Give a day from {FIRST_YEAR} until today.")
    if delivery.file is None:
        if "cases" not in content.baselines:
            raise InputError(f'Name a file to import. The map "{stream.map}" was not made from points.')
        frame = _dated(stream.calendar, delivery, content.baselines["cases"], today)
        dates = frame["date"].min().date(), frame["date"].max().date()
        return _of_frame(delivery, frame, extent=extent_of(stream, delivery.claim, dates, False, today))
    try:
        if delivery.empty:
            raise NoRowsError(f"{delivery.name} has no rows of data.")
        return _of_file(session, stream, delivery, content, latest, today)
    except NoRowsError as error:
        if not (stream.definition.replace_periods or (delivery.first_date and delivery.last_date)):
            raise
        if not delivery.empty:
            _check_header(stream, delivery, error.headings)
    return Reading(
        source=delivery.name,
        request_id=delivery.request_id,
        rows=schema_of(stream).empty_table(),
        strata=stream.strata,
        extent=extent_of(stream, delivery.claim, None, stream.by_day, today),
    )


def _latest_day(stream: Stream, now: datetime) -> date:
    """Without a time zone, a day is in the future only if it has begun nowhere."""
    if "timezone" in stream.options:
        return stream.definition.timetable.local_date(now)
    return (now + timedelta(hours=14)).date()


def _check_header(stream: Stream, delivery: Delivery, header: Sequence[str]) -> None:
    """Any one line of text is a table without rows. Only the stream's own header says there are no cases."""
    known = {**stream.remembered, **stream.table, **delivery.table}
    columns = [known[name] for name in _COLUMNS if known.get(name) not in (None, "none")]

    def is_there(column: str) -> bool:
        parts = column.replace(",", "+").split("+")
        return bool(headings.matching(header, column)) or all(headings.matching(header, one) for one in parts)

    if "region_column" in known:
        fits, cure = all(map(is_there, columns)), f"the stream's columns {listed(columns)}"
    else:
        short = [heading for heading in header if len(heading.split()) < 3]
        roles = [("region", "id", "name"), ("date", "time", "day", "week", "month", "year", "cases", "count")]
        fits = len(short) > 1 and all(any(headings.fits(one, *role) for one in short) for role in roles)
        cure = "columns of regions and of dates, which --region-column and --date-column can name"
    if not fits:
        raise InputError(
            f'{delivery.name} is not a table of counts: it holds only "{", ".join(header)[:200]}". Check the '
            f"source. To say that there are no cases, a file has a header with {cure}."
        )


def _of_file(
    session: Session, stream: Stream, delivery: Delivery, content: MapContent, latest: date, today: date
) -> Reading:
    own = dict(delivery.table)
    if stream.week_start in (None, own.get("week_start")):  # The first file may settle the stream's weeks.
        own.pop("week_start", None)
    given = table_options(stream.definition, {**stream.table, **own}).given()
    table, remembered, notices = _read_table(stream, delivery, content, latest, given)
    understood = {**remembered, **table.options.given()}
    shown = WEEKDAYS[table.first_date.weekday()] if stream.period == "week" and table.first_date else None
    lesson = Lesson(
        flags={name: given[name] for name in delivery.table if name in given and name not in FOR_ONE_FILE},
        remembered={
            name: understood[name]
            for name in (*_COLUMNS, *_HABITS)
            if name in understood and name not in given
        },
        form=table.reading,
        week_start=stream.week_start or shown,
        by_day=_is_by_day(stream, table),
    )
    calendar = Calendar(stream.period, lesson.week_start or "monday")
    frame = _dated(calendar, delivery, _counts(table), today)
    off_map: Counter[date] = Counter()
    if table.first_day and table.last_day:
        dates, by_day, left_out = (table.first_day, table.last_day), lesson.by_day, table.set_aside_by_day
    elif frame.empty:
        dates, by_day, left_out = None, lesson.by_day, {}
    else:
        day = frame["date"].iloc[0].date()
        dates, by_day, left_out = (day, day), False, {day: sum(table.set_aside.values())}
    for day, cases in left_out.items():
        off_map[calendar.first_day(calendar.number(day))] += round(cases)
    if dates or delivery.first_date or delivery.last_date or stream.definition.replace_periods:
        extent = extent_of(stream, delivery.claim, dates, by_day, today, calendar)
    else:
        extent = _no_new_days(session, stream, delivery)
    if extent.last_day not in (None, extent.span[1]):
        notices.append(f"Its last {stream.period} is partial: it ends on {extent.last_day}.")
    return _of_frame(
        delivery,
        frame if table.line_list is None else frame[:0],
        **parts_of(table, delivery.day),
        extent=extent,
        off_map=dict(+off_map),
        lesson=lesson,
        notices=[*notices, *table.notices],
        doubts=[
            *([] if _is_told_anew(stream, lesson) else differences(_form(stream, table), table.reading)),
            *([] if delivery.first_date else stretches(stream, table)),
        ],
        summary=table.summary(),
    )


def _form(stream: Stream, table: Table) -> dict[str, Any]:
    """How the earlier files were read. A stream that has kept no record of that still knows their columns."""
    known = {**stream.remembered, **stream.table}
    if stream.form or not stream.remembered or "count_column" not in known:
        return stream.form | {"day_of_week": None} if stream.form and stream.by_day else stream.form
    columns = {name: known[name] for name in _COLUMNS if name in known}
    seen = [*columns.values(), *table.reading.get("summed_over", ())]
    return {**columns, "layout": known.get("layout", "long"), "columns": seen}


def _is_told_anew(stream: Stream, lesson: Lesson) -> bool:
    """A sender who names other columns or another layout means the file to be read another way."""
    before = {**stream.remembered, **stream.table}
    return any(lesson.flags[name] != before.get(name) for name in lesson.flags.keys() & {*_COLUMNS, "layout"})


def _counts(table: Table) -> pd.DataFrame:
    """Without case ids, the report date is a stratum. Files that each bring a day's reports then add up."""
    if table.reports is None:
        return table.frame
    if table.line_list is not None:
        return table.reports.drop(columns="report_date")
    days = table.reports["report_date"].astype("date32[pyarrow]").astype("string").fillna("")
    return table.reports.assign(report_date=days)


def _no_new_days(session: Session, stream: Stream, delivery: Delivery) -> Extent:
    """For a file that only withdraws cases."""
    covered = coverage_at(session, stream, stream.revision)
    if covered is None:
        raise InputError(f"{delivery.name} only withdraws cases, and the stream has none yet.")
    period = stream.calendar.number(covered.last_day)
    span = stream.calendar.first_day(period), stream.calendar.last_day(period)
    return Extent(span, covered.last_day, covered.last_day, replace=False)


def _of_frame(delivery: Delivery, frame: pd.DataFrame, **others: Any) -> Reading:
    if "cases" in frame and (blank := frame["cases"].isna()).any():
        others["blanks"] = by_period(
            set(zip(frame["date"][blank].dt.date, frame["region"][blank], strict=True))
        )
        frame = frame[~blank]
    return Reading(
        source=delivery.name,
        request_id=delivery.request_id,
        rows=as_rows(frame),
        strata=strata_of_cases(frame),
        **others,
    )


def _read_table(
    stream: Stream, delivery: Delivery, content: MapContent, latest: date, given: Mapping[str, Any]
) -> tuple[Table, dict[str, Any], list[str]]:
    """The table, what of the stream's memory held for it, and notices."""
    file, definition = delivery.file, stream.definition
    assert file is not None
    # A file's moments are taken as they are written, unless the stream was given a time zone.
    zone = definition.timezone if "timezone" in stream.options or definition.sql_url else None
    fixed = {
        "period": stream.period,
        "week_start": stream.week_start or delivery.table.get("week_start"),
        **given,
    }

    def read(remembered: Mapping[str, Any]) -> Table:
        people, options = content.baselines.get("population"), {**remembered, **fixed}
        return paretoscan.read_table(
            file, content.area, today=latest, timezone=zone, population=people, **options
        )

    try:
        return read(stream.remembered), stream.remembered, []
    except (BadRowsError, NoRowsError):
        raise
    except InputError as error:
        if not stream.remembered.keys() & _COLUMNS:
            raise
        first = error
    habits = {name: value for name, value in stream.remembered.items() if name in _HABITS}
    try:
        table = read(habits)
    except DoubtError as error:  # Where the stream's columns are there, which they are is not the question.
        raise first if isinstance(first, QuestionError) else error from None
    found = table.options.given()
    columns = " ".join(f'{flag(name)} "{found[name]}"' for name in _COLUMNS if name in found)
    notice = f"{file.name} has other columns than the stream's last file. It was read with {columns}."
    return table, habits, [notice]


def _is_by_day(stream: Stream, table: Table) -> bool | None:
    """One date alone may stand for a day or for its week. Then it is as in the stream's earlier files."""
    if stream.period == "day":
        return False
    return stream.by_day if table.first_day == table.last_day else table.summed_days


def _dated(calendar: Calendar, delivery: Delivery, frame: pd.DataFrame, today: date) -> pd.DataFrame:
    if "date" in frame:
        if delivery.day is not None:
            raise InputError(f"{delivery.name} has dates of its own. Leave out --date.")
        return frame
    if delivery.day is None:
        doubt = f"There are no dates in {delivery.name}, and a stream needs them."
        cure = "Name their column with --date-column, or give all the counts one date with --date."
        raise DoubtError(f"{doubt} {cure}").asking(
            lambda: Question(doubt, _days(calendar, frame, today), "date")
        )
    return frame.assign(date=pd.Timestamp(calendar.first_day(calendar.number(delivery.day))))


def _days(calendar: Calendar, frame: pd.DataFrame, today: date) -> tuple[Answer, ...]:
    """The answers that put all the counts in the current period, or in the one before."""
    now, total, period = (
        calendar.number(today),
        float(frame["cases"].sum() if "cases" in frame else len(frame)),
        calendar.period,
    )
    names = ("today", "yesterday") if period == "day" else (f"this {period}", f"last {period}")
    spans = [(calendar.first_day(number), calendar.last_day(number)) for number in (now, now - 1)]
    return tuple(
        Answer(f"All are of {name}", {"date": str(span[0])}, total, *span)
        for name, span in zip(names, spans, strict=True)
    )
