"""The columns that tell apart the rows of one region and date."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from paretoscan.inputs.options import TableOptions
from paretoscan.inputs.tables.entries import Entries
from paretoscan.inputs.tables.proof import meanings
from paretoscan.inputs.tables.structure import columns
from paretoscan.inputs.tables.sums import combined
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.values.numbers import is_count

_MOST_LEVELS = 60
_QUANTITIES = (*columns.KINDS, "count", "outcome", "longitude", "latitude")


@dataclass(frozen=True, eq=False)
class Divider:
    """A column of labels, with a cell for each entry. Its values are distinct, and all in use."""

    heading: str
    cells: Cells
    is_stratum: bool = False
    is_vouched: bool = False
    """Whether the user has named it, and so has said that its values belong in one table."""

    @cached_property
    def is_trait(self) -> bool:
        return meanings.are_traits(self.heading, self.cells.values)

    @cached_property
    def totals(self) -> list[str]:
        """The values that say that they are totals."""
        return [text for text in self.cells.values[:5000] if headings.is_total(text)]


@dataclass
class Division:
    groups: np.ndarray
    """A number for each entry, which those of one region and date share."""
    dividers: list[Divider] = field(default_factory=list)
    """Enough columns to tell the entries apart, as far as any can."""
    others: list[Divider] = field(default_factory=list)
    """Other labels that differ within a group, such as a coarser grouping."""
    _finer: dict[tuple[Divider, ...], np.ndarray] = field(default_factory=dict)

    def of(self, kept: np.ndarray) -> "Division | None":
        """The division of some of the entries. None if each group then has one."""
        rows = np.flatnonzero(kept)
        groups = self.groups[rows]
        if np.bincount(groups).max() < 2:
            return None
        labels = [replace(each, cells=each.cells.take(rows)) for each in (*self.dividers, *self.others)]
        return _in_turn(labels, groups)

    def within(self, dividers: list[Divider]) -> np.ndarray:
        """The groups, divided by some columns."""
        if not dividers:
            return self.groups
        if (key := tuple(dividers)) not in self._finer:
            self._finer = {key: numbered(combined([self.groups, *(each.cells.codes for each in dividers)]))}
        return self._finer[key]


def numbered(key: np.ndarray) -> np.ndarray:
    """A key that `combined` made, as numbers small enough to index an array."""
    if (size := int(key.max(initial=0)) + 1) > 16 * len(key):
        return pd.factorize(key)[0]
    if size <= len(key):
        return key
    is_used = np.zeros(size, dtype=bool)
    is_used[key] = True
    numbers = np.empty(size, dtype=np.int32)
    numbers[is_used] = np.arange(np.count_nonzero(is_used))
    return numbers[key].astype(np.int64)


def is_shared(groups: np.ndarray) -> np.ndarray:
    return (np.bincount(groups) > 1)[groups]


def differs_within(groups: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Which rows differ from the last row of their group."""
    last = np.zeros(groups.max(initial=0) + 1, dtype=codes.dtype)
    last[groups] = codes
    return last[groups] != codes


def divide(entries: Entries, groups: np.ndarray, options: TableOptions) -> Division:
    return _in_turn(_labels(entries, options, int(np.bincount(groups).max())), groups)


def _in_turn(labels: list[Divider], groups: np.ndarray) -> Division:
    """Take the likeliest columns first, and each only if it parts rows that are still together."""
    division = Division(groups)
    candidates = [each for each in labels if each.is_stratum or _varies(each, groups)]
    candidates.sort(
        key=lambda each: (
            not each.is_stratum,
            not each.totals,
            not each.is_vouched,
            not (each.is_trait or meanings.is_place(each.heading)),
            all(map(is_count, each.cells.values[:20])),
            len(each.cells.values),
        )
    )
    for each in candidates:
        if each.is_stratum or not division.dividers or _varies(each, division.within(division.dividers)):
            division.dividers.append(each)
        elif len(each.cells.values) <= _MOST_LEVELS and not all(map(is_count, each.cells.values)):
            division.others.append(each)
    return division


def _varies(divider: Divider, groups: np.ndarray) -> bool:
    return bool(differs_within(groups, divider.cells.codes).any())


def is_vouched(heading: str, options: TableOptions) -> bool:
    return any(headings.matching([heading], name) for name in (*options.sum_over, *options.only))


def _labels(entries: Entries, options: TableOptions, largest: int) -> list[Divider]:
    """The strata, and the spare columns that hold neither measurements nor a number for each row."""
    records, spare = entries.records, entries.records.spare
    found = [Divider(name, cells.distinct(), True, True) for name, cells in records.strata.items()]
    is_dated = entries.day is not None and entries.day.min() < entries.day.max()
    for i, heading in enumerate(spare.headings):
        is_named = is_vouched(heading, options)
        is_numeric = columns.share(spare, i, is_count) > 0.5
        if is_numeric and not is_named and not _may_be_codes(heading, spare.sample(i), largest):
            continue
        cells = records.cells(i).distinct()
        numbers_rows = len(cells.values) == len(cells) and (
            (is_dated and len(cells) > 20)
            or (
                headings.fits(heading, "id", "attribute")
                and not meanings.is_trait(heading)
                and not meanings.is_place(heading)
            )
        )
        if is_named or not numbers_rows:
            found.append(Divider(heading, cells, is_vouched=is_named))
    return found


def _may_be_codes(heading: str, texts: list[str], largest: int) -> bool:
    """Codes for a stratum or a measure come again in each region, so there are few of them."""
    if headings.fits(heading, *_QUANTITIES) or headings.words(heading) & headings.RATES:
        return False
    if any("." in text.removesuffix(".0") or "," in text for text in texts if is_count(text)):
        return meanings.is_trait(heading) and len(heading.split()) == 1
    return meanings.is_trait(heading) or meanings.is_place(heading) or len(texts) <= 2 * largest
