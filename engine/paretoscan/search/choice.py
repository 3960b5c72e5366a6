"""Chooses the method, and runs it on null data."""

from functools import partial
from pathlib import Path

import numpy as np

from paretoscan.models.settings import Settings
from paretoscan.models.study.sums import DataSets
from paretoscan.search.methods.by_window import SpanningTree, UpperLevelSet
from paretoscan.search.methods.ellipses import Circular, Elliptic
from paretoscan.search.methods.flexible import Flexible, RestrictedFlexible, check_flexible
from paretoscan.search.methods.genetic import Genetic
from paretoscan.search.methods.given_circles import GivenCircles, check_nearness
from paretoscan.search.methods.round_first import RoundFirst
from paretoscan.search.methods.zone_lists import ZoneList
from paretoscan.search.problem import CHUNK, Method, Problem, Sample, Tick
from paretoscan.search.sums.genetic import RescoredGenetic
from paretoscan.search.sums.methods import Listed, Seasonal, Temporal
from paretoscan.terms.digests import source_digest
from paretoscan.terms.errors import InputError
from paretoscan.terms.maps import Map
from paretoscan.terms.settings.combinations import TIME_METHODS
from paretoscan.terms.settings.fields import FRONT_METHODS

_METHODS: dict[str, type[Method]] = {
    "pareto": Genetic,
    "ensemble": Genetic,
    "genetic": Genetic,
    "circular": Circular,
    "elliptic": Elliptic,
    "flexible": Flexible,
    "spanning-tree": SpanningTree,
    "upper-level-set": UpperLevelSet,
    "temporal": Temporal,
    "seasonal": Seasonal,
}

SEARCH_VERSION = source_digest(
    *(Path(__file__).parents[1] / name for name in ("kernels", "models", "search"))
)
"""Changes whenever the code that draws or searches null data does, so that no stale null is reused."""


def check_map(area: Map, settings: Settings) -> None:
    """Refuse a method that the map cannot support."""
    check_nearness(area.nearness, settings)
    if "compactness" in (settings.regularity or "") and area.geometry is None:
        raise InputError(
            "Compactness measures polygons, and this map has only centres. Use a map with polygons, or "
            "--regularity weighted-connectivity."
        )
    if (
        len(area) > 1
        and not len(area.links)
        and settings.method not in ("circular", "elliptic", *TIME_METHODS)
    ):
        raise InputError(
            f"--method {settings.method} follows the links between regions, and this map has none. Give "
            "--neighbours or --link-islands, or use --method circular."
        )
    if settings.method == "flexible":
        check_flexible(min(settings.max_regions or len(area), len(area)), bool(settings.max_mid_p))


def check_zones(people: np.ndarray, settings: Settings) -> None:
    """Refuse a scan with far too many zones. It needs no links, which take long to find on a large map."""
    method = _METHODS.get(settings.method)
    if method and issubclass(method, Circular):
        method.check_size(people, settings)


def make_method(problem: Problem, tick: Tick = lambda: None) -> Method:
    settings = problem.settings
    is_summed, kind = isinstance(problem.draws, DataSets), _METHODS[settings.method]
    if kind is Genetic and is_summed:
        return RescoredGenetic(problem, tick)
    if problem.score.weighed and settings.method in FRONT_METHODS:
        return RoundFirst(problem, tick)
    if kind is Circular and problem.nearness:
        kind = GivenCircles
    method = (RestrictedFlexible if settings.max_mid_p else kind)(problem, tick)
    return Listed(method, tick) if is_summed and isinstance(method, ZoneList) else method


def sample_null(method: Method, total: int, chunks: range, tick: Tick = lambda: None) -> list[Sample]:
    draw = partial(method.problem.draws.draw, total, method.problem.settings.seed)
    return method.samples(total, chunks.start * CHUNK, len(chunks), draw, tick)
