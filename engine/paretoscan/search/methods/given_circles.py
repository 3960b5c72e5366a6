"""`circular` on a map with a network, ranked neighbours, a grid of centres or a second population."""

from collections.abc import Iterator

import numpy as np

from paretoscan.kernels.likelihood import ROUNDING
from paretoscan.kernels.zone_lists import DROP_SHIFT, PASSING, ROOT
from paretoscan.models.settings import Settings
from paretoscan.search.geometry import centres_of, in_space
from paretoscan.search.methods.ellipses import Circular
from paretoscan.search.methods.zone_lists import Stretch
from paretoscan.search.problem import Problem, Tick
from paretoscan.search.threads import cut
from paretoscan.terms.errors import InputError
from paretoscan.terms.nearness import Nearness

_STEPS_IN_STRETCH = 500_000
_SOURCES_AT_ONCE = 64

Chain = tuple[np.ndarray, np.ndarray]
"""Regions in the order in which they enter, each with its distance. Those at one distance enter together."""


class GivenCircles(Circular):
    def __init__(self, problem: Problem, tick: Tick) -> None:
        assert problem.nearness is not None
        self.problem, self._nearness = problem, problem.nearness
        self.own_origins = bool(self._nearness.grid or self._nearness.rankings)
        self.stretches = self.list_zones(tick)

    def list_zones(self, tick: Tick) -> list[Stretch]:
        stretches: list[Stretch] = []
        walks, steps = [], 0
        for chain in self._ranked() or (
            self._along_network() if self._nearness.network else self._straight()
        ):
            tick()
            walks.append(self._walk(*chain))
            steps += len(walks[-1])
            if steps > _STEPS_IN_STRETCH * (len(stretches) + 1):
                self._refuse_if_large(steps)
                stretches.append(Stretch(np.concatenate(walks)))
                walks = []
        return [*stretches, Stretch(np.concatenate([np.zeros(0, np.uint32), *walks]))]

    def _ranked(self) -> list[Chain]:
        return [
            (np.concatenate(groups), np.repeat(np.arange(len(groups)), list(map(len, groups))))
            for groups in self._nearness.rankings
        ]

    def _along_network(self) -> Iterator[Chain]:
        problem, reach = self.problem, (self.problem.settings.max_radius or np.inf) * (1 + ROUNDING)
        for sources in cut(np.arange(problem.regions), _SOURCES_AT_ONCE):
            yield from map(
                _by_distance, along_network(self._nearness, problem.regions, sources, reach), sources
            )

    def _straight(self) -> Iterator[Chain]:
        problem, grid, centres = self.problem, self._nearness.grid, centres_of(self.problem.graph)
        for number, origin in enumerate(in_space(np.array(grid), problem.spherical) if grid else centres):
            squares = ((centres - origin) ** 2).sum(axis=1)
            squares[squares > problem.limits.squared_radius] = np.inf
            yield _by_distance(squares, None if grid else number)

    def _walk(self, order: np.ndarray, distances: np.ndarray) -> np.ndarray:
        problem, sizes = self.problem, self._nearness.sizes
        present = ~problem.absent[order]
        order, distances = order[present], distances[present]
        fits = np.cumsum(problem.graph.regions["share"][order]) <= problem.limits.share
        fits[problem.limits.regions :] = False
        if most := problem.settings.max_size_share:
            fits &= np.cumsum(np.array(sizes)[order]) <= most * sum(sizes) * (1 + ROUNDING)
        steps = order.astype(np.uint32)
        steps[:-1] |= (distances[1:] <= distances[:-1] * (1 + ROUNDING)) * np.uint32(PASSING)
        steps[:1] |= np.uint32(ROOT << DROP_SHIFT)
        return steps[fits]


def along_network(nearness: Nearness, regions: int, sources: np.ndarray, reach: float = np.inf) -> np.ndarray:
    """The shortest distances from some regions to all. They are infinite beyond `reach`."""
    from scipy.sparse import csgraph, csr_array

    first, second, lengths = np.array(nearness.network).T
    links = csr_array((lengths, (first.astype(np.int32), second.astype(np.int32))), shape=(regions, regions))
    return csgraph.dijkstra(links, directed=False, indices=sources, limit=reach)


def _by_distance(distances: np.ndarray, centre: int | None) -> Chain:
    """The centre comes first, even if another region lies on it."""
    order = np.lexsort((np.arange(len(distances)) != centre, distances))[: np.isfinite(distances).sum()]
    return order, distances[order]


def check_nearness(nearness: Nearness | None, settings: Settings) -> None:
    """Refuse settings that would pass over what the map says about its circles."""
    nearness = nearness or Nearness()
    if settings.max_size_share and not nearness.sizes:
        raise InputError("--max-size-share is a share of the map's --sizes, and this map has none.")
    own = "--grid" if nearness.grid else "--ranked-neighbours" if nearness.rankings else None
    if own and settings.method not in ("circular", "temporal", "seasonal"):
        raise InputError(f"The map's {own} is for --method circular. Use that, or a map without it.")
    if nearness.network and settings.method in ("elliptic", "flexible"):
        raise InputError("On a --network, use --method circular or pareto: the others go by straight lines.")
    if nearness.network and settings.max_radius and settings.method != "circular":
        raise InputError("Along a --network, only --method circular takes --max-radius. Use --max-regions.")
    if nearness.rankings and settings.max_radius:
        raise InputError("--ranked-neighbours have no distances. Leave out --max-radius.")
    if nearness.grid and settings.overlap not in (None, "any"):
        raise InputError("A --grid's centres lie in no region, so --overlap can only be any.")
