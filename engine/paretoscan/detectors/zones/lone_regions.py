"""Lone regions. The forecast caps a region's part in a zone, which would hide an outbreak within one.

So the best lone region is set beside each search. It competes with the zones for their regions, and is judged
against their null, which is why it is found in one pass with them.
"""

import numpy as np

from paretoscan.kernels.growth import grow_by
from paretoscan.kernels.zone import empty_zone
from paretoscan.models.study.expectation import Study, Weighed
from paretoscan.search.observed import Tally, WeighedObserved
from paretoscan.search.problem import Candidate, Method, SearchResult
from paretoscan.terms.settings.fields import FRONT_METHODS

_LONE_WEIGHT = 2.0
"""The log of a lone region's weight in the ensemble's average, where it starts two dozen chains."""
_RAISED = 3.5
"""The LLR of its own with which a region joins a lone one beside it."""


class WithLoneRegions(WeighedObserved):
    def __init__(self, method: Method, study: Study, weighed: Weighed) -> None:
        super().__init__(method, study, weighed)
        high = self.problem.settings.direction == "high"
        starts = study.windows[:, 0]
        small = high & (self.problem.graph.regions["share"] <= self.problem.limits.share)
        allowed = small & self._within_limits(self._cases[starts], self._expected[starts])
        assert weighed.alone is not None
        self._alone = weighed.alone * allowed

    def tally(self, zone: Candidate) -> Tally:
        tally = super().tally(zone)
        alone = self._alone[self.problem.windows[:, 0] == zone.window[0]][:, zone.members].max()
        return tally._replace(llr=max(tally.llr, float(alone)))

    def _with_rivals(self, found: SearchResult, blocked: np.ndarray) -> SearchResult:
        alone = np.where(blocked, 0.0, self._alone)
        run, region = np.unravel_index(alone.argmax(), alone.shape)
        llr, settings = float(alone[run, region]), self.problem.settings
        has_front = settings.method in FRONT_METHODS
        rivals = (zone.shape_llr if has_front else zone.objectives[0] for zone in found.candidates)
        if llr <= max(rivals, default=0.0):
            return found
        first, last = self.problem.windows[run].tolist()
        objectives = llr, llr if settings.regularity == "compactness+cohesion" else 1.0
        lone = Candidate(np.array([region], np.uint32), (first, last), objectives, llr * has_front, lone=True)
        wider = lone._replace(members=self._widened(int(run), int(region), blocked))
        lone = wider if self.allows(wider) else lone
        unbeaten = [
            zone._replace(shape_llr=0.0)
            for zone in found.candidates
            if zone.on_front and zone.objectives[0] > llr
        ]
        others = found.average or (lambda members: 0.0)

        def average(members: np.ndarray) -> float:
            return float(np.logaddexp(others(members), llr + _LONE_WEIGHT if region in members else -np.inf))

        return SearchResult([*unbeaten, lone], average if settings.method == "ensemble" else None)

    def _widened(self, run: int, region: int, blocked: np.ndarray) -> np.ndarray:
        """A lone region with those linked to it that are raised too, so that one outbreak is one zone."""
        from scipy import special

        observed, expected = self._weighed.uncapped[run], self._weighed.expected[run]
        llrs = special.kl_div(observed, expected) * (observed > expected)
        closed = blocked | (llrs < _RAISED)
        problem, zone = self.problem, empty_zone(len(blocked), 1)
        size = grow_by(
            problem.graph, self.counts._replace(blocked=closed), problem.limits, zone, region, -llrs
        )
        return np.sort(zone.members[:size])
