"""The streams that one file feeds, one for each value of its stream's `--split-by` column.

They share the counts of the stream that receives the file, in which that column is a stratum. So a file is
imported, held and withdrawn whole, and a case whose diagnosis changes simply moves.
"""

import json
import re
from collections.abc import Callable
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan_service.alerts import announce
from paretoscan_service.definitions.options import numbered
from paretoscan_service.feeds.silence import silent_values
from paretoscan_service.store.tables import Count, Import, Stream


def strata_seen(session: Session, stream: Stream) -> list[dict[str, str]]:
    """Each stratum that has ever had a case, other than by an import that was withdrawn."""
    withdrawn = select(Import.revision).where(Import.stream == stream.name, Import.withdraw_time.is_not(None))
    query = select(Count.strata).where(Count.stream_id == stream.id, Count.from_revision.not_in(withdrawn))
    standing = select(Count.strata).where(Count.stream_id == stream.id, Count.to_revision > stream.revision)
    return [json.loads(text) for text in session.scalars(query.union(standing))]


def take_stock(session: Session, stream: Stream, now: datetime) -> None:
    """Name the values that are new, and alert for those and for any that has stopped."""
    column, before = stream.definition.split_by, stream.members or {}
    values = {stratum[column] for stratum in strata_seen(session, stream)} if column else set()
    members = {name: value for name, value in before.items() if value in values}
    for value in sorted(values - set(members.values())):
        name = free_name(stream.name, [value], lambda one: one in members or _is_stream(session, one))
        members[name] = value
    stream.members = members
    if before and (new := {name: members[name] for name in sorted(members.keys() - before.keys())}):
        announce.streams_added(session, stream, new, now)
    silent = [value for value in silent_values(session, stream, column) if value in values] if column else []
    if newly := sorted(set(silent) - set(stream.silent_values or ())):
        announce.values_silent(session, stream, newly, now)
    stream.silent_values = silent


def find_member(session: Session, name: str) -> tuple[Stream, str] | None:
    """The stream that feeds a member, and the member's value."""
    stream = session.scalar(select(Stream).where(Stream.members.has_key(name)).order_by(Stream.id))
    return (stream, stream.members[name]) if stream else None


def slug(value: str) -> str:
    """A value as part of a name: "Hepatitis A, acute" gives hepatitis-a-acute."""
    return re.sub(r"[\W_]+", "-", value.lower()).strip("-") or "blank"


def free_name(family: str, values: list[str], is_taken: Callable[[str], bool]) -> str:
    """Values that differ only in case or punctuation, or only past a name's length, are numbered."""
    whole = ".".join([family, *map(slug, values)])
    return next(name for name in numbered(whole) if name != family and not is_taken(name))


def _is_stream(session: Session, name: str) -> bool:
    return session.scalar(select(Stream.id).filter_by(name=name)) is not None
