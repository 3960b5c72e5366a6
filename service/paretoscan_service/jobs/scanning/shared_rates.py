"""Which jobs of a family share a rate of signals a year, and so learn one threshold together.

A run keeps this, so that it repeats with the same threshold whatever has become of the family.
"""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

from pydantic import BaseModel
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.surveillance.budget import RATES
from paretoscan.terms.errors import InputError
from paretoscan_service.definitions.job_exceptions import changes
from paretoscan_service.definitions.options import JobOptions
from paretoscan_service.feeds.streams import Given, get_stream
from paretoscan_service.jobs.scanning.families import dividing_columns, exceptions_for, spellings_of
from paretoscan_service.store.tables import Job

_OWN_PERIODS = ("period", "week_start", "end_date")
"""With one of these in an exception, a job's past does not line up with the others'."""
_PAST_OPTIONS = ("window", "whole_map")
"""The options that bear on what a job's past holds."""


class Alike(BaseModel):
    """Jobs that differ only in the value that they scan."""

    options: dict[str, Any]
    settings: dict[str, Any]
    values: list[str]

    def changed(self, options: Given, settings: Given) -> Self:
        """Jobs whose exceptions rule out the new settings keep their own."""
        changed = self.settings
        if settings:
            with suppress(InputError):
                changed = Settings(**changed).changed(**settings).given()
        return self.model_copy(
            update={"options": self.options | _picked(options, _PAST_OPTIONS), "settings": changed}
        )


class SharedRate(BaseModel):
    per_year: float
    column: str
    """The family's `--each`."""
    jobs: list[Alike]
    """The most numerous first."""


def shared_rates(session: Session, job: Job) -> dict[str, SharedRate]:
    """By the option that asks for each. Empty for a job that learns alone."""
    return {rate: shared for rate, (shared, _) in _shared(session, job, {}).items()}


def with_rates(session: Session, job: Job, options: Given) -> tuple[dict[str, Any], dict[str, SharedRate]]:
    """A job's options and shared rates, with these options changed. A shared rate changes for the family."""
    found = _shared(session, job, options)
    parts = {rate: shared.per_year / among for rate, (shared, among) in found.items()}
    return {**job.options, **options, **parts}, {rate: shared for rate, (shared, _) in found.items()}


def pinned(rates: Mapping[str, SharedRate], options: Given, settings: Given) -> dict[str, Any] | None:
    """As a run keeps them. What it changes holds for all the jobs, or their scores would not compare."""
    return {
        rate: shared.model_dump()
        | {"jobs": [one.changed(options, settings).model_dump() for one in shared.jobs]}
        for rate, shared in rates.items()
    } or None


def unpinned(kept: Mapping[str, Any] | None) -> dict[str, SharedRate]:
    return {rate: SharedRate(**shared) for rate, shared in (kept or {}).items()}


def _shared(session: Session, job: Job, options: Given) -> dict[str, tuple[SharedRate, int]]:
    """Each rate that the job shares, and the number of jobs among which its family's limits are divided."""
    family = session.get(Job, job.family) if job.family else None
    if family is None or job.name not in family.members or not (column := family.options.get("each")):
        return {}
    definition = JobOptions(**{**family.options, **_picked(options, RATES)})
    rates = {rate: per_year for rate in RATES if (per_year := getattr(definition, rate))}
    if not rates:
        return {}
    columns = dividing_columns(get_stream(session, job.stream), definition, Settings(**family.settings))
    query = select(Job.name, Job.options, Job.settings).filter_by(family=family.name).order_by(Job.name)
    current = set(family.members)
    members = {row.name: row for row in session.execute(query) if row.name in current}
    values = {name: {one: row.settings["only"][one][0] for one in columns} for name, row in members.items()}
    spellings, others = spellings_of(values.values()), [one for one in columns if one != column]
    excepted = {
        name: _excepted(definition, exceptions_for(definition, own, spellings))
        for name, own in values.items()
        if all(own[one] == values[job.name][one] for one in others)
    }

    def shares(name: str, rate: str) -> bool:
        """A family that is paused as a whole is run and backtested as it would be once started."""
        is_paused = members[name].options.get("paused")
        left_out = is_paused and ("paused" in excepted[name] or not job.options.get("paused"))
        return not (left_out or excepted[name] & {rate, *_OWN_PERIODS})

    found = {}
    for rate, per_year in rates.items():
        if len(excepted) > 1 and shares(job.name, rate):
            jobs = _grouped([members[name] for name in excepted if shares(name, rate)], column)
            found[rate] = SharedRate(per_year=per_year, column=column, jobs=jobs), len(excepted)
    return found


def _excepted(definition: JobOptions, keys: Sequence[str]) -> set[str]:
    """The options and settings that these exceptions name."""
    groups = (group for key in keys for group in changes(definition.exception[key], JobOptions, Settings))
    return set().union(*groups)


def _grouped(members: Sequence[Any], column: str) -> list[Alike]:
    """`members` are rows of jobs."""
    values = defaultdict(list)
    for member in members:
        only = dict(member.settings["only"])
        (value,) = only.pop(column)
        alike = {
            "options": _picked(member.options, _PAST_OPTIONS),
            "settings": member.settings | {"only": only},
        }
        values[json.dumps(alike, sort_keys=True)].append(value)
    groups = [Alike(**json.loads(alike), values=found) for alike, found in values.items()]
    return sorted(groups, key=lambda one: -len(one.values))


def _picked(options: Given, names: Sequence[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}
