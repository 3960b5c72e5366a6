"""Carries signals over a change in how borders are drawn, such as an upgrade. That change is no news."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from paretoscan.results.records import Cluster, RegionCount, Zone
from paretoscan.surveillance.tracks import GROWTH, Known, Track
from paretoscan.terms.settings.fields import ScanOptions


def drawn_by(settings: ScanOptions) -> str:
    """Names what decides a cluster's border, apart from the search."""
    unlinked = settings.follows_links and not settings.link_empty
    return (settings.border or "zone") + (", unlinked" if unlinked else "")


def redrawn(track: Track, meetings: Sequence[tuple[Cluster, list[Track]]], way: str, now: Known) -> Track:
    """A signal as if it had been drawn in today's `way`, so that only a real change can make it alert.

    `meetings` are the significant clusters, each with the open signals that it shares regions with.
    """
    own = [(cluster, met) for cluster, met in meetings if track in met]
    if track.drawn_by == way or not own:
        return track
    latest = max(track.excesses)
    is_rerun = latest == now.date and track.known.revision == now.revision
    for cluster, met in own:
        told = {region for one in met for region in one.announced}
        quiet = set(cluster.regions) - (set() if is_rerun else _new_regions(cluster, told))
        track = replace(track, announced=dict.fromkeys(quiet, latest) | dict(track.announced))
        both_ways = min(_excess(cluster), _excess(cluster.tested or cluster))
        if is_rerun or both_ways < GROWTH * sum(one.peak_excess for one in met):
            track = _at_least(track, cluster, latest)
    return replace(track, drawn_by=way)


def _new_regions(cluster: Cluster, told: set[str]) -> set[str]:
    """Regions that any way of drawing would have taken in, if they alone make the cluster grow."""
    fresh = set(cluster.core).intersection((cluster.tested or cluster).regions) - told
    added = sum(_excess(count) for count in cluster.region_counts if count.region in fresh)
    return fresh if _excess(cluster) >= GROWTH * (_excess(cluster) - added) else set()


def _at_least(track: Track, cluster: Cluster, latest: date) -> Track:
    return replace(
        track,
        excesses={**track.excesses, latest: max(track.excesses[latest], _excess(cluster))},
        peak_excess=max(track.peak_excess, _excess(cluster)),
        peak_regions=max(track.peak_regions, len(cluster.regions)),
    )


def _excess(counts: Zone | RegionCount) -> float:
    return abs(counts.observed - counts.expected)
