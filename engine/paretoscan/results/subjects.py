"""What a finding is about. Two subjects overlap or they do not, and tracking and the budget go by that."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import NamedTuple

Cells = Mapping[str, Mapping[date, int]]
"""Cases by region and by a period's first day."""


class Subject(NamedTuple):
    regions: Collection[str]
    whole_map: bool = False
    """The map's total is another subject than any place in it, so that neither signal swallows the other."""
    subgroup: Mapping[str, Sequence[str]] = {}
    """The values that it is limited to, by column. Empty for everyone."""

    def shared(self, other: "Subject") -> int:
        """The number of regions in which the two can have a case in common."""
        columns = self.subgroup.keys() & other.subgroup.keys()
        if self.whole_map != other.whole_map or any(
            set(self.subgroup[column]).isdisjoint(other.subgroup[column]) for column in columns
        ):
            return 0
        return len(set(self.regions).intersection(other.regions))


class Peak(NamedTuple):
    """All that a budget needs to know of a finding."""

    score: float
    subject: Subject
    periods: int | None = None
    """The length of its window, if its signal would be followed from its start. See `thresholds`."""
