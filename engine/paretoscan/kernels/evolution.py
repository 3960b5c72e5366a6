"""The genetic search behind `pareto` and `genetic` (Duarte's thesis, chapter 6), with a local search."""

from typing import NamedTuple

import numpy as np

from paretoscan.kernels.climb import Search, appraise, climb, is_pair
from paretoscan.kernels.compiler import kernel, routine, signed, step
from paretoscan.kernels.front import Archive, empty_archive, reset
from paretoscan.kernels.random_numbers import FOR_SEARCHING, below, start, uniform
from paretoscan.kernels.selection import select, tournament
from paretoscan.kernels.zone import Graph, clear, flip, retime

SURVIVORS = 16
_SEED_PATIENCE, _CHILD_PATIENCE = 12, 10
_LOWEST_SEED_AIM = 0.4
_WANDER = 0.8
"""The width of the range, around its mother's regularity, in which a child's aim lies."""
_ENOUGH_COVER = 4
"""A region that this many seeds have grown over is not a seed itself."""
_IN_MOTHER, _IN_FATHER, _GROWN = 1, 2, 4


class Budget(NamedTuple):
    seeds: int
    generations: int


class StartZone(NamedTuple):
    """A zone to start from, which may be empty, with its window."""

    members: np.ndarray
    first: int
    last: int


class Breeding(NamedTuple):
    """The population, and scratch for crossover."""

    population: Archive
    latest: np.ndarray
    marks: np.ndarray
    """For each region. All zero between uses."""
    growth: np.ndarray
    """The order in which each of two parents grows."""
    seed_windows: np.ndarray
    """The best window of each region as a seed."""


def empty_breeding(regions: int, max_regions: int) -> Breeding:
    rows = 2 * SURVIVORS + 1
    return Breeding(
        population=empty_archive(rows, max_regions),
        latest=np.zeros((rows, 2), np.int64),
        marks=np.zeros(regions, np.uint8),
        growth=np.zeros((2, max_regions + 1), np.uint32),
        seed_windows=np.zeros(regions, np.int64),
    )


@routine
def _load(search: Search, members: np.ndarray, first: int, last: int) -> None:
    clear(search.zone, first, last)
    for region in members:
        flip(search.graph, search.counts, search.zone, region)


@step
def _load_row(search: Search, archive: Archive, row: int) -> None:
    entry = archive.entries[row]
    _load(search, archive.members[row, : entry["size"]], signed(entry["first"]), signed(entry["last"]))


@routine
def _improve(search: Search, population: Archive, aim: float, patience: int, record: float) -> None:
    """Improve the child in the population's next row, in space and then in time, and let it in."""
    row = population.order[population.length[0]]
    for _ in range(1 if len(search.counts.windows) == 1 else 2):
        if record == -np.inf:
            return
        _load_row(search, population, row)
        retime(search.likelihood, search.counts, search.zone)
        record = appraise(search, aim, record, population, row)
        record = climb(search, aim, patience, record, population, row)
    population.length[0] += 1


@routine
def _seed_population(search: Search, breeding: Breeding, budget: Budget, ranking: np.ndarray) -> None:
    """Grow a zone from each promising region, passing over those that earlier seeds have covered."""
    population, covered, windows = breeding.population, breeding.marks, search.counts.windows
    seeded = 0
    for place in range(len(ranking)):
        region = ranking[place]
        if seeded == budget.seeds:
            break
        spare = len(ranking) - place > budget.seeds - seeded
        if search.counts.blocked[region] or (spare and covered[region] >= _ENOUGH_COVER):
            continue
        seeded += 1
        window, row = breeding.seed_windows[region], population.order[population.length[0]]
        aim = _LOWEST_SEED_AIM + (1.0 - _LOWEST_SEED_AIM) * (seeded * 0.6180339887 % 1.0)  # golden ratio
        _load(search, ranking[place : place + 1], signed(windows[window, 0]), signed(windows[window, 1]))
        record = appraise(search, aim, -np.inf, population, row)
        _improve(search, population, aim, signed(_SEED_PATIENCE), record)
        if record > -np.inf:
            for member in population.members[row, : population.entries[row]["size"]]:
                covered[member] = min(covered[member] + 1, _ENOUGH_COVER)
        if population.length[0] == 2 * SURVIVORS:
            select(population, signed(SURVIVORS), breeding.latest)
    for region in range(len(covered)):
        covered[region] = 0


@routine
def _grow(
    graph: Graph, marks: np.ndarray, order: np.ndarray, grown: int, within: int, generator: np.ndarray
) -> int:
    """Extend a connected `order` at random to all the regions it can reach that bear the marks `within`."""
    for place in range(grown):
        marks[order[place]] |= _GROWN
    done, found = 0, grown
    while done < found:
        if done >= grown:
            picked = done + below(generator, found - done)
            order[done], order[picked] = order[picked], order[done]
        for link in range(graph.starts[order[done]], graph.starts[order[done] + 1]):
            neighbour = graph.neighbours[link]
            if marks[neighbour] & (within | _GROWN) == within:
                marks[neighbour] |= _GROWN
                order[found] = neighbour
                found += 1
        done += 1
    for place in range(found):
        marks[order[place]] ^= _GROWN
    return found


