"""Makes the maps, streams and jobs match a declaration."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan.inputs.faults import BadRowsError
from paretoscan.surveillance.recipes import described
from paretoscan.terms.errors import InputError, counted, listed
from paretoscan_service.feeds.streams import Given, create_stream, define_stream, get_stream
from paretoscan_service.jobs.scanning.families import on_whole_stream
from paretoscan_service.jobs.scanning.jobs import create_job, define_job
from paretoscan_service.jobs.scanning.outbreaks import follow_outbreaks
from paretoscan_service.jobs.scanning.recipes import with_own_recipe
from paretoscan_service.store.database import lock_until_commit
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.maps.sources import MapSource
from paretoscan_service.store.maps.versions import add_map
from paretoscan_service.store.tables import Job, MapName, Stream


@dataclass(frozen=True)
class Declared:
    """A stream with its table options, or a job with its scan settings."""

    name: str
    options: Given
    details: Given


@dataclass(frozen=True)
class Change:
    kind: str
    name: str
    action: str
    """added, changed, unchanged or undeclared."""
    details: list[str] = field(default_factory=list)


def apply(
    session: Session,
    maps: Sequence[MapSource],
    streams: Sequence[Declared],
    jobs: Sequence[Declared],
    now: datetime,
) -> list[Change]:
    """Add and change, but never delete. For a dry run, roll the session back."""
    lock_until_commit(session, "apply")
    changes, left = [], []
    kinds = (
        ("map", maps, MapName.name, _apply_map),
        ("stream", streams, Stream.name, _apply_stream),
        ("job", jobs, Job.name, _apply_job),
    )
    for kind, declared, column, apply_one in kinds:
        existing, names = set(session.scalars(select(column))), [one.name for one in declared]
        if twice := {name for name in names if names.count(name) > 1}:
            raise InputError(f"The {kind} {listed(sorted(twice))} is declared twice.")
        for one in declared:
            try:
                details = apply_one(session, one, one.name in existing, now)  # type: ignore[arg-type]
            except BadRowsError:
                raise
            except InputError as error:
                raise type(error)(f'In the {kind} "{one.name}": {error} Nothing was applied.') from None
            action = "added" if one.name not in existing else "changed" if details else "unchanged"
            changes.append(Change(kind, one.name, action, details))
        derived = session.scalars(select(Job.name).where(Job.family.is_not(None))) if kind == "job" else ()
        standing = existing.intersection(session.scalars(select(column))).difference(names, derived)
        left += [Change(kind, name, "undeclared") for name in sorted(standing)]
    return changes + left


def _apply_map(session: Session, source: MapSource, _exists: bool, now: datetime) -> list[str]:
    version, changed = add_map(session, source, now)
    size = f"{counted(version.region_count, 'region')}, {counted(version.link_count, 'link')}"
    return [f"version {version.version}: {size}", *version.notices] if changed else []


def _apply_stream(session: Session, declared: Declared, exists: bool, now: datetime) -> list[str]:
    if not exists:
        create_stream(session, declared.name, declared.options, declared.details, now)
        return []
    stream = get_stream(session, declared.name, lock=True)
    before = {**stream.options, **stream.table}
    define_stream(session, stream, declared.options, declared.details, now)
    return _differences(before, {**stream.options, **stream.table})


def _apply_job(session: Session, declared: Declared, exists: bool, now: datetime) -> list[str]:
    if not exists:
        job = create_job(session, declared.name, declared.options, declared.details, now)
        return (
            [] if "window" in declared.options else [f"recommended: {described(job.settings | job.options)}"]
        )
    job = get_job(session, declared.name, lock=True)
    before = {**job.options, **job.settings}
    wanted = on_whole_stream(session, declared.options, declared.details)
    define_job(session, job, *with_own_recipe(session, job, *wanted), now)
    for name in job.members or [job.name]:  # A file may hold an exclusion as it was while its signal went on.
        follow_outbreaks(session, get_job(session, name), now)
    return _differences(before, {**job.options, **job.settings})


def _differences(before: Given, after: Given) -> list[str]:
    def shown(values: Given, name: str) -> str:
        return json.dumps(values[name], ensure_ascii=False) if name in values else "the default"

    names = sorted(name for name in {*before, *after} if before.get(name) != after.get(name))
    return [f"{name}: {shown(before, name)} -> {shown(after, name)}" for name in names]
