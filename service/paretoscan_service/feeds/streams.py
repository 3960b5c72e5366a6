"""Defining, finding and deleting streams."""

import os
from collections.abc import Collection, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlalchemy import delete, event, select
from sqlalchemy.orm import Session

from paretoscan.inputs.options import CONTENT_OPTIONS, TableOptions, content_of
from paretoscan.terms.errors import InputError, flag, listed
from paretoscan_service.definitions.credentials import has_reference, refuse_written_secret
from paretoscan_service.definitions.errors import AlreadyExistsError, NotFoundError, StateError
from paretoscan_service.definitions.options import StreamOptions, check_name, without
from paretoscan_service.feeds import members
from paretoscan_service.store.access.roles import check_admin_options
from paretoscan_service.store.database import lock_until_commit
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.tables import Case, Count, Import, Job, Stream

Given = Mapping[str, Any]


def create_stream(session: Session, name: str, options: Given, table: Given, now: datetime) -> Stream:
    """Add a stream. `options` are `StreamOptions`, and `table` are `TableOptions`."""
    check_name("stream", name)
    lock_until_commit(session, f"stream {name}")
    if session.scalar(select(Stream.id).filter_by(name=name)) or members.find_member(session, name):
        raise AlreadyExistsError(f'There is a stream "{name}" already. Use `paretoscan streams update`.')
    stream = Stream(name=name, options={}, revision=0, create_time=now)
    define_stream(session, stream, options, table, now)
    session.add(stream)
    session.flush()
    return stream


def update_stream(
    session: Session, name: str, options: Given, table: Given, now: datetime, unset: Collection[str] = ()
) -> Stream:
    """Change the options that are given, and keep the others."""
    stream = get_stream(session, name, lock=True)
    if "remembered" in unset:
        stream.remembered, stream.form, stream.by_day = {}, {}, None
    unset = set(unset) - {"remembered"}
    kept, kept_table = without(unset, (StreamOptions, stream.options), (TableOptions, stream.table))
    define_stream(session, stream, {**kept, **options}, {**kept_table, **table}, now)
    return stream


def define_stream(session: Session, stream: Stream, options: Given, table: Given, now: datetime) -> None:
    """Give a stream these options and no others."""
    definition = StreamOptions(**options)
    check_admin_options(session, stream.options, definition.given())
    get_map(session, definition.map)
    _check_addresses(definition)
    if stream.revision:
        _check_fits_counts(stream, definition)
    if stream.options and stream.definition.split_by != definition.split_by:
        _refuse_if_scanned(session, stream, "so its --split-by cannot change")
    inbox = definition.inbox and _checked_inbox(session, stream.name, Path(definition.inbox))
    if not stream.options or stream.definition.timetable != definition.timetable:
        stream.next_pull_time = definition.timetable.next_slot(now)
    flags = table_options(definition, table).given()
    check_content(stream, flags)
    if flags != stream.table:
        stream.table, stream.form = flags, {}  # The next file is meant to be read another way.
    check_keeping(session, stream)
    was_split_by, stream.options = stream.options.get("split_by"), definition.given()
    stream.map, stream.period, stream.inbox = definition.map, definition.period, inbox
    if not stream.revision:
        stream.week_start = definition.week_start
    elif was_split_by != definition.split_by:
        stream.members, stream.silent_values = {}, []
        members.take_stock(session, stream, now)


def check_content(stream: Stream, table: Given) -> None:
    """A stream holds one kind of figure at all its revisions, or its past would be misread."""
    if stream.revision and (content := content_of(table)) != stream.holds:
        option = flag(CONTENT_OPTIONS.get(content) or CONTENT_OPTIONS[stream.holds])
        raise StateError(
            f'The stream "{stream.name}" holds {stream.holds}, so it cannot take {content}. Add another '
            f"stream {'without' if content == 'counts' else 'with'} {option}."
        )


def check_keeping(session: Session, stream: Stream) -> None:
    """A stream keeps all its cases or none, or a cluster's list would be short."""
    others = Import.stated_cases.is_(None) if stream.keeps_cases else Import.stated_cases.is_not(None)
    if session.scalar(select(Import.id).where(Import.stood(stream, stream.revision), others).limit(1)):
        raise StateError(
            f'The stream "{stream.name}" holds counts without case ids, so it cannot start to keep cases. '
            "Add another stream with --case-id-column."
            if stream.keeps_cases
            else f'The stream "{stream.name}" keeps cases, so it needs its --case-id-column. '
            "Add another stream for plain counts."
        )


