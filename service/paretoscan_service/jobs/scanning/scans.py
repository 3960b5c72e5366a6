"""Hands a planned run to the engine."""

import json
import random
from collections.abc import Callable
from functools import partial

from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.models import model_of
from paretoscan.models.study.expectation import Study
from paretoscan.models.study.strata import left_whole
from paretoscan.models.study.tidy import Rows, tidy
from paretoscan.models.study.unreported import may_mark
from paretoscan.results.records import Threshold
from paretoscan.scanning.history.past import PastScan
from paretoscan.scanning.pipeline import Scanned
from paretoscan.surveillance.budget import Budget, Learned, MemberPast, learn_together
from paretoscan.surveillance.jobs import JobRules
from paretoscan.terms.digests import digest
from paretoscan.terms.errors import InputError, TooLargeError
from paretoscan_service.feeds.absence import silent_cells, stopped_reporting
from paretoscan_service.feeds.counts import Span
from paretoscan_service.feeds.coverage import coverage_at
from paretoscan_service.feeds.reports import has_report_dates
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.feeds.unreported import with_unreported
from paretoscan_service.jobs.scanning.history import DatabasePast, program_version
from paretoscan_service.jobs.scanning.plans import calendar_of, pipeline_for
from paretoscan_service.jobs.scanning.shared_rates import Alike, SharedRate, unpinned
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.nulls import DatabaseNulls
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import Run, Stream

Progress = Callable[[int, int], None]


class Scan:
    """A run's inputs, loaded so that no transaction stays open while it is scanned.

    `progress` is called several times a second, also while another daemon builds the null that this
    scan needs. Raising from it stops the scan. A run that is `replayed` sees only the cases that had been
    reported by its last day.
    """

    def __init__(
        self, runtime: Runtime, stream: str, run: Run, progress: Progress, *, replayed: bool = False
    ) -> None:
        self._runtime, self._replayed, settings = runtime, replayed, Settings(**run.settings)
        with runtime.database.transaction() as session:
            self._content = load_content(session, run.scanned_map)
            source = get_stream(session, stream)
            self._delivered = _delivered(session, source, run.revision)
        # Its own window may be too short to show who is silent.
        marks = may_mark(settings, model_of(settings).counts_cases)
        silent = silent_cells(source, run, self._content.area) if marks else set()
        if not (has_report_dates(source) or settings.adjust_delay):
            # The imports stand in for report dates only on request.
            settings, replayed = settings.changed(adjust_delay=False), False
        self._past = DatabasePast(
            runtime.database, source, run, runtime.clock(), settings.end_date if replayed else None
        )
        assert settings.start_date is not None
        assert settings.end_date is not None
        self._cases = with_unreported(self._past.cases((settings.start_date, settings.end_date)), silent)
        self._warnings, self._rules = run.feed_warnings, run.signal_rules
        self._needless = left_whole("population", source.definition.split_by or "")
        """No population is by disease."""
        self._progress, self._silent = progress, run.silent_regions
        nulls = DatabaseNulls(runtime.database, run.map, runtime.clock, lambda: progress(0, 0))
        self._pipeline = pipeline_for(
            self._content, settings, workers=runtime.workers, scheduler=runtime.scheduler, nulls=nulls
        )

    def run(self, edit: Callable[[Rows], Rows] | None = None) -> Scanned:
        """`edit` changes the window's cases, to see what would have been found."""
        cases = edit(tidy(self._cases, "cases", self._content.area)) if edit else self._cases
        rates = unpinned(self._past.run.shared_rates)
        family = _Family(self._runtime, self._past, self._progress, self._replayed)
        shared = {rate: Learned(one.per_year, family.threshold(one)) for rate, one in rates.items()}
        budget = partial(Budget, self._rules, self._pipeline.settings, shared=shared)
        scanned = self._pipeline.run(
            cases,
            self._progress,
            delivered=self._delivered,
            past=self._past,
            budget=budget,
            last_scanned=self._past.last_scanned,
        )
        result = scanned.result
        told = stopped_reporting(self._silent) if result.silent_regions.issuperset(self._silent) else None
        warnings = *self._warnings, *result.warnings
        result.warnings = [one for one in warnings if one not in (self._needless, told)]
        return scanned

    def study(self) -> Study:
        """The counts and what the model expects of them, without a search."""
        return self._pipeline.study(self._cases, delivered=self._delivered, past=self._past)

    def earlier(self) -> list[PastScan]:
        return self._pipeline.earlier(self._cases, self._progress, delivered=self._delivered, past=self._past)

    def prepare(self) -> int:
        """Build the nulls that slightly fewer or more cases would need."""
        return self._pipeline.prepare(self._cases, self._progress, delivered=self._delivered)


class _Family:
    """The past of the jobs that share a rate with a run's, on its counts and its map, as of its day."""

    def __init__(self, runtime: Runtime, past: DatabasePast, progress: Progress, replayed: bool) -> None:
        self._runtime, self._past, self._progress, self._replayed = runtime, past, progress, replayed
        settings = Settings(**past.run.settings)
        assert settings.end_date is not None
        self._calendar, self._day = calendar_of(past.stream, settings), settings.end_date
        self._scans: dict[str, list[PastScan]] = {}
        """By value, since both of a family's rates read them."""

    def threshold(self, rate: SharedRate) -> Threshold | None:
        program = program_version()
        key = digest(program, self._day, self._replayed, json.dumps(rate.model_dump(), sort_keys=True))
        return self._past.family_threshold(key, partial(self._learn, rate))

    def _learn(self, rate: SharedRate) -> Threshold | None:
        jobs = [(alike, value) for alike in rate.jobs for value in alike.values]
        missing = [(alike, value) for alike, value in jobs if value not in self._scans]
        random.Random().shuffle(missing)  # So runs that start together divide the scanning among them.
        for done, (alike, value) in enumerate(missing):
            self._scans[value] = self._earlier(alike, rate.column, value, (done, len(missing)))
        members = [
            MemberPast({rate.column: [value]}, JobRules(**alike.options), self._scans[value])
            for alike, value in jobs
        ]
        return learn_together(
            members, len(rate.jobs[0].values), self._calendar.period, rate.per_year, self._day
        )

    def _earlier(self, alike: Alike, column: str, value: str, step: tuple[int, int]) -> list[PastScan]:
        """A job that cannot be scanned raises no signal. Its own run says why, and fails no other's."""
        own, settings = self._past.run, Settings(**alike.settings)
        settings = settings.changed(only={**settings.only, column: (value,)})
        self._progress(*step)
        try:
            last = self._calendar.number(self._day)
            planned = JobRules(**alike.options).run_settings(settings, self._calendar, last)
            run = Run(
                job=own.job, settings=planned.given(), scanned_map=own.scanned_map, revision=own.revision
            )
            run.start_date, run.end_date, run.silent_since = planned.start_date, self._day, {}
            stream = self._past.stream.name
            return Scan(
                self._runtime, stream, run, lambda *_: self._progress(*step), replayed=self._replayed
            ).earlier()
        except TooLargeError:
            raise
        except InputError:
            return []


def _delivered(session: Session, stream: Stream, revision: int) -> list[Span]:
    """The days that the stream's imports cover, so that the scan expects fewer cases of a partial period."""
    covered = coverage_at(session, stream, revision)
    assert covered is not None
    return covered.days
