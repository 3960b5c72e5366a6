"""Tells whether an outbreak goes on after a forecast has learned to expect it.

A forecast follows each region's recent cases, so within a few periods a lasting outbreak is no cluster any
more. Its signal must not end for that. So a signal remembers what was usual for its regions when it reached
them, as cases for each case on the rest of the map.
"""

import math
from collections.abc import Collection

from paretoscan.results.result import Cluster, Result
from paretoscan.surveillance.tracks import Track
from paretoscan.terms.periods import Calendar

LONGEST_DAYS = 365
"""A level that has held for so long since a signal's last cluster is the new usual one."""


def usual_cases(cluster: Cluster, result: Result) -> dict[str, float]:
    """For each of a cluster's regions. Empty unless the model learns from recent cases."""
    if result._recent is None or cluster.start_date is None or cluster.end_date is None:
        return {}
    calendar = Calendar(result.settings.period or "day", result.settings.week_start or "monday")
    periods = calendar.number(cluster.end_date) - calendar.number(cluster.start_date) + 1
    _, elsewhere = _cases(result, cluster.regions, periods)
    return {
        one.region: one.expected / elsewhere for one in cluster.region_counts if one.region in cluster.regions
    }


def goes_on(track: Track, result: Result) -> bool:
    """Whether a signal's latest regions, or all that it has had, still have well over twice their usual."""
    if result._recent is None or not track.usual or result.settings.direction != "high":
        return False
    assert result.end_date is not None
    periods = math.ceil(len(result._recent) / 2)

    def raised(regions: Collection[str]) -> bool:
        observed, elsewhere = _cases(result, regions, periods)
        usual = elsewhere * math.fsum(track.usual[region] for region in regions)
        return observed >= 2 * usual + 3 * math.sqrt(usual) + 2

    recent = (result.end_date - track.dates[1]).days <= LONGEST_DAYS
    return recent and (raised(track.usual.keys() & track.regions) or raised(track.usual.keys()))


def _cases(result: Result, regions: Collection[str], periods: int) -> tuple[int, int]:
    """In the latest periods: the cases in some regions, and one more than those elsewhere."""
    assert result._recent is not None
    cases = result._recent[-periods:].sum(axis=0)
    inside = int(cases[[count.region in regions for count in result.regions]].sum())
    return inside, int(cases.sum()) - inside + 1
