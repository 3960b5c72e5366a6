"""The first and the last step of a signal, which are the same however it is followed."""

from dataclasses import replace

from paretoscan.results.result import Cluster, Result
from paretoscan.surveillance.lasting import usual_cases
from paretoscan.surveillance.redrawing import drawn_by
from paretoscan.surveillance.rules import SignalRules
from paretoscan.surveillance.sight import Feed, dates_of, why_unseen
from paretoscan.surveillance.tracks import Known, Step, Track


def first_seen(cluster: Cluster, result: Result, feed: Feed) -> Track:
    """The signal that a cluster would open."""
    day = dates_of(None, result)[1]
    regions, excess = frozenset(cluster.regions), abs(cluster.observed - cluster.expected)
    return Track(
        id=0,
        state="new",
        regions=regions,
        dates=dates_of(cluster, result),
        peak_excess=excess,
        peak_regions=len(regions),
        excesses={day: excess},
        announced=dict.fromkeys(regions, day),
        known=Known(day, feed.revision),
        alerted=True,
        scanned=day,
        usual=usual_cases(cluster, result, feed.recent),
        whole_map=cluster.whole_map,
        subgroup=cluster.subgroup,
        above=cluster.above,
        drawn_by=drawn_by(result.settings),
    )


def not_found(
    before: Track, result: Result, rules: SignalRules, feed: Feed, why: str | None = None
) -> Step | None:
    """For a signal of which the run shows no more. `why` is the note of its end."""
    day = dates_of(None, result)[1]
    again = before.scanned == day
    track = replace(before, state="unchanged", scanned=day, unseen=False)
    if reason := why_unseen(before, result, feed):
        note = f"{reason}, so the signal stays open."
        return None if again else Step("missed", replace(track, unseen=True), note=note)
    if again and before.misses and not before.unseen:
        return None
    track = replace(track, misses=track.misses + 1)
    if track.misses < rules.end_after:
        return Step("missed", track)
    return Step("ended", replace(track, state="ended"), note=why)
