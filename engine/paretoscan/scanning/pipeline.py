"""One scan from end to end: the study, its past, each detector's findings, and one verdict on each."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from paretoscan.detectors import detectors_for
from paretoscan.detectors.interface import Detector
from paretoscan.detectors.scene import Scene
from paretoscan.models import model_of
from paretoscan.models.assembly import check_baseline
from paretoscan.models.settings import Settings
from paretoscan.models.study.expectation import Study
from paretoscan.models.study.tidy import Rows, Tabular, tidy
from paretoscan.models.study.timeline import Delivered, EarlierTotals, make_timeline
from paretoscan.results.records import USUAL_CRITERION, Cluster, RegionCount, Threshold, Unreported, Zone
from paretoscan.results.result import Result
from paretoscan.scanning.history.memory import TablePast
from paretoscan.scanning.history.past import PastScan, PastStore
from paretoscan.scanning.history.ranks import History, rank
from paretoscan.search.choice import check_map, check_zones
from paretoscan.search.significance.nulls import next_rungs
from paretoscan.search.significance.store import MemoryStore, NullStore
from paretoscan.search.significance.workers import Workers
from paretoscan.terms.errors import InputError
from paretoscan.terms.maps import Map
from paretoscan.terms.progress import OnProgress, Progress
from paretoscan.terms.settings.fields import ALARM

_TABLES = ("population", "controls", "expected")


class Verdicts:
    """Says which findings are significant. These are the verdicts outside a job, which has a budget."""

    criterion = USUAL_CRITERION
    threshold: Threshold | None = None
    watch_threshold: Threshold | None = None

    def passes(self, zone: Zone, score: float) -> bool:
        return zone.p_value is not None and zone.p_value <= ALARM

    def shortfall(self, zone: Zone, score: float) -> str | None:
        """The rules that a zone fails, in words, where there can be several."""
        return None

    def give(self, finding: Cluster, may_signal: bool = True) -> None:
        score, watched = finding.score or 0, self.watch_threshold
        finding.significant = may_signal and self.passes(finding, score)
        finding.shortfall = None if self.criterion == USUAL_CRITERION else self.shortfall(finding, score)
        finding.watch = bool(may_signal and watched and not finding.significant and score >= watched.score)
        if finding.tested:
            finding.tested.significant = finding.significant


class Scanned(NamedTuple):
    result: Result
    scene: Scene
    """The counts and the baseline behind it."""
    detectors: Sequence[Detector]


class Pipeline:
    """Takes the arguments of `Scanner`, which is its public face."""

    def __init__(
        self,
        area: Map,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        nulls: NullStore | None = None,
        **keywords: Any,
    ) -> None:
        if not isinstance(area, Map):
            raise InputError(f"A scan needs a Map, not {type(area).__name__}. Make one with read_map.")
        tables = {kind: keywords.pop(kind, None) for kind in _TABLES}
        self.area, self.settings = area, Settings(**keywords).resolved()
        self._model = model_of(self.settings)
        self._tables = {kind: tidy(table, kind, area) for kind, table in tables.items() if table is not None}
        check_baseline(self._tables, self._model)
        check_map(area, self.settings)
        if "population" in self._model.tables(self._tables) and area.nearness is None:
            people = self._tables["population"]
            check_zones(np.bincount(people.regions, people.values), self.settings)
        self._workers = Workers.of(workers, scheduler)
        self._store = MemoryStore() if nulls is None else nulls

    def scene(
        self, cases: Tabular | Rows, progress: OnProgress | None = None, delivered: Delivered = ()
    ) -> Scene:
        rows = tidy(cases, "cases", self.area)
        resources = self._store, self._workers, Progress(progress)
        return Scene(self.area, self.settings, self._model, rows, self._tables, delivered, *resources)

    def run(
        self,
        cases: Tabular | Rows,
        progress: OnProgress | None = None,
        *,
        delivered: Delivered = (),
        past: PastStore | None = None,
        with_front: bool = True,
        budget: Callable[[Sequence[PastScan]], Verdicts] = lambda earlier: Verdicts(),
        last_scanned: Callable[[], Tabular | None] = lambda: None,
    ) -> Scanned:
        """`budget` makes a job's verdicts from the earlier scans."""
        scene, history = _with_past(
            replace(self.scene(cases, progress, delivered), with_front=with_front, last_scanned=last_scanned),
            past,
        )
        study, earlier = scene.study, history.scans() if history else []
        verdicts, detectors = budget(earlier), detectors_for(scene)
        start, end = study.dates(slice(0, len(study.cases)))
        result = Result(
            total_cases=study.total,
            start_date=start,
            end_date=end,
            settings=self.settings.model_copy(
                update={"adjust": tuple(study.adjusted)} if study.adjusted else {}
            ),
            warnings=study.warnings,
            unreported=[Unreported(**gap._asdict()) for gap in study.gaps],
            history_periods=len(earlier),
            criterion=verdicts.criterion,
            threshold=verdicts.threshold,
            watch_threshold=verdicts.watch_threshold,
        )
        first = None
        leader = detectors[0]
        for detector in detectors:
            findings = detector.findings(result)
            if study.timeline:
                rank(findings, earlier, study.timeline.calendar.mean_days)
            for finding in findings:
                verdicts.give(finding, detector.may_signal(finding))
                if not detector.needs_budget:
                    finding.significant, finding.watch, finding.shortfall = True, False, None
            _add(result, findings, detector.needs_budget)
            leader = detector if findings and findings[0] in result.clusters[:1] else leader
            first = next(iter(findings), None) if detector is detectors[0] else first
        if result.clusters and result.clusters[0] is not first:
            _recount(result, scene, leader)
        for zone in result.front:  # These are variants of the first cluster, and share its score.
            zone.significant = verdicts.passes(zone, result.clusters[0].score or 0)
        if history and isinstance(past, TablePast):
            history.keep(detectors)
        scene.progress.report()
        return Scanned(result.on(self.area), scene, detectors)

    def earlier(
        self, cases: Tabular, progress: OnProgress | None, *, delivered: Delivered, past: PastStore
    ) -> list[PastScan]:
        """The earlier scans that `run` would judge by, without tonight's own."""
        _, history = _with_past(self.scene(cases, progress, delivered), past)
        return history.scans() if history else []

    def study(self, cases: Tabular, *, delivered: Delivered, past: PastStore) -> Study:
        """The counts and the baseline that `run` would search."""
        return _with_past(self.scene(cases, None, delivered), past)[0].study

    def prepare(
        self, cases: Tabular, progress: OnProgress | None = None, *, delivered: Delivered = ()
    ) -> int:
        scene = self.scene(cases, progress, delivered)
        wanted = next_rungs(scene.method.problem, scene.study.null_total)
        return sum(scene.nulls.fetch([rung])[1] is not None for rung in wanted)


