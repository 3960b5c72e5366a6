"""What a run could and could not see."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from paretoscan.detectors.interface import Detector
from paretoscan.results.result import Cluster, Result
from paretoscan.results.subjects import Cells, Subject
from paretoscan.scanning.pipeline import Scanned
from paretoscan.surveillance.lasting import goes_on, recent_cases
from paretoscan.surveillance.tracks import Known, Track

_MOST_SILENT = 0.25
"""The share of its regions that the whole map may lack, and still show that its rise is over."""


@dataclass(frozen=True)
class Feed:
    """What a result cannot tell about the counts behind it. By default they are whole and never revised."""

    doubt: str | None = None
    """Why the run is no all-clear anywhere, as a clause such as "The feed is stale"."""
    silent: Collection[str] = ()
    """Regions that have stopped reporting."""
    gaps: Sequence[tuple[date, date]] = ()
    """The first and last days of each stretch of the window that no delivery covers."""
    revision: int = 0
    gained: Callable[[Cluster, int], bool] = lambda cluster, revision: False
    """Whether a count in a cluster's regions and dates is higher than it was at an earlier revision."""
    recent: np.ndarray | None = None
    """See `lasting.recent_cases`."""
    detectors: Sequence[Detector] = ()
    """The run's own, which can count a signal from its start."""

    @staticmethod
    def of(scanned: Scanned, **others: Any) -> "Feed":
        return Feed(recent=recent_cases(scanned.scene), detectors=scanned.detectors, **others)

    def cases_of(self, finding: Cluster) -> Cells:
        return next(filter(None, (detector.cases_of(finding) for detector in self.detectors)), {})

    def follower(self, subject: Subject) -> Detector | None:
        return next((detector for detector in self.detectors if detector.follows(subject)), None)


def dates_of(cluster: Cluster | None, result: Result) -> tuple[date, date]:
    """A cluster's first and last days. One that has none, or no cluster, spans the scan."""
    source = cluster if cluster and cluster.start_date else result
    return source.start_date or date.min, source.end_date or date.min


def has_new_case(cluster: Cluster, result: Result, feed: Feed, known: Known) -> bool:
    """A new case is dated after those that were known, or was reported late."""
    first, last = dates_of(cluster, result)
    later = (one for one in cluster.series if first <= one.start_date <= last and one.start_date > known.date)
    return any(period.observed for period in later) or (
        feed.revision != known.revision and feed.gained(cluster, known.revision)
    )


def why_unseen(track: Track, result: Result, feed: Feed) -> str | None:
    """Why this run could have missed a signal that goes on, if it could."""
    settings = result.settings
    first, last = dates_of(None, result)
    # Some feeds have gaps in every window, so a gap counts only while the signal's dates are in the window.
    gap = track.dates[1] >= first and any(end >= track.dates[0] for _, end in feed.gaps)
    excluded = any(
        one.start_date <= last <= one.end_date and (not one.regions or track.regions & set(one.regions))
        for one in settings.exclude
    )
    silent = {*feed.silent, *result.silent_regions}
    barred = track.regions.intersection(result.barred_regions)
    off_map = result.regions and track.regions.difference(count.region for count in result.regions)
    reasons: list[tuple[object, str | None]] = [
        (feed.doubt, feed.doubt),
        (not settings.replicates, "The run has no p-values"),
        (gap, "Some days have had no delivery"),
    ]
    of_whole_map = [
        (result.whole_map is None and not track.subgroup, "The map's total could not be tested"),
        (len(silent) > _MOST_SILENT * len(track.regions), "Many regions have stopped reporting"),
    ]
    of_cluster = [
        (track.regions & silent, "Some of its regions have stopped reporting"),
        (result.cut_short, "The run listed only its strongest clusters"),
        # These last as long as the job's settings do, so dismissing the signal is the way to let it end.
        (excluded and not track.dismissed, "--exclude leaves out some of its regions"),
        (barred and not track.dismissed, "--max-share keeps some of its regions out of every zone"),
        (off_map and not track.dismissed, "Some of its regions are no longer on the map"),
        (
            not track.dismissed and goes_on(track, result, feed.recent),
            "Its regions still have far more cases than before it",
        ),
    ]
    reasons += of_whole_map if track.whole_map else of_cluster
    return next((reason for holds, reason in reasons if holds), None)
