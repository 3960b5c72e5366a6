"""Replays a job over past periods. Nothing is stored but what saves work later, and nobody is alerted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from paretoscan import Settings
from paretoscan.results.backtest_records import Night
from paretoscan.surveillance.jobs import JobRules
from paretoscan.surveillance.nights import days_to_replay, night_of
from paretoscan.surveillance.trials import TrialSignals
from paretoscan.terms.errors import InputError, flag, listed
from paretoscan_service.definitions.errors import StateError
from paretoscan_service.definitions.options import JobOptions
from paretoscan_service.feeds.coverage import coverage_at, revision_at
from paretoscan_service.feeds.streams import Given, get_stream
from paretoscan_service.jobs.scanning.families import keeping_values, refuse_family
from paretoscan_service.jobs.scanning.plans import calendar_of, check_settings, plan_run
from paretoscan_service.jobs.scanning.scans import Scan
from paretoscan_service.jobs.scanning.shared_rates import pinned, with_rates
from paretoscan_service.jobs.signals.feeds import feed_of
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.runtime import Runtime


@dataclass(frozen=True)
class Backtest:
    job: str
    first_date: date | None = None
    last_date: date | None = None
    options: Given = field(default_factory=dict)
    settings: Given = field(default_factory=dict)
    as_delivered: bool = False
    """Use for each window only the counts that had arrived a day after its end."""


def backtest(runtime: Runtime, test: Backtest, check: Callable[[], None] = lambda: None) -> Iterator[Night]:
    """One night for each period. `check` is called often, and stops the backtest by raising."""
    job, settings, shared, revision, days = _plan(runtime, test)
    signals = TrialSignals(job)
    for number, day in enumerate(days, 1):
        check()
        with runtime.database.transaction() as session:
            stream = get_stream(session, job.stream)
            if test.as_delivered:
                revision = revision_at(
                    session, stream, datetime.combine(day + timedelta(2), time(), ZoneInfo(job.timezone))
                )
            run = None
            if coverage_at(session, stream, revision):
                run = plan_run(
                    session, job, settings.changed(end_date=day), runtime.clock(), revision=revision
                )
                run.shared_rates = shared
        if run is None:
            yield night_of(number, days, None)
            continue
        scanned = Scan(runtime, job.stream, run, lambda *_: check(), replayed=True).run()
        with runtime.database.transaction() as session:
            steps = signals.follow(
                scanned.result, feed_of(session, get_stream(session, job.stream), run, scanned)
            )
        yield night_of(number, days, scanned.result, steps)


def _plan(
    runtime: Runtime, test: Backtest
) -> tuple[JobOptions, Settings, dict[str, Any] | None, int, list[date]]:
    if others := sorted(set(test.options) - JobRules.model_fields.keys()):
        raise InputError(f"A backtest cannot change {listed(map(flag, others))}.")
    with runtime.database.transaction() as session:
        stored = get_job(session, test.job)
        refuse_family(stored)
        options, rates = with_rates(session, stored, test.options)
        changes = keeping_values(session, stored, test.settings)
        job, settings = JobOptions(**options), Settings(**stored.settings).changed(**changes)
        stream = get_stream(session, job.stream)
        check_settings(session, stream, get_map(session, stream.map), settings)
    job.check_backtest(settings)
    if stream.first_date is None or stream.last_date is None:
        raise StateError(f'The stream "{stream.name}" has no counts yet. See `paretoscan streams import`.')
    data, asked = (stream.first_date, stream.last_date), (test.first_date, test.last_date)
    days = days_to_replay(job, settings.lag, calendar_of(stream, settings), data, asked)
    return job, settings, pinned(rates, test.options, changes), stream.revision, days
