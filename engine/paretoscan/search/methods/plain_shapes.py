"""The plain shapes that `pareto` and `ensemble` scan beside their genetic search."""

import numpy as np

from paretoscan.kernels.growth import Bearings, grow_by, grow_chains
from paretoscan.kernels.likelihood import Counts
from paretoscan.kernels.zone import empty_zone
from paretoscan.kernels.zone_lists import DROP_SHIFT, REGION_MASK, best_by_centre, empty_trail, weigh_chains
from paretoscan.search.geometry import centres_of
from paretoscan.search.methods.zone_lists import Stretch, ZoneList, window_counts
from paretoscan.search.problem import Candidate, Tick
from paretoscan.search.threads import cut, in_order
from paretoscan.terms.maps import compass

_CHAINS = 24
_LONGEST_CHAIN = 200
_ENOUGH_STEPS = 48_000_000
"""A very large map gets fewer chains from each centre."""
_DECISIVE = 200.0
"""Beyond this LLR the best shape outweighs nearly all others, so only its own centre's chains are weighed."""
_CENTRES_IN_STRETCH, _CENTRES_IN_PIECE = 256, 8

SIZE_WEIGHTS = (np.arange(_LONGEST_CHAIN + 1) + 3.0) ** -0.75
"""A zone's weight in the averaged likelihood ratio. The larger zones of a chain repeat each other more."""


class PlainShapes(ZoneList):
    def list_zones(self, tick: Tick) -> list[Stretch]:
        problem, present = self.problem, np.flatnonzero(~self.problem.absent)
        limits = problem.limits._replace(regions=min(problem.limits.regions, _LONGEST_CHAIN))
        chains = int(np.clip(_ENOUGH_STEPS // (len(present) * limits.regions), 2, _CHAINS))
        given = problem.graph, problem.blank_counts(1), limits
        bearings = self._bearings()

        def grow(centres: np.ndarray, tick: Tick) -> np.ndarray:
            tick()
            zone = empty_zone(problem.regions, 1)
            walk = np.empty(len(centres) * chains * limits.regions, np.uint32)
            scratch = np.zeros(1, np.uint64), np.zeros(problem.regions)
            return walk[: grow_chains(*given, zone, bearings, centres, chains, *scratch, walk)]

        def stretch(centres: np.ndarray) -> Stretch:
            walk = np.concatenate(in_order(grow, cut(centres, _CENTRES_IN_PIECE), problem.threads, tick))
            roots = np.flatnonzero(walk >> DROP_SHIFT)
            firsts = np.searchsorted(walk[roots] & REGION_MASK, np.append(centres, problem.regions))
            return Stretch(walk, starts=np.append(roots, len(walk))[firsts])

        return [stretch(centres) for centres in cut(present, _CENTRES_IN_STRETCH)]

    def average(self, counts: Counts, total: int, tick: Tick, best: Candidate, members: np.ndarray) -> float:
        """The log of 1 + the weighted likelihood ratios of the unblocked shapes that overlap `members`."""
        peak = best.shape_llr
        weight = self._weigh(counts, total, tick, members, peak)[0]
        return float(np.logaddexp(0.0, peak + np.log(weight))) if weight else 0.0

    def consensus(self, counts: Counts, total: int, tick: Tick, best: Candidate) -> Candidate | None:
        """The connected zone that the shapes around the best one agree on, in the best one's window.

        Their weights give each region a chance to be in the outbreak. The zone grows from the likeliest
        region by falling chance, and stops where its expected sensitivity plus PPV is highest.
        """
        problem, in_window = self.problem, counts._replace(windows=np.array([best.window]))
        weight, by_region = self._weigh(in_window, total, tick, best.members, best.shape_llr)
        if not weight:
            return None
        chances, zone = by_region / weight, empty_zone(problem.regions, 1)
        size = grow_by(problem.graph, counts, problem.limits, zone, chances.argmax(), -chances)
        chain, shares = zone.members[:size], problem.graph.regions["share"]
        covered = np.cumsum(chances[chain] * shares[chain])
        merits = covered / (chances * shares).sum() + covered / np.maximum(np.cumsum(shares[chain]), 1e-300)
        members = np.sort(chain[: merits.argmax() + 1])
        figures = problem.statistics(counts, total, members, best.window)
        agreed = Candidate(members, best.window, (figures.llr, figures.regularity or 0.0), on_front=False)
        return agreed if figures.llr > 0 else None

    def shape_chances(
        self, counts: Counts, total: int, centres: np.ndarray, window: tuple[int, int], tick: Tick
    ) -> np.ndarray | None:
        tick()
        regions, likelihood = self.problem.regions, self.problem.likelihood(total)
        walk = np.concatenate([self._chains_from(centre) for centre in centres.tolist()])
        data = likelihood, *window_counts(counts, window), empty_trail(regions)
        best, by_region = np.zeros(regions), np.zeros(regions)
        best_by_centre(walk, *data, best, np.full(regions, -1), True)
        if best.max() > _DECISIVE:
            walk = self._chains_from(int(best.argmax()))
        weight = weigh_chains(walk, *data, SIZE_WEIGHTS, np.ones(regions, bool), best.max(), by_region)
        return by_region / weight if weight else None

    def _chains_from(self, centre: int) -> np.ndarray:
        number, place = divmod(int(np.count_nonzero(~self.problem.absent[:centre])), _CENTRES_IN_STRETCH)
        walk, _, starts = self.stretches[number]
        return walk[starts[place] : starts[place + 1]]

    def _weigh(
        self, counts: Counts, total: int, tick: Tick, members: np.ndarray, peak: float
    ) -> tuple[float, np.ndarray]:
        likelihood, trail, weight = self.problem.likelihood(total), empty_trail(self.problem.regions), 0.0
        marked, by_region = np.zeros(self.problem.regions, bool), np.zeros(self.problem.regions)
        marked[members] = True
        for window in counts.windows:
            data = window_counts(counts, window)
            for walk, *_ in self.stretches:
                tick()
                weight += weigh_chains(walk, likelihood, *data, trail, SIZE_WEIGHTS, marked, peak, by_region)
        return weight, by_region

    def _bearings(self) -> Bearings:
        graph, regions = self.problem.graph, self.problem.regions
        centres, links = centres_of(graph), np.diff(graph.starts)
        owners = np.repeat(np.arange(regions), links)
        lengths = np.linalg.norm(centres[owners] - centres[graph.neighbours], axis=1)
        spacing = np.bincount(owners, lengths, regions) / np.maximum(links, 1)
        return Bearings(*compass(centres, self.problem.spherical), np.where(spacing > 0, spacing, 1.0))
