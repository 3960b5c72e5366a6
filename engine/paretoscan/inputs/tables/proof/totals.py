"""Rows that are totals of other rows, by their labels or by their figures."""

from dataclasses import dataclass

import numpy as np

from paretoscan.inputs.tables.proof import meanings
from paretoscan.inputs.tables.proof.dividers import Divider, Division
from paretoscan.inputs.tables.structure.records import Records
from paretoscan.inputs.texts.headings import fold, is_total
from paretoscan.inputs.values.regions import Regions

# A total may hold a few cases that no part has, and small parts may be suppressed or rounded.
_CLOSE = 0.05
_MOSTLY = 0.7
# Two halves can be equal by chance. They are not in this many groups of different sizes.
BEYOND_CHANCE = 8
_MOST_LEVELS, _MOST_GROUPS, _ENOUGH_ROWS = 60, 1000, 30_000


@dataclass(frozen=True)
class Total:
    """Values of a column whose rows count again what other rows count."""

    values: list[str]
    parts: list[str]
    evidence: int
    """In how many groups of different sizes it is so."""


def of_regions_and_dates(records: Records, regions: Regions) -> np.ndarray:
    """Which records say "Total" or the like in place of their region or their date."""
    found = records.region.where(lambda text: is_total(text) and not regions.has(text))
    if records.date is not None:
        found |= records.date.where(lambda text: any(map(is_total, [text, *text.split()])))
    if records.count is not None and "" in records.region.values:
        for i in range(len(records.spare.headings)):
            if any(map(is_total, records.spare.sample(i)[:500])):
                found |= records.cells(i).where(is_total) & records.region.where(lambda text: not text)
    return found


def counted_twice(divider: Divider, division: Division, counts: np.ndarray) -> np.ndarray | None:
    """The rows to leave out because a column has a value such as "All ages" beside its parts.

    The word alone is no proof, for ALL is also a leukaemia. None if the figures do not bear it out.
    A stratum keeps its parts. Otherwise the total is kept, since it also has the cases that fit no part.
    """
    groups = division.within([each for each in division.dividers if not each.totals])
    is_sum = divider.cells.where(set(divider.totals).__contains__)
    has_parts = _any(groups, ~is_sum)[groups]
    if not (beside := has_parts & _any(groups, is_sum)[groups]).any():
        return beside
    amounts = np.nan_to_num(counts)
    # An empty total that was read as zero must not hide its parts.
    is_hollow = (_any(groups, is_sum & (counts == 0)) & ~_any(groups, is_sum & (counts != 0)))[groups]
    twice = beside & (is_sum == (divider.is_stratum | (is_hollow & _any(groups, amounts > 0)[groups])))
    # Where other columns have totals too, only rows that agree in those can be compared.
    finer = division.within([each for each in division.dividers if each is not divider])
    if (_any(finer, is_sum) & _any(finer, ~is_sum)).any():
        groups = finer
    total, parts = np.bincount(groups, amounts * is_sum), np.bincount(groups, amounts * ~is_sum)
    largest = np.zeros(len(total))
    np.maximum.at(largest, groups[~is_sum], amounts[~is_sum])
    compared = _any(groups, is_sum & ~np.isnan(counts)) & _any(groups, ~is_sum)
    total, parts, largest = total[compared], parts[compared], largest[compared]
    says_total = (
        divider.is_trait
        or meanings.is_place(divider.heading)
        or (divider.is_vouched and any(fold(t) != "all" for t in divider.totals))
    )
    is_never_less = largest[total < largest].sum() <= _CLOSE * largest.sum()
    if not (_share(_are_close(total, parts), parts) >= _MOSTLY or (says_total and is_never_less)):
        return None
    return twice


