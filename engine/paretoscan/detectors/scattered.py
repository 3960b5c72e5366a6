"""Regions that rise together without touching, within a part of the map or all of it.

The fast subset scan (Neill 2012) names the regions. Its LLR is no use as a score: among hundreds of regions
chance alone makes it large, by an amount that changes with each night's expected cases. So the score sums the
likelihood ratio over all subsets instead, in linear time too (Shao, Liu and Neill 2011).
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paretoscan.detectors.counting import counted_in, log_likelihood_ratio
from paretoscan.detectors.interface import Detector
from paretoscan.detectors.scene import Scene
from paretoscan.detectors.zones.current import notable_score
from paretoscan.results.records import Cluster, ResultData, peak_of
from paretoscan.results.subjects import Peak, Subject
from paretoscan.search.problem import CHUNK
from paretoscan.search.significance.store import NullKey
from paretoscan.search.significance.tails import Tail
from paretoscan.terms.digests import digest, source_digest
from paretoscan.terms.maps import Map, distances_between
from paretoscan.terms.settings.fields import ALARM

_EXTRA_CASES, _SHARES_STRUCK = (1, 2), (0.04, 0.1, 0.25)
"""The outbreaks that are tried: so many more cases, in each region of a part with such a chance."""
_LONGEST_DAYS, _SMALLEST_PART, _FEWEST_REGIONS = 21, 25, 5

# These two were chosen on the German streams. docs/evidence.md says how.
_MOST_FROM_ONE = 4
"""A region's LLR is capped, so that a few local outbreaks make no scattered one."""
_TO_ZONES = 3
"""Real streams are full of small local outbreaks, which lift their zones' scores by about this much more."""

_VERSION = source_digest(Path(__file__).parent)


class _Best(NamedTuple):
    llr: float
    members: np.ndarray
    periods: int


