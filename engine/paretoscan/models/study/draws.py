"""Null data sets. Each comes as counts by searched period and region."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from paretoscan.kernels.draws import (
    AliasTables,
    StratifiedCases,
    draw_cases,
    empty_batch,
    fill_alias_table,
    shuffle_dates,
)
from paretoscan.models.study.tidy import MAX_CASES

_CASES_PER_BINOMIAL = 25
"""Placing this many cases one by one costs about as much as one binomial draw."""


@lru_cache(1024)
def _seeded(seed: int, replicate: int) -> Any:
    """A generator's first state. Seeding costs as much as a small map's draw, and every rung repeats it."""
    return np.random.PCG64([seed, replicate]).state


class Draws(ABC):
    @property
    def fits_any_total(self) -> bool:
        """Whether it can draw any number of cases, so that nulls can lie on the ladder."""
        return False

    @property
    def most_cases(self) -> float:
        return MAX_CASES

    @property
    @abstractmethod
    def ingredients(self) -> list[np.ndarray]:
        """All that its draws depend on, for the null's key."""

    @abstractmethod
    def draw(self, total: int, seed: int, first: int, count: int) -> np.ndarray:
        """The replicates numbered from `first`, by replicate, searched period and region."""


@dataclass(frozen=True)
class MultinomialDraws(Draws):
    """Cases fall on cells in proportion to their shares. What the shares leave falls on earlier periods."""

    shares: np.ndarray
    period_totals: np.ndarray | None = None
    """If given, each period keeps its own total."""

    @property
    def fits_any_total(self) -> bool:
        return self.period_totals is None

    @property
    def ingredients(self) -> list[np.ndarray]:
        return [part for part in (self.shares, self.period_totals) if part is not None]

    def draw(self, total: int, seed: int, first: int, count: int) -> np.ndarray:
        totals = np.array([total] if self.period_totals is None else self.period_totals, np.int64)
        out = np.zeros((count, self.shares.size + 1), np.int32)
        if self._by_binomials(totals.sum()):
            bits = np.random.PCG64(0)
            # NumPy promises never to change RandomState's draws, so a run repeats after an upgrade.
            generator = np.random.RandomState(bits)
            groups = [
                (cases, *group) for cases, group in zip(totals.tolist(), self._groups, strict=True) if cases
            ]
            for row, counts in enumerate(out):
                bits.state = _seeded(seed, first + row)
                for cases, cells, chances in groups:
                    counts[cells] = generator.multinomial(cases, chances)
        else:
            draw_cases(self._alias_tables._replace(totals=totals), seed, first, empty_batch(), out)
        return out[:, :-1].reshape(count, *self.shares.shape)

    def _by_binomials(self, cases: int) -> bool:
        return cases > _CASES_PER_BINOMIAL * self.shares.size

    @property
    def _people(self) -> np.ndarray:
        return np.zeros(0)

    @cached_property
    def _groups(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each fixed total: the cells that it can fall on, and their chances."""
        if self.period_totals is None:
            earlier = 1 - self.shares.sum()
            groups = [np.append(self.shares, earlier if earlier > 1e-12 else 0)]
        else:
            groups = list(self.shares)
        return [
            (np.flatnonzero(shares) + number * len(shares), shares[shares > 0] / (shares.sum() or 1))
            for number, shares in enumerate(groups)
        ]

    @cached_property
    def _alias_tables(self) -> AliasTables:
        keeps = [chances * len(chances) for _, chances in self._groups]
        cells = [np.column_stack([own, own]).astype(np.uint32) for own, _ in self._groups]
        for keep, pairs in zip(keeps, cells, strict=True):
            fill_alias_table(keep, pairs, np.zeros(len(keep), np.int64))
        starts = np.cumsum([0, *map(len, keeps)])
        return AliasTables(
            starts, np.zeros(0, np.int64), np.concatenate(keeps), np.concatenate(cells), self._people
        )


@dataclass(frozen=True, kw_only=True)
class HypergeometricDraws(MultinomialDraws):
    """The cases are drawn from each region's people, without replacement."""

    people: np.ndarray
    fits_any_total = False

    @property
    def most_cases(self) -> float:
        return self.people.sum()

    @property
    def ingredients(self) -> list[np.ndarray]:
        return [*super().ingredients, self.people]

    def _by_binomials(self, cases: int) -> bool:
        return False

    @property
    def _people(self) -> np.ndarray:
        return self.people


@dataclass(frozen=True)
class PeriodDraws(Draws):
    """Every period gets the whole total, which falls on its regions in proportion to their shares."""

    shares: np.ndarray

    @property
    def ingredients(self) -> list[np.ndarray]:
        return [self.shares]

    def draw(self, total: int, seed: int, first: int, count: int) -> np.ndarray:
        return MultinomialDraws(self.shares, np.full(len(self.shares), total)).draw(total, seed, first, count)


@dataclass(frozen=True)
class RegionDraws(Draws):
    """Every region keeps its own total, which falls on the periods in proportion to their shares."""

    by_region: MultinomialDraws
    """Regions take the place of its periods. Its first column is for all periods before those searched."""

    @staticmethod
    def of(shares: np.ndarray, totals: np.ndarray, searched: int) -> "RegionDraws":
        """`shares` are by period and region, in the whole study."""
        columns = np.column_stack([shares[:-searched].sum(axis=0), shares[-searched:].T])
        return RegionDraws(MultinomialDraws(columns, totals))

    @property
    def ingredients(self) -> list[np.ndarray]:
        return self.by_region.ingredients

    def draw(self, total: int, seed: int, first: int, count: int) -> np.ndarray:
        return self.by_region.draw(total, seed, first, count)[:, :, 1:].transpose(0, 2, 1)


@dataclass(frozen=True)
class PermutationDraws(Draws):
    """Dates are shuffled among the cases of each stratum."""

    by_region: np.ndarray
    by_searched_period: np.ndarray

    @property
    def ingredients(self) -> list[np.ndarray]:
        return [self.by_region, self.by_searched_period]

    def draw(self, total: int, seed: int, first: int, count: int) -> np.ndarray:
        out = np.zeros((count, self.by_searched_period.shape[1], self.by_region.shape[1]), np.int32)
        shuffle_dates(
            self._cases, seed, first, np.zeros(1, np.uint64), np.zeros_like(self._cases.regions), out
        )
        return out

    @cached_property
    def _cases(self) -> StratifiedCases:
        strata, regions = self.by_region.shape
        cases = np.repeat(np.tile(np.arange(regions, dtype=np.uint32), strata), self.by_region.ravel())
        starts = np.concatenate([[0], np.cumsum(self.by_region.sum(axis=1))])
        return StratifiedCases(starts, cases, np.ascontiguousarray(self.by_searched_period))
