"""Checks a job's --only against its stream.

A value that is mistyped, or that the source has renamed, would scan nothing and look healthy.
"""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

from sqlalchemy import ColumnElement, cast, exists, func, select
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.notices import Notice
from paretoscan_service.feeds.counts import stood_at
from paretoscan_service.store.tables import Count, Stream

_TELLING_CASES = 10
"""Fewer cases than this can be withdrawn, or fail to come, with nothing wrong."""
_PERIODS_COMPARED = 100


def refuse_unseen(session: Session, stream: Stream, settings: Settings, before: Settings | None) -> None:
    """Refuse a value that the stream has never had, unless the settings from `before` already named it."""
    if before is None or (before.subgroups, before.tree) != (settings.subgroups, settings.tree):
        _check_searched(stream, settings)
    kept = {} if before is None or before.allow_unseen else before.only
    for column, values in _unseen(session, stream, settings):
        if new := [value for value in values if value not in kept.get(column, ())]:
            raise InputError(_explained(session, stream, column, new))


def _check_searched(stream: Stream, settings: Settings) -> None:
    if settings.tree:
        settings.tree.parents()  # The daemon reads no file that a caller names.
    if stream.last_date and (
        lacking := [one for one in settings.searched_strata if one not in stream.strata]
    ):
        option = "--subgroups" if lacking[0] in settings.subgroups else "--tree"
        has = f"Its strata are {listed(stream.strata)}" if stream.strata else "It has no strata"
        raise InputError(
            f'{option} names "{lacking[0]}", but the stream "{stream.name}" has no such column. {has}.'
        )


def is_unseen(session: Session, stream: Stream, settings: Settings) -> bool:
    """Whether `only` names a value of which the stream has no case, and should have."""
    return any(_unseen(session, stream, settings))


def filter_warnings(session: Session, stream: Stream, settings: Settings) -> list[str]:
    """Check again for a run, since the counts change after a job is saved. One that would be blind fails."""
    warnings = []
    for column, values in _unseen(session, stream, settings):
        warnings.append(_explained(session, stream, column, values))
        if set(values) == set(settings.only[column]):
            raise InputError(warnings[-1])
    if settings.end_date is None:
        for column, values in _checked(settings).items():
            _refuse_renamed(session, stream, column, values)
    return warnings


def _checked(settings: Settings) -> Mapping[str, Sequence[str]]:
    return {} if settings.allow_unseen else settings.only


def _cell(column: str) -> ColumnElement[str]:
    return cast(Count.strata, JSONB)[column].astext


def _unseen(session: Session, stream: Stream, settings: Settings) -> Iterator[tuple[str, Sequence[str]]]:
    """Each column that has such values. A stream without any case can contradict none."""
    stands = exists().where(stood_at(stream, stream.revision))

    def is_seen(match: ColumnElement[bool]) -> bool:
        ever = select(func.coalesce(func.sum(Count.cases), 0)).where(Count.stream_id == stream.id, match)
        return (
            session.scalar(select(stands.where(match)))
            or 0 < session.execute(ever).scalar_one() < _TELLING_CASES
        )

    for column, values in _checked(settings).items():
        unseen = [value for value in values if not is_seen(_cell(column) == value)]
        if unseen and session.scalar(select(stands)):
            yield column, unseen


def _explained(session: Session, stream: Stream, column: str, values: Sequence[str]) -> str:
    cell = _cell(column)
    present = select(cell).where(stood_at(stream, stream.revision), cell.is_not(None)).distinct()
    known = sorted(session.scalars(present))
    if not known:
        has = f"Its strata are {listed(stream.strata)}" if stream.strata else "It has no strata"
        return Notice(f'--only names "{column}", but the stream "{stream.name}" has no such column. {has}.')
    folded = {one.casefold(): one for one in known}
    near = [folded[one] for value in values for one in difflib.get_close_matches(value.casefold(), folded)]
    hint = f"Did you mean {listed(dict.fromkeys(near))}?" if near else f"It has {listed(known)}."
    return Notice(
        f'The stream "{stream.name}" has no case with {listed(values)} in "{column}". {hint} Correct --only, '
        "or add --allow-unseen to wait for a first case."
    )


def _refuse_renamed(session: Session, stream: Stream, column: str, wanted: Sequence[str]) -> None:
    """The wanted values stop, and values that were not there before take over about as many cases."""
    if stream.last_date is None:
        return
    since = stream.last_date - timedelta(_PERIODS_COMPARED * stream.calendar.mean_days)
    cell = _cell(column).label("value")
    query = select(cell, Count.date, func.sum(Count.cases).label("cases"))
    query = query.where(stood_at(stream, stream.revision), Count.date >= since).group_by(cell, Count.date)
    rows = session.execute(query).all()
    last = max((row.date for row in rows if row.value in wanted), default=None)
    if last is None:
        return
    earlier, later = [row for row in rows if row.date <= last], [row for row in rows if row.date > last]
    share = sum(row.cases for row in earlier if row.value in wanted) / sum(row.cases for row in earlier)
    missing = share * sum(row.cases for row in later)
    new = {row.value for row in later} - {row.value for row in earlier}
    if _TELLING_CASES <= missing <= 2 * sum(row.cases for row in later if row.value in new):
        raise InputError(
            f'The stream "{stream.name}" has had no case with {listed(wanted)} in "{column}" since {last}, '
            f"and has had {listed(sorted(map(str, new)))} instead. If the source has renamed it, add the new "
            "name to --only. If not, add --allow-unseen."
        )
