"""Hands a planned run to the engine."""

from collections.abc import Callable
from functools import partial

from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.models.study.strata import left_whole
from paretoscan.scanning.pipeline import Scanned
from paretoscan.surveillance.budget import Budget
from paretoscan_service.feeds.counts import Span
from paretoscan_service.feeds.coverage import coverage_at
from paretoscan_service.feeds.reports import has_report_dates
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning.history import DatabasePast
from paretoscan_service.jobs.scanning.plans import pipeline_for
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
        settings = Settings(**run.settings)
        with runtime.database.transaction() as session:
            self._content = load_content(session, run.scanned_map)
            source = get_stream(session, stream)
            self._delivered = _delivered(session, source, run.revision)
        if not (has_report_dates(source) or settings.adjust_delay):
            # The imports stand in for report dates only on request.
            settings, replayed = settings.changed(adjust_delay=False), False
        self._past = DatabasePast(runtime.database, source, run, settings.end_date if replayed else None)
        assert settings.start_date is not None
        assert settings.end_date is not None
        self._cases = self._past.cases((settings.start_date, settings.end_date))
        self._warnings, self._rules = run.feed_warnings, run.signal_rules
        self._needless = left_whole("population", source.definition.split_by or "")
        """No population is by disease."""
        self._progress = progress
        nulls = DatabaseNulls(runtime.database, run.map, runtime.clock, lambda: progress(0, 0))
        self._pipeline = pipeline_for(
            self._content, settings, workers=runtime.workers, scheduler=runtime.scheduler, nulls=nulls
        )

    def run(self) -> Scanned:
        budget = partial(Budget, self._rules, self._pipeline.settings)
        result, scene = self._pipeline.run(
            self._cases, self._progress, delivered=self._delivered, past=self._past, budget=budget
        )
        result.warnings = [*self._warnings, *(one for one in result.warnings if one != self._needless)]
        return Scanned(result, scene)

    def prepare(self) -> int:
        """Build the nulls that slightly fewer or more cases would need."""
        return self._pipeline.prepare(self._cases, self._progress, delivered=self._delivered)


def _delivered(session: Session, stream: Stream, revision: int) -> list[Span]:
    """The days that the stream's imports cover, so that the scan expects fewer cases of a partial period."""
    covered = coverage_at(session, stream, revision)
    assert covered is not None
    return covered.days
