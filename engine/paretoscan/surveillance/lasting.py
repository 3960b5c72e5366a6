"""Tells whether an outbreak goes on after a forecast has learned to expect it.

A forecast follows each region's recent cases, so within a few periods a lasting outbreak is no cluster any
more. Its signal must not end for that. So a signal remembers what was usual for its regions when it reached
them, as cases for each case on the rest of the map.
"""

import math
from collections.abc import Collection

import numpy as np

from paretoscan.detectors.scene import Scene
from paretoscan.results.result import Cluster, Result
from paretoscan.surveillance.tracks import Track
from paretoscan.terms.periods import Calendar

LONGEST_DAYS = 365
"""A level that has held for so long since a signal's last cluster is the new usual one."""


def recent_cases(scene: Scene) -> np.ndarray | None:
    """By searched period and region. None unless the model comes to expect a lasting outbreak."""
    model = scene.model
    return (
        scene.study.searched_cases
        if model.learns and model.counts_cases and not model.keeps_baseline
        else None
    )


def usual_cases(cluster: Cluster, result: Result, recent: np.ndarray | None) -> dict[str, float]:
    """For each of a cluster's regions. Empty unless the model learns from recent cases."""
    if recent is None or cluster.start_date is None or cluster.end_date is None:
        return {}
    calendar = Calendar(result.settings.period or "day", result.settings.week_start or "monday")
    periods = calendar.number(cluster.end_date) - calendar.number(cluster.start_date) + 1
    _, elsewhere = _cases(result, recent[-periods:], cluster.regions)
    return {
        one.region: one.expected / elsewhere for one in cluster.region_counts if one.region in cluster.regions
    }


def goes_on(track: Track, result: Result, recent: np.ndarray | None) -> bool:
    """Whether a signal's latest regions, or all that it has had, still have well over twice their usual."""
    if recent is None or not track.usual or result.settings.direction != "high":
        return False
    assert result.end_date is not None
    periods = math.ceil(len(recent) / 2)

    def raised(regions: Collection[str]) -> bool:
        observed, elsewhere = _cases(result, recent[-periods:], regions)
        usual = elsewhere * math.fsum(track.usual[region] for region in regions)
        return observed >= 2 * usual + 3 * math.sqrt(usual) + 2

    is_young = (result.end_date - track.dates[1]).days <= LONGEST_DAYS
    return is_young and (raised(track.usual.keys() & track.regions) or raised(track.usual.keys()))


def _cases(result: Result, latest: np.ndarray, regions: Collection[str]) -> tuple[int, int]:
    """In the latest periods: the cases in some regions, and one more than those elsewhere."""
    cases = latest.sum(axis=0)
    inside = int(cases[[count.region in regions for count in result.regions]].sum())
    return inside, int(cases.sum()) - inside + 1
