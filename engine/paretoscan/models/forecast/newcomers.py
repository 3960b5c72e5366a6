"""Tells a region that has only lately begun to report from one that merely had no case."""

from dataclasses import replace

import numpy as np

from paretoscan.models.forecast.series import TimeSeries
from paretoscan.models.forecast.shares import evenness_of
from paretoscan.models.study.evidence import Evidence
from paretoscan.terms.errors import listed
from paretoscan.terms.notices import Notice

_UNBELIEVABLE = 1e-5
"""Under this chance of having had no case, a region is taken not to have reported."""


def without_unreported(
    evidence: Evidence, series: TimeSeries, prior: np.ndarray, warnings: list[str]
) -> TimeSeries:
    """Leaves out a region's periods before its first case, if other regions show that it must have had some.

    Learned as zeros, they would make its first ordinary reports an outbreak.
    """
    assert evidence.timeline is not None
    cases = series.cases
    first = (cases > 0).argmax(axis=0)
    before = np.arange(len(cases))[:, None] < first
    due = prior * series.counted * cases.sum(axis=1, keepdims=True)
    # Only the periods in which a disease had reached half the map can show that a region was silent.
    reached = (before.sum(axis=1) + (~cases.any(axis=0)).sum() < len(prior) / 2)[:, None]
    learned = slice(series.baseline)
    missed = (due * before * reached)[learned].sum(axis=0)
    evenness = evenness_of(cases[learned].sum(axis=0), (due * ~before)[learned].sum(axis=0))
    new = (evenness / (evenness + missed)) ** evenness < _UNBELIEVABLE
    if (judged := new & (first >= series.baseline)).any():
        warnings.append(
            Notice(
                f"No case was ever reported from {listed(np.array(evidence.area.ids)[judged])} until now. "
                "With no history, such a region is compared with the rest of the map."
            )
        )
    return replace(series, counted=series.counted & ~(before & new)) if new.any() else series