@routine
def _cross(search: Search, breeding: Breeding, mother: int, father: int, aim: float) -> float:
    """Walk from one parent to the other, and keep the best zone on the way. Returns its merit, or -inf.

    Each parent grows outward from one connected piece of their overlap. The mother's regions leave in
    reverse order of growth while the father's enter in order, so every step is connected.
    """
    graph, counts, zone = search.graph, search.counts, search.zone
    population, marks, growth = breeding.population, breeding.marks, breeding.growth
    hers = population.members[mother, : population.entries[mother]["size"]]
    his = population.members[father, : population.entries[father]["size"]]
    shared = 0
    for region in hers:
        marks[region] = _IN_MOTHER
    for region in his:
        marks[region] |= _IN_FATHER
        if marks[region] & _IN_MOTHER:
            shared += 1
            if below(search.generator, shared) == 0:
                growth[0, 0] = region
    record, row = -np.inf, population.order[population.length[0]]
    if shared and len(hers) + len(his) > 2 * shared + 1:
        piece = _grow(graph, marks, growth[0], signed(1), signed(_IN_MOTHER | _IN_FATHER), search.generator)
        for place in range(piece):
            growth[1, place] = growth[0, place]
        leaving = _grow(graph, marks, growth[0], piece, signed(_IN_MOTHER), search.generator)
        _grow(graph, marks, growth[1], piece, signed(_IN_FATHER), search.generator)
        _load_row(search, population, mother)
        for region in his:
            marks[region] &= _IN_MOTHER
        steps = max(len(hers), len(his)) - piece
        for taken in range(steps - 1):
            if leaving > piece:
                leaving -= 1
                marks[growth[0, leaving]] &= _IN_FATHER
                if not marks[growth[0, leaving]]:
                    flip(graph, counts, zone, growth[0, leaving])
            if piece + taken < len(his):
                region = growth[1, piece + taken]
                if not marks[region]:
                    flip(graph, counts, zone, region)
                marks[region] |= _IN_FATHER
            record = appraise(search, aim, record, population, row)
    for parent in (hers, his):
        for region in parent:
            marks[region] = 0
    return record


@routine
def _breed(search: Search, breeding: Breeding) -> None:
    """One generation: as many children as survivors, by crossover where parents overlap, then mutation."""
    population, generator = breeding.population, search.generator
    parents = population.length[0]
    for _ in range(SURVIVORS):
        mother = tournament(population, parents, generator)
        aim = uniform(generator)
        if not is_pair(search.goal):
            aim = min(1.0, population.entries[mother]["second_objective"] + _WANDER * (aim - 0.5))
        record = _cross(search, breeding, mother, tournament(population, parents, generator), aim)
        if record == -np.inf:
            _load_row(search, population, mother)
            record = appraise(search, aim, record, population, population.order[population.length[0]])
        _improve(search, population, aim, signed(_CHILD_PATIENCE), record)


@routine
def _settle_windows(search: Search, population: Archive) -> None:
    """Give every zone of the front its best window. If it scores higher there, it replaces its entry."""
    archive, place = search.front.archive, 0
    while place < archive.length[0]:
        before = archive.entries[archive.order[place]]["first_objective"]
        _load_row(search, archive, archive.order[place])
        retime(search.likelihood, search.counts, search.zone)
        appraise(search, 0.0, np.inf, population, signed(0))
        kept = (
            place < archive.length[0] and archive.entries[archive.order[place]]["first_objective"] == before
        )
        place = place + 1 if kept else 0


@routine
def _start_from(search: Search, population: Archive, start_zone: StartZone) -> tuple[float, float]:
    """Offer a zone to the front, breed from it unless it is too large, and return its objectives."""
    if len(start_zone.members) == 0:
        return 0.0, 0.0
    _load(search, start_zone.members, start_zone.first, start_zone.last)
    row = population.order[0]
    appraise(search, 0.0, -np.inf, population, row)
    first, second = population.entries[row]["first_objective"], population.entries[row]["second_objective"]
    if len(start_zone.members) <= search.limits.regions:
        _improve(search, population, min(second, 1.0), signed(_SEED_PATIENCE), first)
    return first, second


@kernel
def evolve(
    search: Search,
    breeding: Breeding,
    budget: Budget,
    ranking: np.ndarray,
    start_zone: StartZone,
    seed: int,
    replicate: int,
) -> tuple[float, float]:
    """Fill `search.front`, and return the start zone's objectives. `ranking` is by falling promise."""
    start(search.generator, seed, replicate, FOR_SEARCHING)
    reset(search.front.archive)
    reset(breeding.population)
    for level in range(len(search.front.bars)):
        search.front.bars[level] = 0.0
    search.zone.sums[0]["clock"] = 0
    for region in range(len(search.zone.slots)):
        search.zone.slots[region]["frozen_until"] = 0
    objectives = _start_from(search, breeding.population, start_zone)
    _seed_population(search, breeding, budget, ranking)
    if breeding.population.length[0]:
        for _ in range(budget.generations):
            select(breeding.population, signed(SURVIVORS), breeding.latest)
            _breed(search, breeding)
    if len(search.counts.windows) > 1:
        _settle_windows(search, breeding.population)
    return objectives
