"""The one search of subgroups in circles, for observed and null data alike, and its cached null."""

import math
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import xlogy

from paretoscan.detectors.scene import Scene
from paretoscan.models.forecast.fit import null_total
from paretoscan.search.geometry import in_space, squared_reach
from paretoscan.search.problem import CHUNK
from paretoscan.search.significance.store import NullKey
from paretoscan.terms.digests import digest, source_digest

LARGEST_SHARE = 0.75
"""A group that usually has more of the cases is as good as everyone."""
_MOST_REGIONS, _CENTRES_AT_ONCE = 30, 20_000
_VERSION = source_digest(Path(__file__).parent)


class Window(NamedTuple):
    """Some groups' cases in one window. The arrays are by group and region, or broadcast to that."""

    observed: np.ndarray
    expected: np.ndarray
    """The group's usual share of `among`."""
    usual: np.ndarray
    """The same share of what the baseline expects of everyone."""
    variances: np.ndarray
    among: np.ndarray
    """The cases of all groups."""
    behind: np.ndarray
    """By group: the earlier cases from which its share is known."""


class Hits(NamedTuple):
    """For each group and centre that has one, its best circle."""

    groups: np.ndarray
    centres: np.ndarray
    sizes: np.ndarray
    scores: np.ndarray


def share_llr(observed: np.ndarray, expected: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The binomial LLR of so many cases among all, against their usual share. 0 without an excess."""
    is_high = (observed > expected) & (expected > 0)
    seen, due = np.where(is_high, observed, 1), np.where(is_high, expected, 1)
    rest = np.maximum(among - seen, 0)
    return seen * np.log(seen / due) + xlogy(rest, rest / np.maximum(among - due, 1e-300))


class Circles:
    def __init__(self, scene: Scene) -> None:
        self._scene, area, settings = scene, scene.area, scene.settings
        points = in_space(area.centres, area.spherical)
        most = min(settings.max_regions or _MOST_REGIONS, _MOST_REGIONS, max(len(area) // 2, 1))
        distances, nearest = KDTree(points).query(points, np.arange(1, most + 1))
        # Of regions that share a centre, each must come first in its own circles.
        own = np.arange(len(area))[:, None]
        nearest[:, -1:] = np.where((nearest == own).any(axis=1, keepdims=True), nearest[:, -1:], own)
        self.nearest = np.take_along_axis(nearest, np.argsort(nearest != own, axis=1, kind="stable"), axis=1)
        shares = scene.study.expectation.region_shares[self.nearest].cumsum(axis=1)
        within = distances**2 <= squared_reach(settings.max_radius, area.spherical)
        self._allowed = within & (shares <= settings.max_share)
        self.lengths = sorted({int(end - first) for first, end in scene.study.windows})
        self.note: str | None = None
        """Why the null had to be built."""

    def search(self, window: Window, least: np.ndarray) -> Hits:
        """The circles that score at least `least`, which is by group. Their centres are raised."""
        observed, expected = window.observed, window.expected
        groups, centres = np.nonzero(observed > expected + np.sqrt(expected))
        totals = observed.sum(axis=1), expected.sum(axis=1), window.among.sum()
        pieces = (slice(at, at + _CENTRES_AT_ONCE) for at in range(0, len(groups) + 1, _CENTRES_AT_ONCE))
        hits = [self._best(window, totals, least, groups[piece], centres[piece]) for piece in pieces]
        return Hits(*map(np.concatenate, zip(*hits, strict=True)))

    def _best(
        self,
        window: Window,
        totals: tuple[np.ndarray, np.ndarray, float],
        least: np.ndarray,
        groups: np.ndarray,
        centres: np.ndarray,
    ) -> Hits:
        def summed(table: np.ndarray) -> np.ndarray:
            return table[groups[:, None], self.nearest[centres]].cumsum(axis=1)

        settings = self._scene.settings
        seen, due = summed(window.observed), summed(window.expected)
        # Pearson's statistic bounds the LLR, so most centres need no logarithm.
        is_open = (seen - due).clip(0) ** 2 >= (1 - LARGEST_SHARE) * least[groups, None] * due
        is_open &= self._allowed[centres] & (seen >= settings.min_cases) & (due > 0)
        kept = is_open.any(axis=1)
        groups, centres, seen, due, is_open = (one[kept] for one in (groups, centres, seen, due, is_open))
        due = np.maximum(due, 1e-300)
        dispersion, among = summed(window.variances) / due, window.among[self.nearest[centres]].cumsum(axis=1)

        # A group that has risen on the rest of the map too, or is new, must stand out against that.
        all_seen, all_due = totals[0][groups, None], totals[1][groups, None]
        outside = all_seen - seen + 1
        lift = np.maximum(outside / np.maximum(all_due - due + 2 * all_due / totals[2], 1e-300), 1)
        # A fall in the other groups is no rise in this one.
        padding = np.maximum(summed(window.usual) / due, 1)
        due = due * lift * padding
        dispersion += due / np.maximum(window.behind[groups, None], outside)
        is_open &= seen >= due * settings.min_relative_risk
        scores = share_llr(seen, due, among * padding) / np.maximum(dispersion, 1) * is_open
        hits = Hits(groups, centres, scores.argmax(axis=1) + 1, scores.max(axis=1))
        return Hits(*(one[hits.scores > least[groups]] for one in hits))

    def p_value(self, score: float) -> float | None:
        """Of the best score of all groups, each less the log of its weight (Bonferroni)."""
        if not self._scene.settings.replicates:
            return None
        return max(-math.expm1(-self._tests * math.exp(-score)), 1e-300)

    @cached_property
    def _tests(self) -> float:
        """How many independent tests the search of one group amounts to. An LLR's tail falls as e^-LLR."""
        null = np.sort(self._null())[::-1]
        top = null[: max(len(null) // 10, 10)]
        in_circles = float(np.exp(np.mean(top + np.log(np.arange(0.5, len(top)) / len(null)))))
        return in_circles + len(self.lengths) * len(self.nearest)  # The whole map's tests have a head start.

    def _null(self) -> np.ndarray:
        """The best score of one group without a cluster. It depends on no night's shares or groups."""
        scene, settings, study = self._scene, self._scene.settings, self._scene.study
        total = null_total(study.total / len(study.cases), len(self.nearest))
        parts = {
            "the subgroups' circles": digest(self.nearest, self._allowed),
            "the periods": digest(self.lengths),
            "the settings": digest(settings.seed, settings.min_cases, settings.min_relative_risk),
            "the program's version": _VERSION,
        }
        key, numbers = NullKey(total, parts), range(math.ceil(settings.replicates / CHUNK))
        if not (chunks := scene.store.load(key)).keys() >= set(numbers):
            self.note = "No null was cached for subgroups."
            with scene.store.building(key):
                chunks = scene.store.load(key)
                for number in sorted(set(numbers) - chunks.keys()):
                    chunks[number] = self._sample(total, number).astype("<f8").tobytes()
                    scene.store.save(key, number, chunks[number])
        return np.frombuffer(b"".join(chunks[number] for number in numbers), "<f8")[: settings.replicates]

    def _sample(self, total: int, number: int) -> np.ndarray:
        """Each replicate is a rare group, whose cases are Poisson."""
        random, regions = np.random.default_rng([self._scene.settings.seed, number]), len(self.nearest)
        observed, best = np.zeros((CHUNK, regions)), np.zeros(CHUNK)
        for length, added in zip(self.lengths, np.diff([0, *self.lengths]), strict=True):
            self._scene.tick()
            observed += random.poisson(added * total / regions, observed.shape)
            expected = np.full(observed.shape, length * total / regions)
            window = Window(observed, expected, expected, expected, expected[0] * 1e4, np.full(CHUNK, np.inf))
            hits = self.search(window, best)
            np.maximum.at(best, hits.groups, hits.scores)
        return best
