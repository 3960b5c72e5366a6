"""The earlier scans of a stream: which ones a scan is ranked among, and where they are kept."""

import math
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from paretoscan.models.settings import Settings
from paretoscan.models.study.tidy import Rows, Tabular
from paretoscan.models.study.timeline import Delivered, Timeline
from paretoscan.models.study.totals import YEARS, periods_in_year
from paretoscan.results.subjects import Peak
from paretoscan.search.choice import SEARCH_VERSION
from paretoscan.terms.digests import digest, source_digest
from paretoscan.terms.settings.fields import Exclusion
from paretoscan.terms.settings.traits import values_with

_VERSION = source_digest(Path(__file__).parent, Path(__file__).parents[2] / "detectors")

Span = tuple[date, date]
"""A first and a last day."""


class PastScan(NamedTuple):
    """What a scan of one earlier window finds. It needs no null."""

    span: Span
    """Its --from and --to."""
    peaks: tuple[Peak, ...] | None
    """Each detector's strongest findings. None if the window could not be scanned."""


class PastStore(Protocol):
    """A stream's earlier counts, and the scans of them. `key` names all else that a scan depends on."""

    def load(self, key: str, spans: Sequence[Span]) -> list[PastScan]:
        """Those that it holds, in any order."""

    def save(self, key: str, scan: PastScan) -> None:
        """Keep one. Saving it twice is harmless."""

    def cases(self, span: Span) -> Rows | Tabular:
        """At least the cases that a scan of the span reads. It is asked only when a scan is missing."""

    def totals(self, span: Span, excluded: Sequence[Exclusion]) -> tuple[np.ndarray, np.ndarray]:
        """Days, and the cases on each over the map, after --only and less `excluded`. Days may repeat."""


def past_key(settings: Settings) -> str:
    return digest(SEARCH_VERSION, _VERSION, values_with("in_history_key", settings))


def within(delivered: Delivered, span: Span) -> list[Span]:
    """The parts of the delivered spans that lie in another."""
    cut = [(max(first, span[0]), min(last, span[1])) for first, last in delivered]
    return [(first, last) for first, last in cut if first <= last]


def earlier_spans(timeline: Timeline, settings: Settings, first_day: date, longest: int) -> list[Span]:
    """A window for each earlier period that has data and enough before it, oldest first.

    Each is as long as tonight's. Where the data begin too late for that, it is cut to whole years, so that
    it stays the same when tomorrow's data begin a period later. One that is under a year must be half as
    long as tonight's, and hold its `longest` cluster twice.
    """
    calendar, year = timeline.calendar, periods_in_year(timeline)
    earliest, last = calendar.number(first_day), timeline.first + timeline.length - 1
    shortest = min(timeline.length, max(min(math.ceil(timeline.length / 2), year), 2 * longest))
    wanted = YEARS * year if settings.history is None else settings.history
    first = max(last - wanted, earliest + shortest - 1)
    if first >= last:
        return []
    ends = Timeline(calendar, first, last - first, delivered=timeline.delivered)
    seen = ends.has_data()
    for outbreak in settings.exclude:
        seen[ends.span(outbreak.start_date, outbreak.end_date)] &= bool(outbreak.regions)
    spans = []
    for end in (first + np.flatnonzero(seen)).tolist():
        length = min(end - earliest + 1, timeline.length)
        if length < timeline.length and length // year * year >= shortest:
            length = length // year * year
        spans.append((calendar.first_day(end - length + 1), calendar.last_day(end + settings.lag)))
    return spans
