"""Further circles and ellipses: each centre puts its best forward, and a rule says which may overlap."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from paretoscan.kernels.zone_lists import DROP_SHIFT, REGION_MASK
from paretoscan.search.methods.ellipses import Circular
from paretoscan.search.methods.zone_lists import Stretch
from paretoscan.search.problem import Candidate, Searcher, SearchResult, Tick
from paretoscan.search.sums.scoring import Scorer, apart_from, whole

_NOWHERE = -1
"""The centre of the whole map, as a cluster in time alone."""

_FORBIDDEN: dict[str | None, Callable[[bool, bool], bool]] = {
    None: lambda in_stronger, holds_stronger: True,
    "no-centres-in-others": lambda in_stronger, holds_stronger: in_stronger or holds_stronger,
    "no-centres-in-stronger": lambda in_stronger, holds_stronger: in_stronger,
    "no-centres-in-weaker": lambda in_stronger, holds_stronger: holds_stronger,
    "no-mutual-centres": lambda in_stronger, holds_stronger: in_stronger and holds_stronger,
    "any": lambda in_stronger, holds_stronger: False,
}
"""Whether a zone that shares a region with a stronger one is left out, given where the two centres lie."""


class _Entry(NamedTuple):
    """Entries sort from the strongest. Of those that differ only by rounding, the smallest comes first."""

    rank: tuple[float, int, int]
    zone: Candidate
    centre: int
    regions: frozenset[int]
    stretches: list[Stretch]
    windows: np.ndarray


def by_centre(listing: Circular, scorer: Scorer, tick: Tick) -> Searcher:
    """Each call gives the next cluster. Where clusters may share regions, the blocked ones are passed by."""
    settings, zones = listing.problem.settings, _ranked(listing, scorer, tick)
    may_share = settings.overlap or settings.repeat_places or settings.include_temporal

    def search(blocked: np.ndarray) -> SearchResult:
        best = next((zone for zone in zones if may_share or not blocked[zone.members].any()), None)
        return SearchResult([best] if best else [])

    return search


def _ranked(listing: Circular, scorer: Scorer, tick: Tick) -> Iterator[Candidate]:
    settings, running = listing.problem.settings, scorer.running(scorer.data_sets.observed)
    waiting: list[_Entry] = []
    listed: list[_Entry] = []

    def put_forward(number: int, centre: int, stretches: list[Stretch], windows: np.ndarray) -> None:
        if zone := scorer.best_zones(stretches, running, tick, windows)[0]:
            rank = -float(np.float32(zone.objectives[0])), len(zone.members), number
            regions = frozenset(() if centre == _NOWHERE else zone.members.tolist())
            heapq.heappush(waiting, _Entry(rank, zone, centre, regions, stretches, windows))

    def clashes(entry: _Entry, stronger: _Entry) -> bool:
        (first, last), (other_first, other_last) = entry.zone.window, stronger.zone.window
        if entry.regions.isdisjoint(stronger.regions):
            return False
        if settings.repeat_places and (last <= other_first or other_last <= first):
            return False
        return _FORBIDDEN[settings.overlap](
            entry.centre in stronger.regions, stronger.centre in entry.regions
        )

    for number, (centre, stretches) in enumerate(_centres(listing)):
        put_forward(number, centre, stretches, scorer.windows)
    while waiting:
        entry = heapq.heappop(waiting)
        if not any(clashes(entry, stronger) for stronger in listed):
            listed.append(entry)
            yield entry.zone
        if settings.repeat_places and entry.centre != _NOWHERE:
            put_forward(
                entry.rank[2], entry.centre, entry.stretches, apart_from(entry.zone.window, entry.windows)
            )


def _centres(listing: Circular) -> Iterator[tuple[int, list[Stretch]]]:
    """Each centre's nearest region, with its zones."""
    chains: dict[tuple[int, int], dict[float, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
    for walk, penalty, *_ in listing.stretches:
        for chain in np.split(walk, np.flatnonzero(walk >> DROP_SHIFT))[1:]:
            chains[int(chain[0] & REGION_MASK), len(chains) * listing.own_origins][penalty].append(chain)
    for (region, _), by_penalty in chains.items():
        yield region, [Stretch(np.concatenate(walks), penalty) for penalty, walks in by_penalty.items()]
    if listing.problem.settings.include_temporal:
        yield _NOWHERE, [whole(np.flatnonzero(~listing.problem.absent))]
