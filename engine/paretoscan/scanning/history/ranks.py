"""Scans the earlier windows that a store lacks, and ranks tonight's findings among their top scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from paretoscan.detectors import detectors_for
from paretoscan.detectors.interface import Detector
from paretoscan.detectors.scene import Scene
from paretoscan.models import model_of
from paretoscan.models.assembly import study_bytes
from paretoscan.models.settings import Settings
from paretoscan.models.study.tidy import tidy
from paretoscan.models.study.timeline import EarlierTotals, Timeline
from paretoscan.models.study.totals import YEARS
from paretoscan.results.records import Cluster
from paretoscan.results.subjects import Peak
from paretoscan.scanning.history.past import PastScan, PastStore, Span, earlier_spans, past_key, within
from paretoscan.search.problem import Tick
from paretoscan.search.significance.workers import Workers
from paretoscan.search.threads import on_threads
from paretoscan.terms.errors import InputError, TooLargeError
from paretoscan.terms.memory import threads_that_fit
from paretoscan.terms.progress import Progress

FEWEST_PERIODS = 19
"""With fewer earlier scans, no rank can reach 0.05."""
_TIE = 1e-7


@dataclass(frozen=True)
class History:
    """The scans before a prospective one."""

    tonight: Scene
    store: PastStore

    def scans(self) -> list[PastScan]:
        """Oldest first, or none if they are too few."""
        scene, timeline = self.tonight, self._timeline
        first_day = min(first for first, _ in timeline.delivered)
        spans = earlier_spans(timeline, scene.settings, first_day, int(scene.study.windows.max()))
        if len(spans) < FEWEST_PERIODS:
            return []
        key = past_key(self._pinned())
        scans = {scan.span: scan for scan in self.store.load(key, spans)}
        if missing := [span for span in spans if span not in scans]:
            scene.progress.total += len(missing)
            whole = self._holding((min(first for first, _ in missing), missing[-1][1]))
            each = study_bytes(
                len(scene.area), timeline.length, len(scene.cases.values), learns=scene.model.learns
            )
            for _, scan in on_threads(
                lambda at, tick: _scan(whole, missing[at], tick),
                range(len(missing)),
                threads_that_fit(scene.workers.threads, each),
                scene.tick,
            ):
                self.store.save(key, scan)
                scans[scan.span] = scan
                scene.progress.advance(1)
        usable = [scans[span] for span in spans if scans[span].peaks is not None]
        return usable if len(usable) >= FEWEST_PERIODS else []

    def keep(self, detectors: Sequence[Detector]) -> None:
        """Save tonight's own scan, which a replay would otherwise repeat tomorrow as an earlier one.

        The two are the same only if this one had a stated span that begins with data, and no later report.
        """
        settings, reported = self.tonight.settings, self.tonight.cases.reported
        first, today = settings.start_date, settings.end_date
        if settings.history == 0 or not (first and today):
            return
        begins_with_data = bool(within(self._timeline.delivered, (first, first)))
        if begins_with_data and (reported is None or not (reported > np.datetime64(today)).any()):
            self.store.save(past_key(self._pinned()), PastScan((first, today), _peaks(detectors)))

    @property
    def _timeline(self) -> Timeline:
        """Tonight's, with the days that the whole stream covers."""
        timeline, earlier = self.tonight.study.timeline, self.tonight.earlier_totals
        assert timeline is not None
        assert earlier is not None
        return replace(timeline, delivered=earlier.delivered)

    def _pinned(self) -> Settings:
        """The settings with what tonight's data decided, so that earlier data cannot decide otherwise."""
        calendar, longest = self._timeline.calendar, int(self.tonight.study.windows.max())
        pinned = {"period": calendar.period, "week_start": calendar.week_start, "max_periods": longest}
        return self.tonight.settings.model_copy(update=pinned)

    def _holding(self, span: Span) -> Scene:
        """A scene with all that the scans within a span read, so that the store is asked once."""
        scene, timeline = self.tonight, self._timeline
        excluded = [one.in_whole_periods(timeline.calendar) for one in scene.settings.exclude if one.regions]
        days, cases = self.store.totals((span[0] - timedelta(366 * (YEARS + 1)), span[1]), excluded)
        days, places = np.unique(days, return_inverse=True)
        totals = days, np.bincount(places, cases)
        return replace(
            scene,
            settings=self._pinned(),
            cases=tidy(self.store.cases(span), "cases", scene.area),
            delivered=timeline.delivered,
            earlier_totals=EarlierTotals(lambda *_: totals, timeline.delivered),
            workers=Workers.of(1, None),
        )


def _scan(whole: Scene, span: Span, tick: Tick) -> PastScan:
    tick()
    first, today = span
    assert whole.earlier_totals is not None
    settings = whole.settings.model_copy(update={"start_date": first, "end_date": today})
    scene = replace(
        whole,
        settings=settings,
        model=model_of(settings),
        cases=whole.cases.known_on(today, None if settings.reference_start else first),
        delivered=within(whole.delivered, (date.min if settings.reference_start else first, today)),
        earlier_totals=whole.earlier_totals._replace(delivered=within(whole.delivered, (date.min, today))),
        progress=Progress(lambda *_: tick()),
    )
    try:
        return PastScan(span, _peaks(detectors_for(scene)))
    except TooLargeError:
        raise
    except InputError:
        return PastScan(span, None)


def _peaks(detectors: Sequence[Detector]) -> tuple[Peak, ...]:
    peaks: list[Peak] = []
    for detector in detectors:
        peaks += detector.peaks(peaks)
    return tuple(peaks)


def rank(findings: Sequence[Cluster], past: Sequence[PastScan], period_days: float) -> None:
    """Give findings their historical p-values (Neill 2009). Ties count against a finding.

    A place is ranked among earlier places, and the whole map among all that was found.
    """
    for finding in findings if past else ():
        least = (finding.score or 0.0) * (1 - _TIE)
        reached = sum(
            least <= 0
            or any(
                score >= least and (finding.whole_map or not subject.whole_map)
                for score, subject, _ in scan.peaks or ()
            )
            for scan in past
        )
        finding.historical_p_value = (1 + reached) / (len(past) + 1)
        finding.historical_recurrence_days = period_days * min((len(past) + 1) / (1 + reached), len(past))
