"""`pareto` and `ensemble` for weighed counts, which prefer round zones.

Real streams are rougher than any null, and the more freely a zone can bend, the more of that roughness it
gathers. So a zone of free shape must lead the round ones clearly. docs/baseline.md has the weights.
"""

import numpy as np

from paretoscan.kernels.growth import grow_chains
from paretoscan.kernels.zone import empty_zone
from paretoscan.search.methods.genetic import Genetic
from paretoscan.search.methods.plain_shapes import PlainShapes
from paretoscan.search.methods.zone_lists import Stretch
from paretoscan.search.problem import Candidate, Problem, SearchResult, Tick

_PLAIN_WEIGHT, _EVOLVED_WEIGHT = 0.8, 0.7
"""What multiplies the LLR of a plain shape that is not round, and the score of an evolved zone."""
_LARGEST_ROUND = 200


class _RoundFirstShapes(PlainShapes):
    def list_zones(self, tick: Tick) -> list[Stretch]:
        """Each centre's first chain is round, and is listed again without a penalty."""
        problem, centres = self.problem, np.flatnonzero(~self.problem.absent)
        limits = problem.limits._replace(regions=min(problem.limits.regions, _LARGEST_ROUND))
        walk, zone = np.empty(len(centres) * limits.regions, np.uint32), empty_zone(problem.regions, 1)
        given = problem.graph, problem.blank_counts(1), limits, zone, self._bearings(), centres
        length = grow_chains(*given, 1, np.zeros(1, np.uint64), np.zeros(problem.regions), walk)
        others = PlainShapes(problem, tick).stretches
        return [*(stretch._replace(penalty=_PLAIN_WEIGHT) for stretch in others), Stretch(walk[:length])]


class RoundFirst(Genetic):
    def __init__(self, problem: Problem, tick: Tick) -> None:
        super().__init__(problem, tick)
        self._shapes = _RoundFirstShapes(problem, tick)


class RoundFirstResult(SearchResult):
    """Scored by its best zone, for the ensemble too: an average makes too much of one spike."""

    __slots__ = ()

    def score(self, members: np.ndarray) -> float:
        return max(map(_strength, self.overlapping(members)), default=0.0)

    @property
    def strongest(self) -> Candidate:
        return max(self.candidates, key=_strength)


def _strength(zone: Candidate) -> float:
    return max(zone.shape_llr, _EVOLVED_WEIGHT * zone.score)