def by_figures(divider: Divider, groups: np.ndarray, counts: np.ndarray) -> Total | None:
    """A value that is the sum of the others, or of some of them, whatever it is called."""
    codes, values = divider.cells.codes, np.array(divider.cells.values, dtype=object)
    if len(groups) > _ENOUGH_ROWS:
        is_drawn = np.random.default_rng(0).random(groups.max() + 1) < _ENOUGH_ROWS / len(groups)
        rows = np.flatnonzero(is_drawn[groups]) if is_drawn.sum() > 100 else np.arange(len(groups))
        codes, groups, counts = codes[rows], np.unique(groups[rows], return_inverse=True)[1], counts[rows]
    sizes = np.bincount(codes, counts, len(values))
    # A total may also go by another name in each region, such as the region's own.
    whole = np.bincount(groups, counts)[groups]
    is_half = (counts > 0) & (counts < whole) & _are_close(counts, whole - counts)
    halves = np.bincount(codes, counts * is_half, len(values)) > sizes * _MOSTLY
    for chosen in (np.arange(len(values)) == sizes.argmax(), halves):
        if not chosen.any() or chosen.all():
            continue
        total, parts = (np.bincount(groups, counts * side) for side in (chosen[codes], ~chosen[codes]))
        is_equal = np.isclose(total, parts) & (total > 0)
        # Men and women are nearly as many, so a twin must be exact.
        has_twin = sizes[~chosen].max() > 0.9 * sizes[~chosen].sum()
        fits = is_equal if has_twin else _are_close(total, parts)
        evidence = len(np.unique(total[is_equal]))
        is_sure = evidence >= BEYOND_CHANCE
        if _share(fits, parts) >= _MOSTLY or (is_sure and _share(fits, parts * (total > 0)) >= 0.9):
            return Total(list(values[chosen]), list(values[~chosen]), evidence)
    return _subtotal(codes, values, groups, counts) if 2 < len(values) <= _MOST_LEVELS else None


def outweighing(divider: Divider, groups: np.ndarray, counts: np.ndarray) -> Total | None:
    """A value that is never less than all the others together, as a total of incomplete parts is."""
    codes, values = divider.cells.codes, divider.cells.values
    largest = int(np.bincount(codes, counts).argmax())
    total, parts = (np.bincount(groups, counts * side) for side in (codes == largest, codes != largest))
    if len(values) < 3 or _share(total >= parts, parts) < 0.98:
        return None
    return Total([values[largest]], values[:largest] + values[largest + 1 :], 0)


def _subtotal(codes: np.ndarray, values: np.ndarray, groups: np.ndarray, counts: np.ndarray) -> Total | None:
    """Fit each value's counts as a mixture of the others'. A subtotal is some of them, each taken once."""
    sizes = np.bincount(groups, counts)
    largest = np.argsort(-sizes)[:_MOST_GROUPS]
    places = np.full(len(sizes), -1)
    places[largest] = np.arange(len(largest))
    rows = places[groups] >= 0
    table = np.zeros((len(largest), len(values)))
    np.add.at(table, (places[groups[rows]], codes[rows]), counts[rows])
    used = np.flatnonzero(table.any(axis=0))
    if len(used) < 2 or np.linalg.matrix_rank(table[:, used]) == len(used):
        return None
    from scipy.optimize import nnls

    for level in used[np.argsort(-table.sum(axis=0)[used], kind="stable")]:
        rest, total = used[used != level], table[:, level]
        if (distinct := len(np.unique(total[total > 0]))) < 3:
            continue
        parts = rest[nnls(table[:, rest], total, maxiter=100 * len(rest))[0] > 0.5]
        if np.allclose(table[:, parts].sum(axis=1), total):
            return Total([values[level]], list(values[parts]), distinct)
    return None


def _any(groups: np.ndarray, rows: np.ndarray) -> np.ndarray:
    found = np.zeros(groups.max() + 1, dtype=bool)
    found[groups[rows]] = True
    return found


def _are_close(total: np.ndarray, parts: np.ndarray) -> np.ndarray:
    return np.abs(total - parts) <= _CLOSE * total


def _share(fits: np.ndarray, weights: np.ndarray) -> float:
    """Groups weigh as much as their counts, because small counts agree by chance."""
    return float(weights[fits].sum() / weights.sum()) if weights.any() else 0.0
