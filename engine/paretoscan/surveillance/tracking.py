"""The rules by which one run's clusters open, continue, split, merge and end signals.

These invariants hold after any sequence of runs:

1. Each significant cluster is under exactly one open signal.
2. The strongest one is under a signal that has alerted.
3. A signal that reaches new regions alerts.
4. A rerun changes nothing.
5. A run that could not have seen a signal does not end it.

Only an operator's dismissal, or a job's `require_new_case`, holds back an alert of 2 or 3. Regions
that a signal gains only because borders are now drawn in another way are not new.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

from paretoscan.results.records import Cluster, subject_of
from paretoscan.results.result import Result
from paretoscan.surveillance.courses import follow_courses
from paretoscan.surveillance.redrawing import drawn_by, redrawn
from paretoscan.surveillance.rule_cases import RULE_NEWS, joined, remembered, signalling
from paretoscan.surveillance.rules import SignalRules
from paretoscan.surveillance.sight import Feed, dates_of, has_new_case
from paretoscan.surveillance.steps import first_seen, not_found
from paretoscan.surveillance.tracks import GROWTH, Known, Step, Track

MEMORY_DAYS, MEMORY_PERIODS = 28, 4
"""A signal remembers its size and its regions for this long, whichever is longer."""

WHOLE_FEED = Feed()


def follow(
    tracks: Sequence[Track], result: Result, rules: SignalRules, feed: Feed = WHOLE_FEED
) -> list[Step]:
    """A step for each signal that the run changes or opens. `result` has the job's verdicts.

    `tracks` are a job's open signals. With `require_new_case` they include those that ended without
    merging, since a cluster that comes back with no new case takes up its old signal.

    Where a detector can count a signal from its start, `courses` has the rules, and fills `result.ongoing`.
    """
    result.ongoing = []
    others = [track for track in tracks if not feed.follower(track.subject)]
    counted = [track for track in tracks if feed.follower(track.subject)]
    findings = signalling(tracks, result, feed)
    from_start = {at: one for at, one in findings.items() if feed.follower(subject_of(one))}
    rest = joined({at: one for at, one in findings.items() if at not in from_start}, result, feed)
    steps = _Run(result, rules, feed, rest).steps(others)
    steps += follow_courses(counted, list(from_start.values()), result, rules, feed)
    return remembered(steps, tracks, result, feed) if result.settings.rule else steps


@dataclass
class _Run:
    result: Result
    rules: SignalRules
    feed: Feed
    findings: dict[int, Cluster]

    def __post_init__(self) -> None:
        self.day = dates_of(None, self.result)[1]
        self.found = {
            at: first_seen(cluster, self.result, self.feed) for at, cluster in self.findings.items()
        }
        """Each significant cluster, strongest first, as the signal that it would open."""

    def steps(self, tracks: Sequence[Track]) -> list[Step]:
        live = self._redrawn([track for track in tracks if track.state != "ended"])
        ended = [track for track in tracks if track.state == "ended" and self.rules.require_new_case]
        followers: dict[int, list[Track]] = {at: [] for at in self.found}
        steps: list[Step | None] = []
        # Of signals that follow one cluster, the first in this order goes on and the others merge into it.
        for track in sorted(live, key=lambda track: (track.dismissed, not track.alerted, track.id)):
            if (at := self._followed(track)) is None:
                steps.append(not_found(track, self.result, self.rules, self.feed))
            else:
                followers[at].append(track)
        for at in self.found:
            if followers[at]:
                heir, *others = followers[at]
                steps.append(self._continued(heir, at))
                steps += [Step("merged", replace(one, state="ended"), merged_into=heir.id) for one in others]
            elif parents := [track for track in live if self._shared(track, at)]:
                steps.append(self._split(parents, at))
            elif former := self._former(ended, at):
                ended.remove(former)
                back = replace(self._moved(former, at), state="unchanged")
                steps.append(Step("continued", back, at, note="It is back, with no new case."))
            else:
                steps.append(Step("opened", self.found[at], at, "is new"))
        return [step for step in steps if step]

    def _redrawn(self, live: list[Track]) -> list[Track]:
        way, now = drawn_by(self.result.settings), Known(self.day, self.feed.revision)
        meetings = [
            (self.result.followed[at], [track for track in live if self._shared(track, at)])
            for at, seen in self.found.items()
            if not seen.whole_map
        ]
        return [redrawn(track, meetings, way, now) for track in live]

    def _shared(self, track: Track, at: int) -> int:
        """Regions in common. A retrospective scan sees old outbreaks too, so there the dates must meet."""
        seen = self.found[at]
        apart = seen.dates[0] > track.dates[1] or seen.dates[1] < track.dates[0]
        return (
            0
            if apart and self.result.settings.time == "retrospective"
            else track.subject.shared(seen.subject)
        )

    def _followed(self, track: Track) -> int | None:
        """The cluster that shares most regions with a signal, or a stronger one that is half within it."""
        shared = {at: count for at in self.found if (count := self._shared(track, at))}
        for at, count in shared.items():
            if count == max(shared.values()) or 2 * count >= len(self.found[at].regions):
                return at
        return None

    def _former(self, ended: Sequence[Track], at: int) -> Track | None:
        """The latest ended signal on a cluster's regions, unless the cluster has a new case since."""
        near = [track for track in ended if self._shared(track, at)]
        latest = max(near, key=lambda track: (track.known, track.id), default=None)
        return latest if latest and not self._may_alert(latest, at) else None

    def _may_alert(self, track: Track, at: int) -> bool:
        cluster = self.result.followed[at]
        is_free = bool(cluster.rule) or not self.rules.require_new_case
        return is_free or has_new_case(cluster, self.result, self.feed, track.known)

    def _moved(self, track: Track, at: int) -> Track:
        """A signal on its cluster, with what lies too far back forgotten."""
        seen = self.found[at]
        track = _forgetting(track, self.day)
        return replace(
            track,
            regions=seen.regions,
            subgroup=seen.subgroup,
            above=seen.above,
            whole_map=seen.whole_map,
            dates=seen.dates,
            excesses={**track.excesses, **seen.excesses},
            announced={**track.announced, **dict.fromkeys(seen.regions & track.announced.keys(), self.day)},
            usual={**seen.usual, **track.usual},
            drawn_by=seen.drawn_by,
            scanned=self.day,
            misses=0,
            unseen=False,
        )

    def _news(self, track: Track, at: int) -> tuple[Track, bool, str | None]:
        """A signal on its cluster, whether it has grown, and what its alert says if it has one."""
        seen = self.found[at]
        excess, size = seen.peak_excess, len(seen.regions)
        fresh = seen.regions - track.announced.keys()
        # An operator who dismissed a signal has judged its outskirts too, but not another place.
        ruled = bool(self.findings[at].rule)
        muted = not ruled and track.dismissed and 2 * len(fresh) <= size
        spread = bool(fresh) and not muted
        rose = excess >= GROWTH * track.peak_excess or (
            excess > track.peak_excess and size > track.peak_regions
        )
        unheard = at == next(iter(self.found)) and not track.alerted
        if not (rose or spread or unheard or ruled) or not self._may_alert(track, at):
            return track, False, None
        if rose or spread:
            track = replace(
                track, peak_excess=max(excess, track.peak_excess), peak_regions=max(size, track.peak_regions)
            )
        if muted:
            return track, rose, None
        news = "is growing" if rose else "has reached new regions" if spread else "is now the strongest"
        announced = {**track.announced, **seen.announced}
        return (
            replace(track, announced=announced, known=seen.known, alerted=True, dismissed=False),
            rose or spread or ruled,
            RULE_NEWS if ruled else news,
        )

    def _continued(self, before: Track, at: int) -> Step | None:
        track, grew, news = self._news(self._moved(before, at), at)
        if track == before and not news:
            return None
        # A second run of a period, on revised counts, does not take back that period's news.
        state = "growing" if grew else before.state if before.scanned == self.day else "unchanged"
        kind = "grew" if grew else "continued"
        return Step(kind, replace(track, state=state), at, news)

    def _split(self, parents: Sequence[Track], at: int) -> Step:
        """A piece of known signals starts with what people were told of those, so it may need no alert."""
        parent = max(parents, key=lambda parent: (self._shared(parent, at), -parent.id))
        seen = self.found[at]
        piece = replace(
            seen,
            announced={
                region: self.day for region in seen.regions if any(region in one.announced for one in parents)
            },
            known=max(one.known for one in parents),
            alerted=False,
            dismissed=all(one.dismissed for one in parents),
        )
        track, _, news = self._news(piece, at)
        return Step("opened", track, at, news, split_from=parent.id)


def _forgetting(track: Track, day: date) -> Track:
    """Without this, a second wave would pass unannounced under the peak and in the regions of the first."""
    if day <= max(track.excesses):
        return track
    since = min(day - timedelta(MEMORY_DAYS), *sorted(track.excesses)[-MEMORY_PERIODS:])
    excesses = {when: excess for when, excess in track.excesses.items() if when >= since}
    announced = {region: when for region, when in track.announced.items() if when >= since}
    return replace(
        track,
        excesses=excesses,
        announced=announced,
        peak_excess=min(track.peak_excess, max(excesses.values())),
        peak_regions=min(track.peak_regions, len(announced)),
    )
