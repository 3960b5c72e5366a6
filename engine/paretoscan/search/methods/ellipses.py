"""`circular` (Kulldorff 1997) and `elliptic` (Kulldorff et al. 2006)."""

import numpy as np

from paretoscan.kernels.circles import squared_distances, write_chains
from paretoscan.kernels.likelihood import Counts
from paretoscan.models.settings import Settings
from paretoscan.search.geometry import centres_of
from paretoscan.search.methods.zone_lists import MOST_STEPS, Stretch, ZoneList, centre_bests
from paretoscan.search.problem import Candidate, Searcher, SearchResult, Tick
from paretoscan.search.threads import cut, in_order
from paretoscan.terms.errors import InputError
from paretoscan.terms.maps import compass
from paretoscan.terms.memory import check_memory

_BLOCK_CELLS = 500_000
_SURELY = 1.5
"""A margin for the dates and strata that make a scan's own shares differ from those of a whole table."""


class Circular(ZoneList):
    angles: tuple[tuple[float, int], ...] = ((1.0, 1),)
    """Each ratio of the axes, with its number of angles."""
    own_origins = False
    """Whether several circles may begin with the same region, and yet have centres of their own."""

    def searcher(self, counts: Counts, total: int, tick: Tick) -> Searcher:
        """As in SaTScan, further clusters are the centres' best zones that overlap no stronger one."""
        strongest = centre_bests(self.stretches, self.problem.likelihood(total), counts, tick)
        return lambda blocked: SearchResult([best] if (best := strongest(blocked)) else [])

    def overlooked(self, counts: Counts, total: int, tick: Tick) -> Candidate | None:
        return self.best_zones(counts, total, tick)(counts.blocked)

    def list_zones(self, tick: Tick) -> list[Stretch]:
        problem = self.problem
        present = np.flatnonzero(~problem.absent)
        centres, shares = centres_of(problem.graph)[present], problem.graph.regions["share"][present]
        east, north = compass(centres, problem.spherical)
        axes = np.ascontiguousarray(centres.T)
        most = min(
            problem.limits.regions,
            int(np.searchsorted(np.cumsum(np.sort(shares)), problem.limits.share, "right")),
        )

        def around(piece: tuple[np.ndarray, np.ndarray], tick: Tick) -> list[Stretch]:
            own, scratch = piece
            stretches, (distances, marked) = [], scratch[:, : len(own)]
            squared_distances(axes, own, distances)
            offsets = [axis - axis[own, None] for axis in axes] if len(self.angles) > 1 else []
            for ratio, angles in self.angles:
                walks = []
                for angle in np.arange(angles) * np.pi / angles:
                    tick()
                    stretched = distances
                    if ratio > 1:
                        major = np.cos(angle) * east[own] + np.sin(angle) * north[own]
                        along = sum(offset * major[:, axis, None] for axis, offset in enumerate(offsets))
                        stretched = distances - (1 - ratio**-2) * along**2
                    walks.append(self._chains(own, stretched, distances, marked, shares, present, most))
                penalty = (4 * ratio / (ratio + 1) ** 2) ** (problem.settings.strength or 0.0)
                stretches.append(Stretch(np.concatenate(walks), penalty))
            return stretches

        listed: list[Stretch] = []
        steps, block = 0, max(1, _BLOCK_CELLS // len(present))
        # Every wave uses the same memory, since fresh pages cost as much as the distances.
        threads = min(problem.threads, -(-len(present) // block))
        scratch = np.empty((threads, 2, min(block, len(present)), len(present)))
        for wave in cut(np.arange(len(present)), block * threads):
            pieces = list(zip(cut(wave, block), scratch, strict=False))
            for stretches in in_order(around, pieces, threads, tick):
                listed += stretches
                steps += sum(len(stretch.walk) for stretch in stretches)
            if wave[-1] >= min(50, len(present) - 1):
                self._refuse_if_large(steps * len(present) / (wave[-1] + 1))
        return listed

    def _chains(
        self,
        own: np.ndarray,
        stretched: np.ndarray,
        distances: np.ndarray,
        marked: np.ndarray,
        shares: np.ndarray,
        present: np.ndarray,
        most: int,
    ) -> np.ndarray:
        """For each centre, the regions by rising distance while the limits allow. Ties enter together."""
        rows = np.arange(len(own))
        stretched[rows, own] = -1.0  # the centre comes first, even if another lies on it
        order, walk = _nearest_first(stretched, most + 1, marked), np.empty(len(own) * most, np.uint32)
        stretched[rows, own] = 0.0
        limits = self.problem.limits._replace(regions=most)
        return walk[: write_chains(order, stretched, distances, shares, present, limits, walk)].copy()

    def _refuse_if_large(self, steps: float) -> None:
        self._check_steps(steps)
        self.refuse_if_slow(steps)

    @classmethod
    def check_size(cls, people: np.ndarray, settings: Settings) -> None:
        """Refuse far too many zones before any is listed. `people` is by region, in any order.

        Around each centre there are at least as many zones as the most populous regions that fit the limits.
        """
        largest = -np.sort(-people[people > 0])
        fitting = int(np.searchsorted(np.cumsum(largest), settings.max_share * largest.sum(), "right"))
        steps = len(largest) * min(fitting, settings.max_regions or fitting) * sum(n for _, n in cls.angles)
        if not settings.max_radius and steps > _SURELY * MOST_STEPS:
            cls._check_steps(steps)

    @classmethod
    def _check_steps(cls, steps: float) -> None:
        if steps > MOST_STEPS:
            raise InputError(
                f"This scan has about {steps:,.0f} zones; the most is {MOST_STEPS:,}. Use {cls.cure}."
            )
        check_memory(4 * steps, cls.cure)


class Elliptic(Circular):
    angles = ((1.0, 1), (1.5, 4), (2.0, 6), (3.0, 9), (4.0, 12), (5.0, 15))


def _nearest_first(distances: np.ndarray, count: int, marked: np.ndarray) -> np.ndarray:
    """The columns of each row's `count` least distances, in rising order. `marked` is scratch.

    Each distance carries its column in its last bits, since sorting values is much faster than `argsort`.
    That can only swap distances that are equal within `ROUNDING`, which enter a zone together.
    """
    columns = distances.shape[1]
    last_bits = (1 << columns.bit_length()) - 1
    bits = np.bitwise_and(distances.view(np.int64), ~last_bits, out=marked.view(np.int64))
    bits |= np.arange(columns)
    if 2 * count < columns:
        marked.partition(count, axis=1)
        marked = marked[:, :count]
    marked.sort(axis=1)
    return bits[:, :count] & last_bits