class Scattered(Detector):
    @staticmethod
    def suits(scene: Scene) -> bool:
        return scene.settings.scattered and scene.study.total > 0

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        timeline, lengths = scene.study.timeline, np.diff(scene.study.windows)[:, 0]
        assert timeline is not None
        self._lengths = lengths[lengths <= max(_LONGEST_DAYS / timeline.calendar.mean_days, lengths[0])]
        self._parts = _parts_of(scene.area)

    def findings(self, result: ResultData) -> list[Cluster]:
        scene, study, notable = self.scene, self.scene.study, notable_score(len(self.scene.area))
        null = self._null(result)
        best = self._best([peak_of(c) for c in result.clusters if c.significant or (c.score or 0) >= notable])
        if best is None:
            return []
        p_value = None if null is None else null.p_value(best.llr)
        if p_value and p_value.value > max(ALARM, scene.settings.list_under or 0):
            return []
        expected = study.expectation.shares[:, best.members] * study.total
        counts = study.cases[:, best.members], expected, None, len(study.cases) - best.periods
        evidence = {
            "detector": "scattered",
            "scattered": True,
            "score": self._score(best),
            "p_value": p_value and p_value.value,
            "p_value_fitted": bool(p_value and p_value.fitted),
            "recurrence_days": p_value and scene.recurrence_days(p_value.value),
        }
        return [counted_in(scene, best.members, *counts).model_copy(update=evidence)]

    def peaks(self, others: Sequence[Peak]) -> list[Peak]:
        ids = self.scene.area.ids
        best = self._best([peak for peak in others if peak.score >= notable_score(len(ids))])
        return (
            [Peak(self._score(best), Subject([ids[at] for at in best.members]), best.periods)] if best else []
        )

    def may_signal(self, finding: Cluster) -> bool:
        settings = self.scene.settings
        return finding.observed >= settings.min_cases and finding.relative_risk >= settings.min_relative_risk

    def _score(self, best: _Best) -> float:
        """With the head start that the best of so many regions has by chance alone."""
        return _TO_ZONES * best.llr + math.log(len(self.scene.area))

    def _best(self, local: Sequence[Peak]) -> _Best | None:
        """The regions of local findings are left out, since those explain them."""
        scene, weighed = self.scene, self.scene.study.expectation.weighed
        assert weighed is not None
        zones = (peak.subject for peak in local if not (peak.subject.whole_map or peak.subject.subgroup))
        apart = [region for zone in zones for region in zone.regions]
        observed = weighed.observed[: len(self._lengths)]
        expected = weighed.expected[: len(self._lengths)] * ~np.isin(scene.area.ids, apart)
        llrs = subset_sums(observed, expected, self._parts)
        window, part = np.unravel_index(llrs.argmax(), llrs.shape)
        observed, expected = observed[window], expected[window] * self._parts[part]
        members = best_subset(observed, expected)
        if llrs.max() <= 0 or len(members) < _FEWEST_REGIONS:
            return None
        strongest = np.argsort(-log_likelihood_ratio(observed[members], expected[members]), kind="stable")
        members = np.sort(members[strongest[: scene.settings.max_regions]])
        return _Best(float(llrs.max()), members, int(self._lengths[window]))

    def _null(self, result: ResultData) -> Tail | None:
        """Like the zones' null it spreads cases evenly, so that no night changes it."""
        scene, total, replicates = self.scene, self.scene.study.null_total, self.scene.settings.replicates
        if not replicates:
            return None
        parts = digest(self._parts, self._lengths, scene.settings.seed, _VERSION)
        key, numbers = NullKey(total, {"the scattered scan": parts}), range(math.ceil(replicates / CHUNK))
        chunks, mean = scene.store.load(key), total / len(scene.area)
        for number in (number for number in numbers if number not in chunks):
            scene.tick()
            generator = np.random.default_rng([scene.settings.seed, number])
            steps = np.diff(self._lengths, prepend=0)[:, None]
            drawn = generator.poisson(mean * steps, (CHUNK, len(steps), len(scene.area))).cumsum(axis=1)
            llrs = subset_sums(drawn, mean * self._lengths[:, None], self._parts).max(axis=(1, 2))
            chunks[number] = llrs.astype("<f8").tobytes()
            scene.store.save(key, number, chunks[number])
            result.null_reused = False
            result.null_note = result.null_note or "No null was cached for scattered clusters."
        return Tail(np.frombuffer(b"".join(chunks[number] for number in numbers), "<f8")[:replicates], total)


def subset_sums(observed: np.ndarray, expected: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The log of the mean likelihood ratio of each part's subsets. Parts take the place of the last axis."""
    llrs = []
    for extra in _EXTRA_CASES:
        own = observed * np.log1p(extra / np.maximum(expected, 1e-300)) - extra
        gains = np.expm1(np.minimum(own, _MOST_FROM_ONE) * (expected > 0))
        llrs += [np.einsum("...r,pr", np.log1p(share * gains), parts) for share in _SHARES_STRUCK]
    return np.max(llrs, axis=0)


def best_subset(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The regions with the highest LLR together, which are the first so many by their ratio."""
    raised = np.flatnonzero((observed > expected) & (expected > 0))
    order = raised[np.argsort(expected[raised] / observed[raised], kind="stable")]
    llrs = log_likelihood_ratio(observed[order].cumsum(), expected[order].cumsum())
    return order[: np.append(0, llrs).argmax()]


def _parts_of(area: Map) -> np.ndarray:
    """A row of 0 and 1 for the whole map, and for some dozens of round halves and quarters that overlap."""
    places = np.arange(len(area))
    parts = [np.ones(len(area))]
    for size in (size for size in (len(area) // 2, len(area) // 4) if size >= _SMALLEST_PART):
        free = np.ones(len(area), bool)
        while free.any():
            centre = int(free.argmax())
            distances = distances_between(area.centres[[centre]], area.centres, area.spherical)[0]
            nearest = np.lexsort((~free, distances))
            free[nearest[: size // 4]] = False
            parts.append(np.isin(places, nearest[:size]).astype(float))
    return np.array(parts)
