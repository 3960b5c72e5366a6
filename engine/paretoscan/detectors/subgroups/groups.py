"""The subgroups that are searched. A subset of strata and a node of a tree are both a set of values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from paretoscan.models.study.strata import require
from paretoscan.models.study.tidy import Rows
from paretoscan.terms.bands import in_order
from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.labels import is_unknown
from paretoscan.terms.notices import Notice
from paretoscan.terms.settings.fields import ScanOptions
from paretoscan.terms.trees import TreeOptions, ancestors, branches, values_of

Subgroup = dict[str, list[str]]

_MOST_GROUPS = 200_000
_MOST_EDGES = 20
"""Of ranges. With more ordered values than this, such as single years, ranges begin at only some."""
_MOST_COMBINED = 5
"""With more values that have no order, each is searched alone."""


class Group(NamedTuple):
    subgroup: Subgroup
    strata: list[int]
    weight: float
    """Its part of the chance of a false alarm. The weights of all groups add up to 1."""


class Groups:
    """Of the strata that occur in some rows. Groups with the same columns form a family."""

    def __init__(self, rows: Rows, settings: ScanOptions) -> None:
        self.tree = tree = settings.tree
        for option, names in (("--subgroups", settings.subgroups), ("--tree", tree.columns if tree else ())):
            for name in names:
                require(rows, name, option)
        self.of_row, self._strata = _numbered(rows, settings.searched_strata)
        families = [
            self._subsets(columns)
            for size in range(1, len(settings.subgroups) + 1)
            for columns in combinations(settings.subgroups, size)
        ]
        if tree and tree.columns[1:]:
            families += [self._level(tree.columns[: depth + 1]) for depth in range(len(tree.columns))]
        elif tree:
            families.append(self._nodes(tree))
        families = [family for family in families if family]
        self.all = [one._replace(weight=one.weight / len(families)) for each in families for one in each]
        ends = np.cumsum([0, *map(len, families)]).tolist()
        self.families = [range(first, first + len(one)) for first, one in zip(ends, families, strict=False)]
        self.members = self._matrix([one.strata for one in self.all])
        """By group and stratum."""

    def known(self, subgroup: Mapping[str, object]) -> np.ndarray:
        """Marks the strata that have a value in each of its columns. It is a share of their cases."""
        unknown = self._strata[list(subgroup)].map(is_unknown).to_numpy(bool)
        return ~unknown.any(axis=1)

    def members_of(self, subgroup: Mapping[str, Sequence[str]]) -> csr_array:
        """One row, as those of `members`, for a subgroup that need not be among tonight's."""
        inside = self.known(subgroup)
        for column, values in values_of(subgroup, self.tree).items():
            inside &= np.array([value in values for value in self._strata[column]], bool)
        return self._matrix([np.flatnonzero(inside).tolist()])

    def above(self, subgroup: Mapping[str, Sequence[str]]) -> Subgroup:
        """The ancestors of a node, where its own columns do not tell them."""
        if self.tree is None or self.tree.columns[1:] or (column := self.tree.columns[0]) not in subgroup:
            return {}
        return {column: ancestors(subgroup[column][0], self.tree.parents())}

    def around(self, subgroup: Mapping[str, Sequence[str]]) -> Iterator[tuple[str, int]]:
        """For a node: its parents, itself, its children and its siblings, each by its place in `all`."""
        if self.tree is None or self.tree.columns[0] not in subgroup:
            return
        columns, parents = self.tree.columns, self.tree.parents()

        def path(node: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
            return tuple(node[column][0] for column in columns if column in node)

        def over(node: tuple[str, ...]) -> set[tuple[str, ...]]:
            return {node[:-1]} if columns[1:] else {(one,) for one in parents(node[0])} or {()}

        own = path(subgroup)
        own_parents = over(own)
        for at, group in enumerate(self.all):
            if node := path(group.subgroup):
                theirs = over(node)
                relations = {
                    "itself": node == own,
                    "parent": node in own_parents,
                    "child": own in theirs,
                    "sibling": bool(theirs & own_parents),
                }
                yield from [(name, at) for name, holds in relations.items() if holds][:1]

    def warnings(self) -> list[str]:
        if self.tree is None or not self.tree.file:
            return []
        column, nodes = self.tree.columns[0], self.tree.listed
        lacking = sorted(one for one in set(self._strata[column]) if one not in nodes and not is_unknown(one))
        told = f'The tree {self.tree.file} lacks {listed(lacking)} of "{column}". Each hangs from its root.'
        return [Notice(told)] if lacking else []

    def _matrix(self, strata: Sequence[Sequence[int]]) -> csr_array:
        starts, flat = np.cumsum([0, *map(len, strata)]), np.array([at for one in strata for at in one], int)
        return csr_array((np.ones(len(flat)), flat, starts), shape=(len(strata), len(self._strata)))

    def _by_values(self, columns: Sequence[str]) -> dict[tuple[str, ...], list[int]]:
        strata: dict[tuple[str, ...], list[int]] = {}
        for at, values in enumerate(zip(*(self._strata[name].tolist() for name in columns), strict=True)):
            if not any(map(is_unknown, values)):
                strata.setdefault(values, []).append(at)
        return dict(sorted(strata.items()))

    def _subsets(self, columns: Sequence[str]) -> list[Group]:
        strata = self._by_values(columns)
        choices = [_choices(sorted({values[at] for values in strata})) for at in range(len(columns))]
        if (count := math.prod(map(len, choices))) > _MOST_GROUPS:
            raise InputError(
                f"{listed(columns)} make {count:,} subgroups, and the most is {_MOST_GROUPS:,}. Name fewer "
                "columns in --subgroups, or use --tree."
            )
        groups = []
        for chosen in product(*choices):
            sets, weights = zip(*chosen, strict=True)
            if own := [at for values in product(*sets) for at in strata.get(values, ())]:
                groups.append(Group(dict(zip(columns, sets, strict=True)), own, math.prod(weights)))
        return groups

    def _level(self, columns: Sequence[str]) -> list[Group]:
        strata = self._by_values(columns)
        return [
            Group({name: [value] for name, value in zip(columns, values, strict=True)}, own, 1 / len(strata))
            for values, own in strata.items()
        ]

    def _nodes(self, tree: TreeOptions) -> list[Group]:
        by_value = self._by_values(tree.columns)
        strata, nodes = list(by_value.values()), branches([value for (value,) in by_value], tree.parents())
        return [
            Group({tree.columns[0]: [node]}, [one for at in below for one in strata[at]], 1 / len(nodes))
            for node, below in nodes.items()
        ]


def _numbered(rows: Rows, columns: Sequence[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's stratum, and each stratum's values."""
    labels = {name: rows.strata.get(name, np.empty(0, object)) for name in columns}
    numbers = np.zeros(len(rows.values), np.int64)
    for column in labels.values():
        codes, values = pd.factorize(column)
        numbers = pd.factorize(numbers * len(values) + codes)[0]
    examples = np.zeros(numbers.max(initial=-1) + 1, np.int64)
    examples[numbers] = np.arange(len(numbers))
    return numbers, pd.DataFrame({name: column[examples] for name, column in labels.items()}, dtype=object)


def _choices(values: list[str]) -> list[tuple[list[str], float]]:
    """One column's sets of values, with their weights. Single values have half of the weight."""
    if len(values) < 2:
        return []
    if len(bands := list(in_order(values))) > 2:
        edges = [*range(0, len(bands), math.ceil(len(bands) / _MOST_EDGES)), len(bands)]
        sets = [bands[first:end] for first, end in combinations(edges, 2) if 1 < end - first < len(values)]
    else:
        sizes = range(2, len(values) if len(values) <= _MOST_COMBINED else 0)
        sets = [list(chosen) for size in sizes for chosen in combinations(values, size)]
    kinds = [kind for kind in ([[value] for value in values], sets) if kind]
    return [(one, 1 / len(kind) / len(kinds)) for kind in kinds for one in kind]
