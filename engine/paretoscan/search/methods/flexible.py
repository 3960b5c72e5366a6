"""`flexible`: plain (Tango and Takahashi 2005) and restricted (Tango 2008)."""

import numpy as np

from paretoscan.kernels.likelihood import BINOMIAL, Counts, Likelihood
from paretoscan.kernels.subsets import MOST_NEAREST, empty_scratch, list_subsets
from paretoscan.search.geometry import centres_of
from paretoscan.search.methods.by_window import ByWindow
from paretoscan.search.methods.zone_lists import MOST_STEPS, Stretch, ZoneList, best_in
from paretoscan.search.problem import Problem, Tick, in_window
from paretoscan.terms.errors import InputError

MOST_UNRESTRICTED = 22
"""`scan_lanes` remembers 31 sizes of a zone, so it must stay below that."""
_LONGEST_WALK = 2**26


def check_flexible(size: int, restricted: bool) -> None:
    """Refuse a largest zone of more regions than the kernels can hold."""
    if restricted and size > MOST_NEAREST:
        raise InputError(f"A restricted flexible scan takes --max-regions {MOST_NEAREST} at the most.")
    if not restricted and size > MOST_UNRESTRICTED:
        raise InputError(
            f"A flexible scan of {size} regions would try up to 2^{size - 1} zones for each centre. Use "
            f"--max-regions {MOST_UNRESTRICTED} or fewer, --max-mid-p 0.2, or --method pareto."
        )


class _Neighbourhoods:
    """Each region with its nearest, within the radius."""

    def __init__(self, problem: Problem) -> None:
        from scipy.spatial import KDTree

        self.problem = problem
        present = np.flatnonzero(~problem.absent)
        centres, size = centres_of(problem.graph)[present], min(problem.limits.regions, len(present))
        distances, nearest = KDTree(centres).query(centres, np.arange(1, size + 1))
        itself = np.arange(len(present))[:, None]
        kept = (nearest != itself) & (distances**2 <= problem.limits.squared_radius)
        kept &= np.cumsum(kept, axis=1) < size
        kept = np.pad(kept, [(0, 0), (1, 0)], constant_values=True)
        self.nearest = present[np.hstack([itself, nearest])[kept]]
        self.starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])

    def walk(self, starts: np.ndarray, allowed: np.ndarray, capacity: int) -> np.ndarray | None:
        """Over the subsets of the centres at `starts`, or None if it is longer than `capacity`."""
        problem, walk = self.problem, np.empty(capacity, np.uint32)
        scratch = empty_scratch(problem.regions)
        length = list_subsets(
            problem.graph, starts, self.nearest, allowed, problem.limits.share, scratch, walk
        )
        return None if length < 0 else walk[:length].copy()


class Flexible(ZoneList):
    cure = "a lower --max-regions, or restrict the scan with --max-mid-p 0.2"

    def list_zones(self, tick: Tick) -> list[Stretch]:
        size = self.problem.limits.regions
        near, stretches, steps = _Neighbourhoods(self.problem), [], 0
        block = 2 ** (MOST_UNRESTRICTED - size)
        for first in range(0, len(near.starts) - 1, block):
            tick()
            starts = near.starts[first : first + block + 1]
            walk = near.walk(starts, ~self.problem.absent, (len(starts) - 1) << (size - 1))
            assert walk is not None
            stretches.append(Stretch(walk))
            steps += len(walk)
            if steps > MOST_STEPS:
                raise InputError(f"This scan has over {MOST_STEPS:,} zones. Use {self.cure}.")
        return stretches


class RestrictedFlexible(ByWindow):
    def __init__(self, problem: Problem, tick: Tick) -> None:
        super().__init__(problem, tick)
        problem.refuse_if_slow((1e-4 + 1e-6 * problem.regions) * len(problem.windows), "a smaller map")
        self._near = _Neighbourhoods(problem)

    def best_zone(self, likelihood: Likelihood, counts: Counts, window: int) -> tuple[float, np.ndarray]:
        bounds = counts.windows[window]
        mid_p = _mid_p(likelihood, in_window(counts.cases, bounds), in_window(counts.expected, bounds))
        allowed, capacity = (mid_p < self.problem.settings.max_mid_p) & ~counts.blocked, 2**14
        while (walk := self._near.walk(self._near.starts, allowed, capacity)) is None:
            capacity *= 16
            if capacity > _LONGEST_WALK:
                raise InputError(
                    f"So many neighbouring regions stand out that they form over {_LONGEST_WALK:,} zones. "
                    "Lower --max-regions or --max-mid-p, or use pareto."
                )
        one_window = counts._replace(windows=bounds[None])
        best = best_in(Stretch(walk), likelihood, one_window, lambda: None)
        return (best.objectives[0], best.members) if best else (0.0, np.zeros(0, np.uint32))


def _mid_p(likelihood: Likelihood, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The chance of a more extreme count in each region alone, plus half the chance of the same."""
    from scipy import special

    counts = np.stack([observed, np.maximum(observed - 1, 0)])
    if likelihood.family == BINOMIAL:
        people = np.rint(expected * likelihood.people / likelihood.total).astype(np.int64)
        above = special.bdtrc(counts, people, likelihood.total / likelihood.people)
    else:
        above = special.pdtrc(counts, expected)
    high = (above[0] + np.where(observed > 0, above[1], 1)) / 2
    return high if likelihood.sign > 0 else 1 - high
