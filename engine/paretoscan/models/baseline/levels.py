"""The level of the whole map in each period, apart from its outbreaks.

Regions that are far above their share, alone or with their neighbours, are left out, and their share with
them. So an epidemic cannot raise its own expected cases, even when it is most of the map's.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from paretoscan.models.forecast.neighbours import around

_DEVIATIONS = 2.58
"""Counts beyond this are taken for outbreaks, as in Noufaily et al. (2013)."""
_DRIFT = 0.05
"""The squared relative error that is allowed for besides, so that large counts are not held to Poisson's."""
_OWN_PAST = 2.0
"""The cases a week that the map's own past level is worth, beside those of the period itself."""


def upper_limit(expected: np.ndarray) -> np.ndarray:
    """The most cases that are ordinary. A single case always is."""
    return expected + _DEVIATIONS * np.sqrt(expected * (1 + _DRIFT * expected)) + 1


class Levels(NamedTuple):
    """Its tables are by row and region. A row is a period, or the sum of several."""

    close: csr_array

    def raised(self, cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Marks the cells of outbreaks."""
        clipped, kept = self._clipped(cases, expected)
        return (clipped < cases) | (kept < 1)

    def clipped(self, cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """The cases, cut down to what would be ordinary for each region and for its neighbourhood."""
        clipped, kept = self._clipped(cases, expected)
        return clipped * kept

    def outbreaks(
        self, cases: np.ndarray, shares: np.ndarray, usual: np.ndarray, weeks: np.ndarray
    ) -> np.ndarray:
        """Marks the cells of outbreaks, when each row's level is not yet known.

        The search starts from the lowest level that is plausible: that of the median neighbourhood, or
        the row's `usual` one. From the row's total, a large epidemic would look ordinary.
        """
        covered = self._nearby(shares)
        ratios = np.sort(np.where(covered > 0, self._nearby(cases) / np.maximum(covered, 1e-300), np.inf))
        middle = ratios[np.arange(len(cases)), np.maximum((covered > 0).sum(axis=1) - 1, 0) // 2]
        totals = cases.sum(axis=1) / np.maximum(shares.sum(axis=1), 1e-300)
        level = np.minimum(totals, np.maximum(middle, usual))
        level = levels_without(self.raised(cases, shares * level[:, None]), cases, shares, usual, weeks)
        return self.raised(cases, shares * level[:, None])

    def _clipped(self, cases: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        clipped = np.minimum(cases, upper_limit(expected))
        limit = upper_limit(self._nearby(expected))
        return clipped, limit / np.maximum(self._nearby(clipped), limit)

    def _nearby(self, table: np.ndarray) -> np.ndarray:
        return table + around(self.close, table)


def levels_without(
    outbreaks: np.ndarray, cases: np.ndarray, shares: np.ndarray, usual: np.ndarray, weeks: np.ndarray | float
) -> np.ndarray:
    """What multiplies each row's shares. Where the rest of the map says little, its `usual` level does.

    That counts for no more than the map itself, or a disease that has been absent could never have a level.
    """
    seen, covered = (np.where(outbreaks, 0, table).sum(axis=1) for table in (cases, shares))
    weight = np.minimum(_OWN_PAST * np.minimum(weeks, 1) / np.maximum(usual, seen), 1)
    return (seen + weight * usual) / (covered + weight)
