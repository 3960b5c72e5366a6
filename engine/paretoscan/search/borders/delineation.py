"""Draws a cluster's border: the connected regions that the evidence supports, in and around its zone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from paretoscan.kernels.likelihood import Counts, score_zone
from paretoscan.search.borders.bridges import cut, joined, least_outbreak
from paretoscan.search.borders.membership import membership, surroundings
from paretoscan.search.borders.scores import Scores
from paretoscan.search.borders.walks import reach
from paretoscan.search.geometry import centres_of
from paretoscan.search.problem import Candidate, Method, Tick

_LISTED = 0.4
"""The membership from which a region is listed. The expected overlap with the truth peaks under ½."""
_MOST_DOUBT = 4.0
"""In log odds: how unlikely the regions may be that connect two listed ones."""
_MOST_GAP, _MOST_DIFFERENCE = 3.0, 4.0
"""Clusters that were found apart are joined only across a gap that costs no more than the first, and if their
rates differ by no more than the second, in LLR. Otherwise a widespread disease would be one cluster."""
_SUREST = 1e-9


class Outline(NamedTuple):
    """A cluster's regions and dates."""

    members: np.ndarray
    window: tuple[int, int]
    chances: np.ndarray
    """The membership of each region of the map."""


@dataclass(frozen=True)
class Delineation:
    """Needs no null. `counts` block the regions of the stronger clusters."""

    method: Method
    counts: Counts
    total: int
    tick: Tick
    allows: Callable[[Candidate], bool] = lambda zone: True
    """The model's own test of a zone against the limits on cases and relative risk."""

    def outline(self, zone: Candidate) -> Outline:
        """The cluster for a zone that the search found."""
        scores, graph, blocked = self._scores(zone.window), self.method.problem.graph, self.counts.blocked
        if self.method.problem.settings.border == "delineated" and scores.has_excess[zone.members].any():
            drawn = self._delineated(scores, zone.members, blocked)
            if drawn is None:  # The evidence leads beyond a limit on zones, so the cluster may only shrink.
                drawn = self._delineated(scores, zone.members, ~surroundings(graph, zone.members, blocked, 0))
            # A model may score a region on its own above any zone that holds it.
            if drawn and (len(zone.members) > 1 or scores.llr(drawn.members) >= zone.score):
                return drawn
        return Outline(zone.members, zone.window, membership(scores, zone.members, blocked))

    def extended(self, cluster: Outline, later: Outline) -> Outline | None:
        """A cluster with a later one that carries it on, as where a river is longer than any zone."""
        scores = self._scores(cluster.window)
        strength = self._scores(later.window).llr(later.members)
        if 2 * scores.llr(later.members) < max(strength, least_outbreak(scores)):
            return None  # The later one has other dates, or is mere noise.
        if abs(scores.lead(cluster.members, later.members)) > _MOST_DIFFERENCE:
            return None
        members = joined(scores, cluster.members, later.members, self.counts.blocked, _MOST_GAP)
        if members is None:
            return None
        whole = Outline(members, cluster.window, np.maximum(cluster.chances, later.chances))
        return whole if self._within_limits(whole) else None

    def _delineated(self, scores: Scores, members: np.ndarray, blocked: np.ndarray) -> Outline | None:
        """Of several outbreaks it takes the strongest. The others are left for the next search to judge."""
        drawn = self._drawn(scores, members, blocked)
        if len(outbreaks := cut(scores, drawn.members, blocked)) > 1:
            strongest = next((one for one in outbreaks if np.isin(one, members).any()), outbreaks[0])
            blocked = blocked.copy()
            blocked[np.setdiff1d(np.concatenate(outbreaks), strongest)] = True
            drawn = self._drawn(replace(scores, window=scores.best_window(strongest)), strongest, blocked)
        return drawn if self._within_limits(drawn) else None

    def _drawn(self, scores: Scores, members: np.ndarray, blocked: np.ndarray) -> Outline:
        graph, counts = scores.problem.graph, self.counts._replace(blocked=blocked)
        centres = np.flatnonzero(surroundings(graph, members, blocked, 1))
        shapes = self.method.shape_chances(counts, self.total, centres, scores.window, self.tick)
        chances = membership(scores, members, blocked, shapes)
        evidence = np.where(chances > 0, _log_odds(chances) - _log_odds(np.array(_LISTED)), -np.inf)
        raised = members[scores.has_excess[members]]
        start = int(raised[(scores.gains(members) * chances)[raised].argmax()])
        listed = reach(graph, start, evidence, (evidence >= 0) & scores.has_excess, _MOST_DOUBT)
        return Outline(listed, scores.window, chances)

    def _within_limits(self, outline: Outline) -> bool:
        problem, members, scores = self.method.problem, outline.members, self._scores(outline.window)
        limits, sums = problem.limits, (scores.observed[members].sum(), scores.expected[members].sum())
        if np.isfinite(limits.squared_radius):
            centres = centres_of(problem.graph)[members]
            if ((centres - centres[:, None]) ** 2).sum(axis=2).max(axis=1).min() > limits.squared_radius:
                return False
        return (
            len(members) <= limits.regions
            and problem.graph.regions["share"][members].sum() <= limits.share
            and score_zone(problem.likelihood(self.total), *sums) > 0
            and self.allows(Candidate(members, outline.window, (0.0, 0.0)))
        )

    def _scores(self, window: tuple[int, int]) -> Scores:
        return Scores(self.method.problem, self.counts, self.total, window)


def _log_odds(chances: np.ndarray) -> np.ndarray:
    bounded = np.clip(chances, _SUREST, 1 - _SUREST)
    return np.log(bounded / (1 - bounded))