def _with_past(scene: Scene, store: PastStore | None) -> tuple[Scene, History | None]:
    """By default a prospective scan's past is what its own table holds."""
    days, is_prospective = scene.cases.distinct_days, scene.settings.time == "prospective"
    if (
        scene.cases.days is None
        or (store is None and not is_prospective)
        or not (scene.delivered or len(days))
    ):
        return scene, None
    delivered = scene.delivered
    if not delivered:
        timeline = make_timeline(scene.cases, scene.settings, (), False, [])
        assert timeline is not None
        delivered = [(days[0].item(), timeline.calendar.last_day(timeline.calendar.number(days[-1].item())))]
    store = store or TablePast(scene.area, scene.cases, scene.tables, scene.settings, delivered)
    scene = replace(scene, earlier_totals=EarlierTotals(cache(store.totals), delivered))
    return scene, History(scene, store) if is_prospective else None


def _recount(result: Result, scene: Scene, detector: Detector) -> None:
    """The regions' counts and the front belong to the first cluster, when that is no zone too."""
    study, first = scene.study, result.clusters[0]
    assert study.timeline is not None
    periods = study.timeline.span(first.start_date or date.min, first.end_date or date.max)
    cases, shares = (table[periods].sum(axis=0).tolist() for table in (study.cases, study.expectation.shares))
    own = {count.region: count for count in detector.by_region(first)}
    result.front, result.isolines = [], []
    result.regions = [
        own.get(region) or RegionCount(region=region, observed=seen, expected=share * study.total)
        for region, seen, share in zip(scene.area.ids, cases, shares, strict=True)
    ]


def _add(result: Result, findings: list[Cluster], by_score: bool) -> None:
    """One detector's findings keep their own order, and those of several are merged by score.

    Those that their scores did not judge come after the significant ones.
    """
    if not by_score:
        at = max((at for at, one in enumerate(result.clusters, 1) if one.significant), default=0)
        result.clusters[at:at] = findings
        return
    listed = []
    for finding in findings:
        if finding.whole_map and not finding.subgroup:
            result.whole_map = finding
        else:
            listed.append(finding)
    result.clusters = list(heapq.merge(result.clusters, listed, key=lambda finding: -(finding.score or 0)))
