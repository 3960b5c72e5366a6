"""Words what the search of the observed data finds as clusters, a front and warnings."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from paretoscan.detectors.counting import series_of
from paretoscan.detectors.scene import Scene
from paretoscan.detectors.zones.observation import observe
from paretoscan.kernels.likelihood import Counts
from paretoscan.results.records import Cluster, Isoline, RegionCount, ResultData, Zone
from paretoscan.search.detection import Detection, Detections, detect
from paretoscan.search.problem import Candidate, Method, SearchResult, Tick
from paretoscan.search.significance.judge import Judge
from paretoscan.search.significance.tails import PValue
from paretoscan.terms.errors import counted, listed
from paretoscan.terms.notices import Notice, Sensitive
from paretoscan.terms.settings.fields import ALARM, FRONT_METHODS

_ISOLINES = (0.1, 0.05, 0.01, 0.001)
_LEAST_MEMBERSHIP = 0.05
_REGION_COUNTS = TypeAdapter(list[RegionCount])
"""Makes all the regions' counts in one call."""

Sequel = Callable[["Findings", Detection], tuple[list[Cluster], list[str]]]
"""Gives the clusters that follow the first in a sequential scan, and warnings."""


@dataclass
class Findings:
    scene: Scene
    method: Method
    judge: Judge

    def __post_init__(self) -> None:
        self.area, self.model, self.study = self.scene.area, self.scene.model, self.scene.study
        self._problem, self._settings = self.method.problem, self.method.problem.settings
        self.observed = observe(self.method, self.study)
        self.first_search: SearchResult | None = None
        """Once the result is made, if the search found anything."""
        # A forecast leaves outbreaks out, so its shares can add up to less than 1.
        self._expected_in_all = self.study.total * round(float(self.study.expectation.shares.sum()), 9)

    def detect(self, tick: Tick, floor: PValue | None = None) -> Detections:
        return detect(self.observed, self.judge, tick, floor)

    def clusters(self, result: ResultData, sequel: Sequel | None = None) -> list[Cluster]:
        """They are returned, and all else that the search shows is added to the result."""
        tick = self.scene.tick
        found, front, counts, self.first_search = self.detect(tick)
        further, unscanned = sequel(self, found[0]) if sequel and found else ([], [])
        clusters = [*map(self.cluster, found), *further]
        periods = slice(0, len(self.study.cases))
        if found:
            periods = self.study.periods(self.observed.tally(_listed(found[0])).window)
        result.barred_regions = self._barred()
        result.warnings += [
            *self._warnings(),
            *self._about_barred(result.barred_regions),
            *self._map_wide_change(clusters, periods),
            *self._backlogs(clusters),
            *(unscanned if sequel else self._overlooked(clusters, counts, tick)),
        ]
        result.objective_names = self._objective_names()
        result.regions = self._regions(periods, front, np.arange(len(self.area)))
        if self.scene.with_front:
            result.front, result.isolines = self._front(front), self._isolines()
        return clusters

    def _barred(self) -> list[str]:
        too_large = self._problem.graph.regions["share"] > self._problem.limits.share
        return [self.area.ids[region] for region in np.flatnonzero(too_large)]

    def _about_barred(self, barred: list[str]) -> list[str]:
        if not barred:
            return []
        largest = np.ceil(100 * self._problem.graph.regions["share"].max()) / 100
        cure = f"--max-share {largest:g} would admit" if largest <= 0.5 else "Only a finer map can admit"
        return [
            Notice(
                f"No zone can hold {listed(barred)} within --max-share, so an outbreak there would be "
                f"missed. {cure} every region."
            )
        ]

    def _zone(self, candidate: Candidate, p_value: PValue | None) -> dict[str, Any]:
        members, total = candidate.members, self.study.total
        observed, expected, llr, regularity, window, more = self.observed.tally(candidate)
        attainment = self.judge.attainment_p_value(candidate)
        start, end = self.study.dates(self.study.periods(window))
        return {
            "regions": [self.area.ids[member] for member in members.tolist()],
            "observed": observed,
            "expected": expected,
            "relative_risk": observed
            / (expected or np.inf)
            * (self._expected_in_all - expected)
            / max(total - observed, 0.5),
            "llr": llr,
            "regularity": regularity,
            "objectives": candidate.objectives if self._settings.method in FRONT_METHODS else None,
            "plain_shape": candidate.shape_llr > 0,
            "p_value": p_value and p_value.value,
            "p_value_fitted": bool(p_value and p_value.fitted),
            "attainment_p_value": attainment and attainment.value,
            "start_date": start,
            "end_date": end,
            "recurrence_days": p_value and self.scene.recurrence_days(p_value.value),
            **more,
        }

    def cluster(self, detection: Detection) -> Cluster:
        study, candidate, chances = self.study, _listed(detection), detection.outline.chances
        scored = np.union1d(np.flatnonzero(chances >= _LEAST_MEMBERSHIP), candidate.members)
        rated = zip(scored.tolist(), chances[scored].tolist(), strict=True) if chances.any() else ()
        scores = {self.area.ids[region]: round(chance, 3) for region, chance in rated}
        series = []
        if study.timeline and study.dated:
            variances = study.expectation.variances
            series = series_of(
                study.timeline,
                study.cases[:, candidate.members].sum(axis=1),
                study.expectation.shares[:, candidate.members].sum(axis=1) * study.total,
                None if variances is None else variances[:, candidate.members].sum(axis=1),
                study.delays.overall if study.delays else np.ones(len(study.cases)),
                study.details(candidate.members),
            )
        figures, tested = self._zone(candidate, detection.p_value), None
        if candidate is not detection.zone:
            tested = Zone(**self._zone(detection.zone, detection.p_value))
        counts = self._regions(study.periods(self.observed.tally(candidate).window), [], scored)
        return Cluster(
            **figures,
            detector="lone-region" if detection.zone.lone else "zones",
            tested=tested,
            score=detection.score,
            membership=scores,
            series=series,
            region_counts=counts,
        )

    def _front(self, front: list[Candidate]) -> list[Zone]:
        p_values = self.judge.p_values(front)
        return [Zone(**self._zone(zone, p_value)) for zone, p_value in zip_longest(front, p_values)]

    def _isolines(self) -> list[Isoline]:
        reachable = tuple(p for p in _ISOLINES if p >= 1 / (self._settings.replicates + 1))
        return [
            Isoline(p_value=p_value, corrected=corrected, points=points.tolist())
            for p_value, corrected, points in self.judge.isolines(reachable)
        ]

    def _objective_names(self) -> tuple[str, str] | None:
        if self._settings.method not in FRONT_METHODS:
            return None
        if self._settings.regularity == "compactness+cohesion":
            return "LLR × compactness", "LLR × cohesion"
        return "LLR", str(self._settings.regularity)

    def _regions(self, periods: slice, front: list[Candidate], regions: np.ndarray) -> list[RegionCount]:
        shares = np.zeros(len(self.area))
        for zone in front:
            shares[zone.members] += 1
        columns = (
            [self.area.ids[region] for region in regions.tolist()],
            self.study.cases[periods].sum(axis=0)[regions].tolist(),
            self.study.expected_in(periods)[regions].tolist(),
            (shares[regions] / max(len(front), 1)).tolist(),
        )
        return _REGION_COUNTS.validate_python(
            {"region": region, "observed": observed, "expected": expected, "front_share": share}
            for region, observed, expected, share in zip(*columns, strict=True)
        )

    def _warnings(self) -> list[str]:
        replicates = self._settings.replicates
        warnings: list[str] = []
        if 0 < replicates < 1 / ALARM - 1:
            warnings.append(Notice(f"With {counted(replicates, 'replicate')}, no p-value can reach {ALARM}."))
        if self.study.timed and len(self.study.cases) == 1:
            warnings.append(Notice("Only one period was scanned, so no change in time can show."))
        return warnings

    def _backlogs(self, clusters: list[Cluster]) -> list[str]:
        backlogs = self.study.delays.backlogs if self.study.delays else {}
        inside = {
            region for cluster in clusters if (cluster.p_value or 0) <= ALARM for region in cluster.regions
        }
        return [
            Notice(
                f'"{self.area.ids[region]}" sent many late reports on {day}. Its cluster may be a backlog, '
                "or an outbreak that was found late."
            )
            for region, day in backlogs.items()
            if self.area.ids[region] in inside
        ]

    def _overlooked(self, clusters: list[Cluster], counts: Counts, tick: Tick) -> list[str]:
        """Warn of an outbreak that is hidden because each centre near it prefers a stronger one."""
        cut_short = len(clusters) >= self._settings.max_clusters and not self._settings.list_under
        if not clusters or cut_short or (clusters[0].p_value or 1) > ALARM:
            return []
        zone = self.method.overlooked(counts, self.study.null_total, tick)
        p_value = zone and self.judge.verdict(SearchResult([zone])).p_value
        if not (zone and p_value and p_value.value <= ALARM):
            return []
        regions = listed(self.area.ids[member] for member in zone.members)
        return [
            Notice(
                f"The zone of {regions} is significant too. It is not listed, because its centre's best zone "
                "overlaps a stronger cluster. --sequential lists such zones."
            )
        ]

    def _map_wide_change(self, clusters: list[Cluster], periods: slice) -> list[str]:
        """Warn when the rest of the map moves with the first cluster, well beyond chance."""
        if not clusters or not self.model.weighs_periods or self._settings.direction == "both":
            return []
        rest = ~np.isin(self.area.ids, clusters[0].regions)
        cases, shares = (
            table[:, rest].sum(axis=1) for table in (self.study.cases, self.study.expectation.shares)
        )
        observed, expected = cases[periods].sum(), cases.sum() * shares[periods].sum() / (shares.sum() or 1)
        excess = (observed - expected) * self._problem.likelihood(self.study.total).sign
        if excess <= max(4 * np.sqrt(expected), 0.05 * expected):
            return []
        return [
            Notice(
                "In the first cluster's dates, the rest of the map also has ",
                Sensitive(f"{observed / expected:.2f}"),
                " times its expected cases. A change over the whole map, or an incomplete period, makes any "
                "large zone a cluster. --adjust-trend allows for it.",
            )
        ]


def _listed(detection: Detection) -> Candidate:
    """The cluster's regions and dates, with the tested zone's place on the front."""
    zone, (members, window, _) = detection.zone, detection.outline
    if window == zone.window and np.array_equal(members, zone.members):
        return zone
    return zone._replace(members=members, window=window)