def table_options(definition: StreamOptions, table: Given) -> TableOptions:
    for name in ("period", "week_start"):
        if table.get(name) not in (None, getattr(definition, name)):
            raise InputError(f"The stream decides the {name} of its files. Set it on the stream.")
    given = {name: table[name] for name in table if name not in ("period", "week_start")}
    strata = TableOptions(strata=given.get("strata", ())).strata
    if definition.split_by not in (None, *strata):
        given["strata"] = (*strata, definition.split_by)
    return TableOptions(**given)


def get_stream(session: Session, name: str, *, lock: bool = False) -> Stream:
    """With `lock`, other changes to the stream and its counts wait until this transaction ends."""
    query = select(Stream).filter_by(name=name)
    if lock:
        query = query.with_for_update(key_share=True).execution_options(populate_existing=True)
    if stream := session.scalar(query):
        return stream
    if member := members.find_member(session, name):
        raise StateError(
            f'"{name}" is fed by the stream "{member[0].name}", which has its imports. Name that one.'
        )
    raise NotFoundError(f'There is no stream "{name}". See `paretoscan streams list`.')


def list_streams(session: Session, paging: Paging = FIRST_PAGE) -> Page[Stream]:
    return read_page(session, select(Stream), paging, Stream.name)


def delete_stream(session: Session, name: str, *, force: bool = False) -> None:
    stream = get_stream(session, name, lock=True)
    _refuse_if_scanned(session, stream, "so it cannot be deleted")
    if stream.revision and not force:
        raise StateError(f'The stream "{name}" holds counts. Add --force to delete them with it.')
    for table in (Count, Case):
        session.execute(delete(table).filter_by(stream_id=stream.id))
    session.delete(stream)


def _refuse_if_scanned(session: Session, stream: Stream, so: str) -> None:
    if jobs := session.scalars(select(Job.name).filter_by(stream=stream.name, family=None)).all():
        raise StateError(
            f'The stream "{stream.name}" is scanned by the jobs {listed(jobs)}, {so}. Delete them first.'
        )


def _check_addresses(definition: StreamOptions) -> None:
    url = definition.url
    if url and not url.lower().startswith(("http://", "https://", "${")):
        raise InputError("--url must start with http:// or https://. For a folder, use --inbox.")
    if definition.sql_url and "://" not in definition.sql_url and not has_reference(definition.sql_url):
        raise InputError("--sql-url must be an address such as postgresql://user:${PASSWORD}@host/name.")
    if not all(":" in header for header in definition.header):
        raise InputError("Write --header as 'Name: value'.")
    texts = [("--url", url), ("--sql-url", definition.sql_url), *(("--header", h) for h in definition.header)]
    for option, text in texts:
        refuse_written_secret(option, text or "")


def _check_fits_counts(stream: Stream, definition: StreamOptions) -> None:
    if definition.split_by not in (None, *stream.strata):
        raise StateError(
            f'The counts of "{stream.name}" are not by {definition.split_by}. Add another stream instead.'
        )
    for name in ("map", "period", "week_start"):
        if getattr(definition, name) not in (None, getattr(stream, name)):
            raise StateError(
                f'The stream "{stream.name}" holds counts, so its {name.replace("_", " ")} must stay '
                f'"{getattr(stream, name)}". Add another stream instead.'
            )


def _checked_inbox(session: Session, name: str, folder: Path) -> str:
    """The folder's real path. It is made if the session commits, so a dry run leaves no trace."""
    real = os.path.realpath(folder)
    existing = next(path for path in (Path(real), *Path(real).parents) if os.path.exists(path))
    if not (existing.is_dir() and os.access(existing, os.R_OK | os.W_OK | os.X_OK)):
        raise InputError(f"--inbox {folder} must be a folder that the daemon can read and write.")
    if other := session.scalar(select(Stream.name).where(Stream.inbox == real, Stream.name != name)):
        raise StateError(f'{folder} is the inbox of the stream "{other}". Give each stream its own.')
    rollbacks: list[Session] = []
    event.listen(session, "after_rollback", rollbacks.append)
    event.listen(session, "after_commit", lambda _: None if rollbacks else os.makedirs(real, exist_ok=True))
    return real
