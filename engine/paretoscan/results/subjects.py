"""What a finding is about. Two subjects overlap or they do not, and tracking and the budget go by that."""

import math
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from paretoscan.terms.bands import in_order

Cells = Mapping[str, Mapping[date, int]]
"""Cases by region and by a period's first day."""


class Subject(NamedTuple):
    regions: Collection[str]
    whole_map: bool = False
    """The map's total is another subject than any place in it, so that neither signal swallows the other."""
    subgroup: Mapping[str, Sequence[str]] = {}
    """The values that it is limited to, by column. Empty for everyone."""
    above: Mapping[str, Sequence[str]] = {}
    """For a node of a tree: its ancestors, which hold its cases too."""

    def shared(self, other: "Subject") -> int:
        """The number of regions in which the two can have a case in common."""
        columns = self.subgroup.keys() & other.subgroup.keys()
        # A subgroup's outbreak stays one as it spreads from a place over the whole map.
        if self.whole_map != other.whole_map and not columns:
            return 0
        if not all(self._reaches(other, column) or other._reaches(self, column) for column in columns):
            return 0
        return len(set(self.regions).intersection(other.regions))

    def _reaches(self, other: "Subject", column: str) -> bool:
        return not {*self.subgroup[column], *self.above.get(column, ())}.isdisjoint(other.subgroup[column])


def among(subgroup: Mapping[str, Sequence[str]]) -> str:
    """Such as " among age 15 to 59, sex M", with its leading space. Empty for everyone."""
    parts = ", ".join(f"{column} {_values(values)}" for column, values in subgroup.items())
    return f" among {' '.join(parts.split())}" if parts else ""


def _values(values: Sequence[str]) -> str:
    """Bands that follow each other are one range."""
    ends = list(in_order(values).values())
    if 1 < len(ends) == len(values) and all(a[1] + 1 == b[0] for a, b in pairwise(ends)):
        return f"{ends[0][0]} and over" if ends[-1][1] == math.inf else f"{ends[0][0]} to {ends[-1][1]}"
    return " or ".join(values)


class Peak(NamedTuple):
    """All that a budget needs to know of a finding."""

    score: float
    subject: Subject
    periods: int | None = None
    """The length of its window, if its signal would be followed from its start. See `thresholds`."""
