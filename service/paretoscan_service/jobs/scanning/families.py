"""Works out the jobs of a family: one for each disease of a stream, or for each value of a column.

The family's own job is only their definition. Each member is an ordinary job whose `--only` names its values.
"""

import difflib
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.terms.errors import InputError, listed
from paretoscan_service.definitions.errors import StateError
from paretoscan_service.definitions.job_exceptions import changes
from paretoscan_service.definitions.options import JobOptions
from paretoscan_service.feeds.members import find_member, slug, strata_seen
from paretoscan_service.feeds.streams import Given, get_stream
from paretoscan_service.store.tables import Job, Stream

MOST_MEMBERS = 300


@dataclass(frozen=True)
class Member:
    values: dict[str, str]
    """By column."""
    options: JobOptions
    settings: Settings
    exceptions: Sequence[str]
    """The keys of those that apply to it."""

    def is_scanned_by(self, job: Job) -> bool:
        only = job.settings.get("only", {})
        return all(list(only.get(column, ())) == [value] for column, value in self.values.items())


def on_whole_stream(session: Session, options: Given, settings: Given) -> tuple[Given, Given]:
    """A job on one disease's stream is stored as a job on the stream that feeds it, with that `--only`."""
    if not (found := find_member(session, options.get("stream") or "")):
        return options, settings
    stream, value = found
    only = {**Settings(**settings).only, str(stream.definition.split_by): (value,)}
    return {**options, "stream": stream.name}, {**settings, "only": only}


def dividing_columns(stream: Stream, options: JobOptions, settings: Settings) -> list[str]:
    """Empty for an ordinary job. Diseases are never added together unless `--only` names them."""
    split = None if stream.definition.split_by == settings.streams_by else stream.definition.split_by
    return list(dict.fromkeys(filter(None, [None if split in settings.only else split, options.each])))


def members_of(session: Session, stream: Stream, options: JobOptions, settings: Settings) -> list[Member]:
    columns = dividing_columns(stream, options, settings)
    if stream.revision and (lacking := [one for one in columns if one not in stream.strata]):
        has = f"Its strata are {listed(stream.strata)}" if stream.strata else "It has no strata"
        raise InputError(f'--each names {listed(lacking)}, which "{stream.name}" lacks. {has}: see --strata.')
    seen = {
        tuple(stratum[column] for column in columns)
        for stratum in strata_seen(session, stream)
        if all(stratum.get(column) in kept for column, kept in settings.only.items())
    }
    if len(seen) > MOST_MEMBERS:
        raise InputError(
            f"The values of {listed(columns)} would make {len(seen):,} jobs, and the most is {MOST_MEMBERS}. "
            "Choose some with --only."
        )
    named = [dict(zip(columns, values, strict=True)) for values in sorted(seen)]

    def group(values: Mapping[str, str]) -> tuple[str, ...]:
        return tuple(value for column, value in values.items() if column != options.each)

    sharing = Counter(map(group, named))
    spellings = spellings_of(named)
    return [
        member(options, settings, values, sharing[group(values)], exceptions_for(options, values, spellings))
        for values in named
    ]


def member(
    options: JobOptions, settings: Settings, values: dict[str, str], sharing: int, keys: Sequence[str]
) -> Member:
    """`sharing` jobs divide one rate of signals among them. `keys` name its exceptions; later ones win."""
    given = {name: value for name, value in options.given().items() if name not in ("each", "exception")}
    for key in keys:
        own, scan = changes(options.exception[key], JobOptions, Settings)
        given = _set(given | own)
        kept = {name: value for name, value in settings.given().items() if scan.get(name, "") is not None}
        settings = Settings(**kept).changed(**_set(scan))
    only = {**settings.only, **only_of(values)}
    return Member(values, _share(JobOptions(**given), sharing), settings.changed(only=only), keys)


def only_of(values: Mapping[str, str]) -> dict[str, tuple[str]]:
    return {column: (value,) for column, value in values.items()}


def _share(options: JobOptions, sharing: int) -> JobOptions:
    """An equal part of each limit on signals (Bonferroni), so that the jobs together keep to the whole.

    A part of a rate a year holds only until the jobs have learned a threshold together: see `shared_rates`.
    """
    if sharing == 1:
        return options
    given = options.given()
    rates = given.keys() & {"signals_per_year", "watch_per_year", "threshold"}
    shares = {name: given[name] / sharing for name in rates}
    if options.min_recurrence_days:
        shares["min_recurrence_days"] = options.min_recurrence_days * sharing
    elif not (options.signals_per_year or options.min_score):
        shares["threshold"] = options.threshold / sharing
    return JobOptions(**given | shares)


def _set(given: Given) -> dict[str, Any]:
    return {name: value for name, value in given.items() if value is not None}


def _spellings(values: Mapping[str, str]) -> list[str]:
    """A key names one value, or a disease and a value with a dot between them. The latter comes last."""
    return list(dict.fromkeys([*values.values(), ".".join(values.values())]))


def spellings_of(members: Iterable[Mapping[str, str]]) -> set[str]:
    return {name for values in members for name in _spellings(values)}


def exceptions_for(options: JobOptions, values: Mapping[str, str], spellings: Collection[str]) -> list[str]:
    """A key that is one of the family's exact `spellings` names only that, so "A+" leaves "A-" alone."""
    keys = (
        key
        for name in _spellings(values)
        for key in options.exception
        if (key == name if key in spellings else slug(key) == slug(name))
    )
    return list(dict.fromkeys(keys))


def exception_key(session: Session, job: Job) -> str:
    """What names one member in an exception: the end of its name, unless that is numbered or cut short."""
    family = session.get_one(Job, job.family)
    columns = dividing_columns(
        get_stream(session, job.stream), family.definition, Settings(**family.settings)
    )

    def spelled(one: Job) -> str:
        return ".".join(value for column in columns for value in one.settings["only"].get(column, ()))

    key = job.name.removeprefix(f"{family.name}.")
    members = session.scalars(select(Job).filter_by(family=family.name))
    return key if [one for one in members if slug(spelled(one)) == slug(key)] == [job] else spelled(job)


def idle_exceptions(options: JobOptions, settings: Settings, members: Sequence[Member]) -> list[str]:
    """Those that apply to no member, as a mistyped one would. Before a first case nothing can be said."""
    used = {key for one in members for key in one.exceptions}
    return sorted(options.exception.keys() - used) if members and not settings.allow_unseen else []


def explain_idle(keys: Sequence[str], members: Sequence[Member]) -> str:
    known = sorted({slug(value) for one in members for value in one.values.values()})
    near = [one for key in keys for one in difflib.get_close_matches(slug(key), known)]
    return (
        f"An --exception names {listed(keys)}, of which the stream has had no case. It has "
        f"{listed(near or known)}. Correct it, or add --allow-unseen to wait for a first case."
    )


def keeping_values(session: Session, job: Job, changed: Given) -> Given:
    """Changes to a job's settings, in which a new `--only` does not make it add up the diseases or values."""
    if "only" not in changed:
        return changed
    family = session.get(Job, job.family) if job.family else None
    columns = (get_stream(session, job.stream).definition.split_by, family and family.definition.each)
    kept = {column: values for column, values in Settings(**job.settings).only.items() if column in columns}
    return {**changed, "only": kept | Settings(only=changed["only"]).only}


def refuse_family(job: Job) -> None:
    """Only members are scanned."""
    if job.is_family:
        cure = f"Name one of them: {listed(job.members)}." if job.members else "Its stream has no cases yet."
        raise StateError(f'"{job.name}" is the definition of a family of jobs. {cure}')
