"""The null attainment distribution: the fronts of the null data sets, read along a grid of levels."""

from functools import cached_property

import numpy as np

from paretoscan.search.problem import Sample
from paretoscan.search.significance.tails import PValue, Tail

_SLACK = 1e-9


class Levels:
    """Levels of regularity. A point's height at a level is its LLR if it is that regular, else 0."""

    grid = np.linspace(0, 1, 41)

    def heights(self, points: np.ndarray, level: np.ndarray | float) -> np.ndarray:
        return np.where(points[..., 1] >= level - _SLACK, points[..., 0], 0.0)

    def highest(self, fronts: "Attainment", level: float) -> np.ndarray:
        """Each front's greatest height: that of its first zone to be regular enough."""
        starts, points = fronts.starts, fronts.sample.points
        found = np.searchsorted(fronts.keys, 2.0 * np.arange(len(starts)) + (level - _SLACK))
        return np.where(
            found < starts + fronts.sample.sizes, points[np.minimum(found, len(points) - 1), 0], 0.0
        )

    def through(self, point: np.ndarray) -> tuple[float, float]:
        """The level that a point lies on, and its height there."""
        return point[1], point[0]

    def curve(self, heights: np.ndarray) -> np.ndarray:
        """A height for each level, as points. A point is as high at every level below its own."""
        return np.column_stack([np.minimum.accumulate(heights), self.grid])


class Rays(Levels):
    """For two objectives that both grow with the LLR: directions from the origin.

    A point's height along one is how far it can be followed while the point stays as good on both.
    """

    grid = np.linspace(0.1, np.pi / 2 - 0.1, 41)

    def heights(self, points: np.ndarray, level: np.ndarray | float) -> np.ndarray:
        return np.minimum(points[..., 0] / np.cos(level), points[..., 1] / np.sin(level))

    def highest(self, fronts: "Attainment", level: float) -> np.ndarray:
        return np.maximum.reduceat(self.heights(fronts.sample.points, level), fronts.starts)

    def through(self, point: np.ndarray) -> tuple[float, float]:
        angle = float(np.clip(np.arctan2(point[1], point[0]), _SLACK, np.pi / 2 - _SLACK))
        return angle, float(self.heights(point, angle))

    def curve(self, heights: np.ndarray) -> np.ndarray:
        return np.column_stack([heights * np.cos(self.grid), heights * np.sin(self.grid)])


class Attainment:
    def __init__(self, sample: Sample, levels: Levels, cases: int) -> None:
        self.sample, self.levels, self.cases = sample, levels, cases
        self.starts = np.cumsum(sample.sizes) - sample.sizes
        self.keys = 2.0 * np.repeat(np.arange(len(sample.sizes)), sample.sizes) + sample.points[:, 1]
        """Sorts the points by replicate, then regularity."""

    @cached_property
    def table(self) -> np.ndarray:
        """By replicate and level of the grid."""
        return np.column_stack([self.levels.highest(self, level) for level in self.levels.grid])

    def p_value(self, point: np.ndarray) -> PValue:
        """The papers' figure: how often a null front has a zone that is as good on both objectives."""
        level, height = self.levels.through(point)
        return Tail(self.levels.highest(self, level), self.cases, tail_adjusted=True).p_value(height)

    def isolines(self, p_values: tuple[float, ...]) -> np.ndarray:
        """By p-value and level."""
        tails = [Tail(heights, self.cases, tail_adjusted=True) for heights in self.table.T]
        return np.array([[tail.critical(p_value) for tail in tails] for p_value in p_values])
