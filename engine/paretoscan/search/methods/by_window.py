"""Methods whose zones follow from the cases. In time, they search each window in turn."""

from abc import abstractmethod

import numpy as np

from paretoscan.kernels.level_sets import PART, best_level_set
from paretoscan.kernels.likelihood import Counts, Likelihood
from paretoscan.kernels.spanning_tree import STOPS, best_tree
from paretoscan.kernels.zone import empty_zone
from paretoscan.search.problem import (
    CHUNK,
    Candidate,
    Draw,
    Method,
    Problem,
    Sample,
    Searcher,
    SearchResult,
    Tick,
    in_window,
)


class ByWindow(Method):
    @abstractmethod
    def best_zone(self, likelihood: Likelihood, counts: Counts, window: int) -> tuple[float, np.ndarray]:
        """The highest LLR in one window, and that zone's regions."""

    def searcher(self, counts: Counts, total: int, tick: Tick) -> Searcher:
        def search(blocked: np.ndarray) -> SearchResult:
            best = self._best(counts._replace(blocked=blocked), total, tick)
            return SearchResult([self.tidied(best, counts)] if best.objectives[0] > 0 else [])

        return search

    def tidied(self, zone: Candidate, counts: Counts) -> Candidate:
        """The zone as it is reported, with the same LLR."""
        return zone

    def sample(self, total: int, first: int, draw: Draw, tick: Tick) -> Sample:
        data = (self.problem.counts(draw(number, 1)[0], total) for number in range(first, first + CHUNK))
        return Sample.of_statistics(
            np.array([self._best(counts, total, tick).objectives[0] for counts in data])
        )

    def _best(self, counts: Counts, total: int, tick: Tick) -> Candidate:
        best = Candidate(np.zeros(0, np.uint32), (0, 1), (0.0, 1.0))
        for number, (first, last) in enumerate(counts.windows.tolist()):
            tick()
            llr, members = self.best_zone(self.problem.likelihood(total), counts, number)
            if llr > best.objectives[0]:
                best = Candidate(np.sort(members), (first, last), (llr, 1.0))
        return best


class SpanningTree(ByWindow):
    def __init__(self, problem: Problem, tick: Tick) -> None:
        super().__init__(problem, tick)
        size = min(problem.limits.regions, problem.regions * problem.limits.share)
        if problem.settings.stop != "none" or problem.settings.max_radius:
            size = min(size, 20)
        seconds = 3e-8 * problem.regions * size**1.75 * len(problem.windows)
        problem.refuse_if_slow(seconds, "a lower --max-regions, or --stop early")

    def best_zone(self, likelihood: Likelihood, counts: Counts, window: int) -> tuple[float, np.ndarray]:
        problem, settings = self.problem, self.problem.settings
        zone, members = empty_zone(problem.regions, 1), np.zeros(problem.regions, np.uint32)
        stop, free_growth = STOPS[settings.stop or "none"], settings.smooth_after or 1
        llr, size = best_tree(
            problem.graph, likelihood, counts, problem.limits, zone, window, stop, free_growth, members
        )
        return llr, members[:size]


class UpperLevelSet(ByWindow):
    def __init__(self, problem: Problem, tick: Tick) -> None:
        super().__init__(problem, tick)
        problem.refuse_if_slow((3e-5 + 2e-7 * problem.regions) * len(problem.windows), "a smaller map")

    def best_zone(self, likelihood: Likelihood, counts: Counts, window: int) -> tuple[float, np.ndarray]:
        """A region that expects nothing has no rate. Scan without those, then with them as bridges."""
        observed, expected = (in_window(sums, counts.windows[window]) for sums in counts[:2])
        empty, problem = expected == 0, self.problem
        rates = np.divide(observed, expected, out=np.full(len(empty), likelihood.sign * np.inf), where=~empty)
        order = np.argsort(-likelihood.sign * rates, kind="stable")
        found = []
        for closed in [counts.blocked | empty] + [counts.blocked] * bool((empty & ~counts.blocked).any()):
            parts, members = np.zeros(problem.regions, PART), np.zeros((2, problem.regions), np.uint32)
            parts["observed"], parts["expected"], parts["share"] = (
                observed,
                expected,
                problem.graph.regions["share"],
            )
            llr, size = best_level_set(
                problem.graph, likelihood, problem.limits, order[~closed[order]], rates, parts, members
            )
            found.append((llr, members[0, :size]))
        return max(found, key=lambda zone: zone[0])

    def tidied(self, zone: Candidate, counts: Counts) -> Candidate:
        """Drop the empty regions that bridge nothing, unless a radius may need one as its middle."""
        graph, members = self.problem.graph, zone.members
        spare = members[in_window(counts.expected[members], zone.window) == 0].tolist()
        if not spare or self.problem.settings.max_radius:
            return zone
        from scipy.sparse import csgraph, csr_array

        rows = np.ones(len(graph.neighbours)), graph.neighbours.astype(int), graph.starts.astype(int)
        links = csr_array(rows, shape=(self.problem.regions,) * 2)
        while spare:
            before = len(members)
            for region in spare:
                rest = members[members != region]
                if csgraph.connected_components(links[rest][:, rest], return_labels=False) == 1:
                    members = rest
            spare = [region for region in spare if region in members] if len(members) < before else []
        return zone._replace(members=members)
