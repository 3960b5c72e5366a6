"""What the rules of tracking remember of a signal, and what they decide for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from paretoscan.results.subjects import Cells, Subject

GROWTH = 1.25
"""A signal grows when its excess cases reach this multiple of its peak."""


class Known(NamedTuple):
    """The cases that were known at an alert: those up to a day, in one revision of the counts."""

    date: date
    revision: int


@dataclass(frozen=True)
class Track:
    """A signal, as far as the rules need it."""

    id: int
    """Lower for an older signal. 0 until a new one is given its number."""
    state: str
    """new, growing, unchanged or ended."""
    regions: frozenset[str]
    """Its cluster's regions when it was last found. `dates` are that cluster's too."""
    dates: tuple[date, date]
    excesses: Mapping[date, float]
    """How far its cases were from the expected ones in its latest periods, by the last day scanned."""
    peak_excess: float
    """Its greatest excess at an alert. Growth is measured against this, so that wavering does not alert."""
    peak_regions: int
    announced: Mapping[str, date]
    """The regions that people have been told of, each with the last day on which the signal had it."""
    known: Known
    """At its last alert, or at that of the signal that it split from."""
    alerted: bool
    scanned: date
    """The last day scanned by the latest run that gave it a step."""
    misses: int = 0
    """Periods in a row in which a run could have found it, and did not."""
    unseen: bool = False
    """Whether the latest run could not have found it."""
    dismissed: bool = False
    usual: Mapping[str, float] = field(default_factory=dict)
    """What was expected of each of its regions when it reached them. See `lasting`."""
    whole_map: bool = False
    """Whether it follows the map's total. It never joins a signal that follows a cluster."""
    drawn_by: str = "zone"
    """How its cluster's border was drawn. The default is that of signals from before there was a choice."""
    subgroup: Mapping[str, Sequence[str]] = field(default_factory=dict)
    above: Mapping[str, Sequence[str]] = field(default_factory=dict)
    shares: Mapping[str, float] = field(default_factory=dict)
    """For a signal that is counted from its start: each region's baseline from when it reached it."""
    cases_told: int = 0
    """Its cases since the start, at its last alert."""
    found: date | None = None
    """The last day scanned by the latest run that had a significant finding for it."""
    evidence: Mapping[str, Any] = field(default_factory=dict)
    """That finding's detector, score and p-values."""
    rule_cases: Cells = field(default_factory=dict)
    """Its cases that have met a rule, and so have alerted."""

    @property
    def subject(self) -> Subject:
        return Subject(self.regions, self.whole_map, self.subgroup, self.above)


@dataclass(frozen=True)
class Step:
    """What a run does to one signal."""

    kind: str
    """opened, grew, continued, missed, merged or ended."""
    track: Track
    """The signal afterwards."""
    cluster: int | None = None
    """Its cluster's place in the run's list."""
    news: str | None = None
    """What its alert says of the signal, such as "is growing". None if nobody is alerted."""
    split_from: int | None = None
    merged_into: int | None = None
    note: str | None = None
    """The reason, where the kind does not give it. It holds no count of cases."""

    @property
    def alerts(self) -> bool:
        return self.news is not None
