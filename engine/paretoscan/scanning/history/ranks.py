"""Scans the earlier windows that a store lacks, and ranks tonight's clusters among their top scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from paretoscan.models import model_of
from paretoscan.models.assembly import make_study
from paretoscan.models.settings import Settings
from paretoscan.models.study.expectation import Study
from paretoscan.models.study.tidy import Rows, tidy
from paretoscan.models.study.timeline import Timeline
from paretoscan.results.records import Cluster, ResultData
from paretoscan.scanning.history.memory import TablePast
from paretoscan.scanning.history.past import PastScan, PastStore, Peak, Span, earlier_spans, past_key, within
from paretoscan.scanning.history.whole_map import whole_map
from paretoscan.search.choice import make_method
from paretoscan.search.observed import Observed
from paretoscan.search.problem import SearchResult, Tick, make_problem
from paretoscan.search.sums.observed import observe_any
from paretoscan.search.threads import on_threads
from paretoscan.terms.errors import InputError
from paretoscan.terms.maps import Map
from paretoscan.terms.progress import Progress

FEWEST_PERIODS = 19
"""With fewer earlier scans, no rank can reach 0.05."""
_MOST_PEAKS = 5
_TIE = 1e-7


@dataclass(frozen=True)
class History:
    """The scans before one. `timeline` is that scan's, and says which days the whole stream covers."""

    area: Map
    baseline: dict[str, Rows]
    settings: Settings
    timeline: Timeline
    longest: int
    """The most periods in a cluster."""
    store: PastStore

    @staticmethod
    def of(
        area: Map,
        cases: Rows,
        baseline: dict[str, Rows],
        settings: Settings,
        study: Study,
        store: PastStore | None,
    ) -> "History | None":
        """None for a scan that has no past to be judged by."""
        timeline, days = study.timeline, cases.distinct_days
        if timeline is None or not study.dated or (store is None and settings.time != "prospective"):
            return None
        if not timeline.delivered:
            if not len(days):
                return None
            last = timeline.calendar.last_day(timeline.calendar.number(days[-1].item()))
            timeline = replace(timeline, delivered=[(days[0].item(), last)])
        store = store or TablePast(area, cases, baseline, settings, timeline.delivered)
        return History(area, baseline, settings, timeline, int(study.windows.max()), store)

    def judge(self, result: ResultData, threads: int, progress: Progress) -> list[PastScan]:
        """Give a result its historical p-values and its test of the whole map. Returns the earlier scans."""
        if model_of(self.settings).counts_cases and self.settings.method != "temporal":
            result.whole_map = whole_map(result, self.area.ids, self.timeline, self.store)
        past = self._scans(threads, progress) if self.settings.time == "prospective" else []
        result.history_periods = len(past)
        _rank(result.clusters, past, self.timeline.calendar.mean_days)
        return past

    def keep(self, cases: Rows, observed: Observed, first_search: SearchResult | None, tick: Tick) -> None:
        """Save tonight's own scan, which a replay would otherwise repeat tomorrow as an earlier one.

        The two are the same only if this one had a stated span that begins with data, and no later report.
        """
        first, today = self.settings.start_date, self.settings.end_date
        if self.settings.time != "prospective" or self.settings.history == 0 or not (first and today):
            return
        begins_with_data = bool(within(self.timeline.delivered, (first, first)))
        if begins_with_data and (cases.reported is None or not (cases.reported > np.datetime64(today)).any()):
            scan = PastScan((first, today), self._peaks(observed, tick, first_search))
            self.store.save(past_key(self._pinned()), scan)

    def _pinned(self) -> Settings:
        """The settings with what tonight's data decided, so that earlier data cannot decide otherwise."""
        calendar = self.timeline.calendar
        pinned = {"period": calendar.period, "week_start": calendar.week_start, "max_periods": self.longest}
        return self.settings.model_copy(update=pinned)

    def _scans(self, threads: int, progress: Progress) -> list[PastScan]:
        """Oldest first, or none if they are too few."""
        first_day = min(first for first, _ in self.timeline.delivered)
        spans = earlier_spans(self.timeline, self.settings, first_day, self.longest)
        if len(spans) < FEWEST_PERIODS:
            return []
        settings = self._pinned()
        key = past_key(settings)
        scans = {scan.span: scan for scan in self.store.load(key, spans)}
        if missing := [span for span in spans if span not in scans]:
            progress.total += len(missing)
            read = min(first for first, _ in missing), missing[-1][1]
            rows = tidy(self.store.cases(read), "cases", self.area)
            earlier = replace(self, settings=settings)
            for _, scan in on_threads(
                lambda at, tick: earlier._scan(rows, missing[at], tick),
                range(len(missing)),
                threads,
                progress.tick,
            ):
                self.store.save(key, scan)
                scans[scan.span] = scan
                progress.advance(1)
        usable = [scans[span] for span in spans if scans[span].peaks is not None]
        return usable if len(usable) >= FEWEST_PERIODS else []

    def _scan(self, cases: Rows, span: Span, tick: Tick) -> PastScan:
        tick()
        first, today = span
        settings = self.settings.model_copy(update={"start_date": first, "end_date": today})
        cases = cases.known_on(today, None if settings.reference_start else first)
        delivered = within(self.timeline.delivered, (date.min if settings.reference_start else first, today))
        try:
            study = make_study(self.area, cases, self.baseline, model_of(settings), delivered)
            method = make_method(make_problem(self.area, study, settings, 1), tick)
            return PastScan(span, self._peaks(observe_any(method, study), tick) if study.total else ())
        except InputError:
            return PastScan(span, None)

    def _peaks(self, observed: Observed, tick: Tick, first: SearchResult | None = None) -> tuple[Peak, ...]:
        """Further zones are sought only while they are well beyond what chance gives on a map this size."""
        if not observed.study.total:
            return ()
        notable = 2 * math.log(max(len(self.area), 50))
        if first and (peak := self._peak(first)).score < notable:
            return (peak,)
        counts, search = observed.counts, observed.searcher(tick)
        peaks: list[Peak] = []
        while len(peaks) < _MOST_PEAKS and (found := search(counts.blocked)).candidates:
            peaks.append(self._peak(found))
            if peaks[-1].score < notable:
                break
            counts = counts.without(found.strongest.members)
        return tuple(peaks)

    def _peak(self, found: SearchResult) -> Peak:
        members = found.strongest.members
        return Peak(found.score(members), tuple(self.area.ids[at] for at in members.tolist()))


def _rank(clusters: Sequence[Cluster], past: Sequence[PastScan], period_days: float) -> None:
    """Give the clusters their historical p-values (Neill 2009). Ties count against a cluster."""
    tops = np.array([scan.top for scan in past])
    for cluster in clusters if past else ():
        reached = int((tops >= (cluster.score or 0.0) * (1 - _TIE)).sum())
        cluster.historical_p_value = (1 + reached) / (len(past) + 1)
        cluster.historical_recurrence_days = period_days * min((len(past) + 1) / (1 + reached), len(past))
