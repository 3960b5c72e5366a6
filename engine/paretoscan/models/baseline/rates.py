"""Denominators as the baseline's exposure, so that a region's share stands for its rate."""

import numpy as np

from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.strata import number_strata


def exposure_of_rates(evidence: Evidence, prior: np.ndarray) -> np.ndarray:
    """By period and region: the denominator over the region's `prior` share of an ordinary period's.

    So every region starts from the map's rate, and its share means the same from one night to the next.
    """
    assert evidence.denominators is not None
    denominators = _standardised(evidence) if evidence.adjusted else evidence.denominators
    totals = denominators.sum(axis=1)
    usual = np.median(totals[totals > 0]) if totals.any() else 1.0
    return denominators / np.where(prior > 0, prior * usual, np.inf)


def _standardised(evidence: Evidence) -> np.ndarray:
    """The denominators, each weighed by its stratum's rate over the map's in that period."""
    rows, periods = evidence.case_rows
    assert rows.denominators is not None
    (strata,), names = number_strata(evidence.adjusted, rows)
    cells = periods * len(names) + strata
    overall = (np.bincount(periods, rows.values) + 0.5) / (np.bincount(periods, rows.denominators) + 0.5)
    due = np.bincount(cells, rows.denominators * overall[periods])
    return evidence.by_cell(rows.denominators * ((np.bincount(cells, rows.values) + 1) / (due + 1))[cells])
