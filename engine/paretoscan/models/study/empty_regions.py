"""Land without people, which must not connect one outbreak to another."""

import numpy as np

from paretoscan.models.study.tidy import Rows
from paretoscan.terms.settings.fields import ScanOptions


def unlinked_regions(cases: np.ndarray, baseline: dict[str, Rows], settings: ScanOptions) -> np.ndarray:
    """Marks the regions that have no case in any period, and nobody in any table of the baseline.

    Every table counts, even one that the model does not use. Without any, the cases are all that is known.
    """
    empty = np.asarray(~cases.any(axis=0) & (settings.follows_links and not settings.link_empty))
    for rows in baseline.values():
        empty[rows.regions[rows.values > 0]] = False
    return empty
