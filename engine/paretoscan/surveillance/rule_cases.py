"""Makes a rule alert for each new case that meets it, and never twice for the same cases.

Signals remember such cases, by region and period. A rule's finding that has no others is shown to neither
way of tracking, so it opens and alerts nothing. It only keeps its signal from ending.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

from paretoscan.results.records import Cluster, subject_of
from paretoscan.results.result import Result
from paretoscan.results.subjects import Cells
from paretoscan.surveillance.sight import Feed, dates_of
from paretoscan.surveillance.tracks import Step, Track

RULE_NEWS = "has a new case that meets its rule"


def signalling(tracks: Sequence[Track], result: Result, feed: Feed) -> dict[int, Cluster]:
    """The findings that may open a signal or alert, by their places in `result.followed`."""
    told = _together(track.rule_cases for track in tracks)
    return {
        at: one
        for at, one in enumerate(result.followed)
        if one.significant and (not one.rule or _together([told, feed.cases_of(one)]) != told)
    }


def joined(findings: dict[int, Cluster], result: Result, feed: Feed) -> dict[int, Cluster]:
    """For signals that each follow one cluster: a rule's finding and those that it overlaps, as one.

    Their joint counts are added to `result.ongoing`.
    """
    groups = [{at: one} for at, one in findings.items() if not one.rule]
    for at, finding in findings.items():
        if finding.rule:
            subject = subject_of(finding)
            met = [group for group in groups if any(subject.shared(subject_of(o)) for o in group.values())]
            whole = {place: one for group in met for place, one in group.items()} | {at: finding}
            groups = [*(group for group in groups if group not in met), whole]
    single: dict[int, Cluster] = {}
    for group in sorted(groups, key=min):
        if len(group) == 1:
            single |= group
            continue
        strongest, ruled = group[min(group)], next(one for one in group.values() if one.rule)
        counter = next(detector for detector in feed.detectors if detector.cases_of(ruled))
        subject = subject_of(ruled)._replace(regions={region for o in group.values() for region in o.regions})
        counts = counter.since(subject, min(dates_of(one, result)[0] for one in group.values()), {})
        assert counts is not None
        result.add_ongoing(counts, strongest.evidence | {"rule": ruled.rule})
        single[len(result.followed) - 1] = result.ongoing[-1]
    return single


def remembered(steps: Sequence[Step], tracks: Sequence[Track], result: Result, feed: Feed) -> list[Step]:
    """The steps, with each signal holding the cases of its rules and staying open while they meet one."""
    ruled = {at: one for at, one in enumerate(result.clusters) if one.rule}
    before, first_day = {track.id: track for track in tracks}, dates_of(None, result)[0]

    def remembering(step: Step) -> Step:
        track = step.track
        own = {at: one for at, one in ruled.items() if track.subject.shared(subject_of(one))}
        if own and step.kind in ("missed", "ended"):
            was, at = before[track.id], min(own)
            track = replace(
                track,
                state=was.state if was.scanned == track.scanned else "unchanged",
                regions=frozenset(own[at].regions),
                dates=dates_of(own[at], result),
                misses=0,
                unseen=False,
            )
            step = Step("continued", track, at)
        parts = (one.track.rule_cases for one in steps if one.merged_into == track.id)
        cells = _together([track.rule_cases, *parts, *map(feed.cases_of, own.values())], first_day)
        return replace(step, track=replace(track, rule_cases=cells))

    return [step for step in map(remembering, steps) if step.track != before.get(step.track.id)]


def _together(several: Iterable[Cells], since: date = date.min) -> Cells:
    """The most cases that any of them has in each cell."""
    most: dict[str, dict[date, int]] = {}
    for cells in several:
        for region, days in cells.items():
            for day, cases in days.items():
                if day >= since:
                    own = most.setdefault(region, {})
                    own[day] = max(own.get(day, 0), cases)
    return most
