"""Measurements beside what was usual for them, on a log scale."""

from typing import NamedTuple

import numpy as np


class Measured(NamedTuple):
    """The tables are by period and site, and NaN where nothing was measured."""

    logs: np.ndarray
    """A value that was not detected has the log of its site's floor."""
    usual: np.ndarray
    """NaN too where a site has too short a past."""
    detected: np.ndarray
    level: np.ndarray
    """By period: the log of a typical site's value. NaN where too few were measured."""

    def ratio(self, periods: slice, sites: np.ndarray | slice, axis: int | None = None) -> np.ndarray:
        """The geometric mean of the values over their usual levels. 1 where there is none to compare."""
        return np.exp(np.nan_to_num(mean_of(self.logs[periods, sites] - self.usual[periods, sites], axis)))

    def details(self, sites: np.ndarray | slice) -> dict[str, np.ndarray]:
        """By period: the `value` and `usual` of some sites, or None."""
        logs = mean_of(self.logs[:, sites], 1)
        excess = mean_of(self.logs[:, sites] - self.usual[:, sites], 1)
        values = np.exp(logs) * self.detected[:, sites].any(axis=1)
        return {"value": or_none(values), "usual": or_none(np.exp(logs - excess))}


def mean_of(table: np.ndarray, axis: int | None) -> np.ndarray:
    """Of the figures that are known, and NaN without a warning where none is."""
    known = np.isfinite(table).sum(axis=axis)
    return np.asarray(np.nansum(table, axis=axis) / np.where(known, known, np.nan))


def or_none(values: np.ndarray) -> np.ndarray:
    return np.array([value if np.isfinite(value) else None for value in values.tolist()], object)
