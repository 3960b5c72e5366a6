"""Zones of the job's method, judged against their cached null."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from paretoscan.detectors.counting import counted_in
from paretoscan.detectors.interface import Detector
from paretoscan.detectors.scene import Scene
from paretoscan.detectors.zones.closer_looks import look_closer, smaller
from paretoscan.detectors.zones.current import notable_score
from paretoscan.detectors.zones.findings import Findings
from paretoscan.detectors.zones.observation import observe
from paretoscan.detectors.zones.sequential import further_clusters
from paretoscan.results.records import Cluster, ResultData
from paretoscan.results.subjects import Peak, Subject
from paretoscan.search.problem import SearchResult
from paretoscan.search.significance.judge import make_judge
from paretoscan.search.significance.nulls import rungs

_MOST_PEAKS = 5


class Zones(Detector):
    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._searched: Findings | None = None
        """Once its findings are known, so that its peaks need not be searched for again."""

    def findings(self, result: ResultData) -> list[Cluster]:
        scene, settings, tick = self.scene, self.scene.settings, self.scene.tick
        notes: list[str | None] = []

        def against_null(scene: Scene, totals: list[int]) -> Findings:
            nulls, note = scene.nulls.fetch(totals)
            notes.extend([note] if nulls else [])
            return Findings(scene, scene.method, make_judge(nulls, settings))

        def without(regions: np.ndarray) -> Findings:
            """What is left differs from night to night, so a ladder would only double the work."""
            rest = replace(scene, left_out=regions)
            return against_null(rest, [rest.study.null_total])

        findings = self._searched = against_null(scene, rungs(scene.method.problem, scene.study.null_total))
        if settings.max_reported_share:
            findings = smaller(findings, settings.max_reported_share, tick)
        sequel = partial(further_clusters, without, tick) if settings.sequential else None
        clusters = look_closer(findings.clusters(result, sequel), result, findings, without, tick)
        result.null_note = next(filter(None, notes), None)
        result.null_reused = bool(notes) and result.null_note is None
        return clusters

    def peaks(self, others: Sequence[Peak]) -> list[Peak]:
        """Further zones are sought only while they are well beyond what chance gives on a map this size."""
        scene, searched = self.scene, self._searched
        if not scene.study.total:
            return []
        notable = notable_score(len(scene.area))
        if searched and searched.first_search and (peak := self._peak(searched.first_search)).score < notable:
            return [peak]
        observed = searched.observed if searched else observe(scene.method, scene.study)
        counts, search = observed.counts, observed.searcher(scene.tick)
        peaks: list[Peak] = []
        while len(peaks) < _MOST_PEAKS and (found := search(counts.blocked)).candidates:
            peaks.append(self._peak(found))
            if peaks[-1].score < notable:
                break
            counts = counts.without(found.strongest.members)
        return peaks

    def follows(self, subject: Subject) -> bool:
        return self.scene.model.keeps_baseline and not subject.whole_map and not subject.subgroup

    def usual(self, subject: Subject) -> dict[str, float]:
        shares = self.scene.study.expectation.usual_shares
        assert shares is not None
        return {self.scene.area.ids[at]: float(shares[at]) for at in self._positions(subject).tolist()}

    def since(self, subject: Subject, start: date, usual: Mapping[str, float]) -> Cluster | None:
        """Each region keeps the share that it had, beside what the rest of the map now expects."""
        study, members = self.scene.study, self._positions(subject)
        expectation, timeline = study.expectation, study.timeline
        assert timeline is not None
        assert expectation.usual_shares is not None
        assert expectation.variances is not None
        if not len(members):
            return None
        regions = [self.scene.area.ids[at] for at in members.tolist()]
        then, now = np.array([usual[region] for region in regions]), expectation.usual_shares[members]
        scale = then / np.maximum(now, 1e-300) * (1 - now.sum() + 1e-9) / (1 - then.sum() + 1e-9)
        cases, expected = (
            study.cases[:, members],
            expectation.shares[:, members] * max(study.total, 1) * scale,
        )
        variances = (expectation.variances[:, members] * scale).sum(axis=1)
        first = min(timeline.span(start, start).start, timeline.length - 1)
        return counted_in(self.scene, members, cases, expected, variances, first)

    def _positions(self, subject: Subject) -> np.ndarray:
        """Of those of its regions that the map still has."""
        own = set(subject.regions)
        return np.array([at for at, region in enumerate(self.scene.area.ids) if region in own], np.int64)

    def _peak(self, found: SearchResult) -> Peak:
        members, (first, end) = found.strongest.members, found.strongest.window
        subject = Subject([self.scene.area.ids[at] for at in members.tolist()])
        return Peak(found.score(members), subject, end - first if self.follows(subject) else None)
