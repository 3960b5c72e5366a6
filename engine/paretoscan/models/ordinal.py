"""The ordinal model (Jung, Kulldorff and Klassen 2007): are the higher categories more common somewhere?"""

import numpy as np

from paretoscan.kernels.compiler import step
from paretoscan.models.multinomial import Categories, add_ceilings, category_llr
from paretoscan.models.outcomes import OutcomeModel
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.observations import normal_guide, numbers
from paretoscan.models.study.sums import Guide, Steps, Sums


@step
def _llr(sums: np.ndarray, lane: int, constants: np.ndarray, sign: float) -> float:
    """The multinomial LLR, once adjacent categories are pooled until the zone's share rises along them.

    From each start, the pool with the lowest share comes next. That gives the isotonic regression.
    """
    share, value, start = sums[0, lane] / constants[0], 0.0, 1
    while start < len(sums):
        inside = everywhere = pooled_inside = pooled_everywhere = 0.0
        lowest, end = np.inf, len(sums)
        for channel in range(start, len(sums)):
            inside += sums[channel, lane]
            everywhere += constants[channel]
            if everywhere > 0.0 and sign * inside / everywhere <= lowest:
                lowest, end = sign * inside / everywhere, channel + 1
                pooled_inside, pooled_everywhere = inside, everywhere
        value += category_llr(pooled_inside, pooled_everywhere, share)
        start = end
    return value if value > 1e-9 else 0.0


class Grades(Categories):
    steps = Steps(_llr, add_ceilings)
    directed = True

    def guides(self, data: np.ndarray) -> list[Guide]:
        """By mid-ranks."""
        shares = self.totals[1:] / self.totals[0]
        ranks = np.cumsum(shares) - shares / 2 - 0.5
        scores = ranks / (np.sqrt(shares @ ranks**2) or 1)
        return [normal_guide(data[..., 0], data[..., 1:] @ scores, self.totals[0])]


class Ordinal(OutcomeModel):
    subject = "values"

    def sums(self, evidence: Evidence) -> Sums:
        names = np.unique(numbers(evidence.all_data_sets, "outcome"))
        return Grades(evidence, numbers(evidence, "outcome"), names)
