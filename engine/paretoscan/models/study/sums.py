"""Models whose evidence on a zone is a function of a few sums over it, and the joining of several data sets.

A search for observed against expected cases cannot score these, so `search/sums` does. Each kind of `Sums`
names its channels, such as the observations and their total. Channel 0 counts the cases.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from paretoscan.kernels.compiler import Function, kernel
from paretoscan.models.study.draws import Draws
from paretoscan.terms.digests import source_digest


class Steps(NamedTuple):
    """A model's score, as compiled steps. `sums` is by channel and lane, and `sign` is 1 for high or -1."""

    llr: Callable[[np.ndarray, int, np.ndarray, float], float]
    """Of `(sums, lane, constants, sign)`. It is 0 for a zone that leans the other way."""
    add_ceilings: Callable[[np.ndarray, np.ndarray, float, np.ndarray], None]
    """Of `(sums, constants, sign, out)`. Adds to each lane a cheap figure that its LLR cannot exceed."""


class Guide(NamedTuple):
    """Counts on a Poisson scale, by period and region, whose clusters lie where the model's own do."""

    observed: np.ndarray
    expected: np.ndarray
    total: float


class Figures(NamedTuple):
    """What is reported of a zone in one data set."""

    observed: int
    expected: float
    total: float
    """The data set's cases on the whole map."""
    details: dict[str, float] | None = None
    categories: "dict[str, Figures] | None" = None
    population: float = 0.0


def relative_risk(observed: float, expected: float, total: float) -> float:
    """Against the rest of the map. An infinite total stands for a model that compares a zone with itself."""
    if not expected or total == expected:
        return 1.0
    if total == np.inf:
        return observed / expected
    return observed / expected * (total - expected) / max(total - observed, 0.5)


class Sums(ABC):
    """One data set's data under one model."""

    steps: ClassVar[Steps]
    fixed: ClassVar[int] = 0
    """So many of the last channels are summed over the whole study, whatever a cluster's dates."""
    directed: ClassVar[bool] = True
    """Whether a zone can be said to be high or low."""

    observed: np.ndarray
    """By searched period, region and channel."""
    constants: np.ndarray
    """What the steps need to know of the whole map."""
    occupied: np.ndarray | None = None
    """The periods that have observations, if null data have them in the same ones."""
    alone: np.ndarray | None = None
    """By window and region: an LLR that a region has as a zone of its own, if that is higher."""

    def constants_in(self, windows: np.ndarray) -> np.ndarray:
        """A row for each window."""
        return np.tile(self.constants, (len(windows), 1))

    def fewest_cases(self, sign: float, asked: int) -> int:
        """The limit on channel 0, given --min-cases."""
        return asked if sign > 0 else 0

    @property
    @abstractmethod
    def ingredients(self) -> list[np.ndarray]:
        """All that its null data depend on."""

    @abstractmethod
    def draw(self, seed: int, first: int, count: int) -> np.ndarray:
        """Null data by searched period, region, channel and replicate."""

    def draw_pooled(self, seed: int, first: int, count: int) -> np.ndarray:
        """Null data with all the regions as one."""
        return self.draw(seed, first, count).sum(axis=1, keepdims=True)

    @abstractmethod
    def guides(self, data: np.ndarray) -> list[Guide]:
        """For data laid out as `observed` is. The first is pooled with those of the other data sets."""

    @abstractmethod
    def figures(self, members: np.ndarray, periods: Any) -> Figures:
        """Of some regions, in the searched periods that `periods` indexes. None is the whole study."""


@dataclass(frozen=True)
class DataSets(Draws):
    """A scan's data sets, often one. Null data are by period, region, data set, channel and replicate."""

    sums: list[Sums]
    names: list[str]
    """Empty if the cases are not divided into data sets."""
    seasons: np.ndarray | None = None
    """For a seasonal scan: each period's place in the year."""

    @property
    def ingredients(self) -> list[np.ndarray]:
        own = [] if self.seasons is None else [self.seasons]
        return own + [part for sums in self.sums for part in (sums.constants, *sums.ingredients)]

    @property
    def observed(self) -> np.ndarray:
        """Laid out as one replicate is."""
        return np.stack([sums.observed for sums in self.sums], axis=2)[..., None]

    def draw(self, total: int, seed: int, first: int, count: int, pooled: bool = False) -> np.ndarray:
        # Each data set has a seed of its own, or those with like baselines would get like cases.
        draws = (sums.draw_pooled if pooled else sums.draw for sums in self.sums)
        drawn = [draw(seed + (at << 53), first, count) for at, draw in enumerate(draws)]
        return drawn[0][:, :, None] if len(drawn) == 1 else np.stack(drawn, axis=2)


def kernel_from(function: Function, name: str, *folders: Path) -> Function:
    """A kernel outside `kernels/`. The cache watches only that folder, so its name tells of these others."""
    function.__name__ = function.__qualname__ = f"{name}_{source_digest(*folders)}"
    return kernel(function)


def generator_for(seed: int, first: int) -> np.random.RandomState:
    """NumPy promises never to change RandomState's draws, so a run repeats after an upgrade."""
    return np.random.RandomState(np.random.PCG64([seed, first]))
