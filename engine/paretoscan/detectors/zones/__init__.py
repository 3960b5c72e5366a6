"""Zones of the job's method, judged against their cached null."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from paretoscan.detectors.interface import Detector
from paretoscan.detectors.scene import Scene
from paretoscan.detectors.zones.closer_looks import look_closer, smaller
from paretoscan.detectors.zones.findings import Findings
from paretoscan.detectors.zones.lone_regions import observe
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
        notable = 2 * math.log(max(len(scene.area), 50))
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

    def _peak(self, found: SearchResult) -> Peak:
        members = found.strongest.members
        return Peak(found.score(members), Subject([self.scene.area.ids[at] for at in members.tolist()]))
