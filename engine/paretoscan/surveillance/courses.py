"""Follows signals from their start, each against the baseline from before it began.

A finding only opens a signal, or shows where it has spread. From then on the signal's own counts decide: it
alerts when they have doubled, and ends when they are back to usual.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from paretoscan.detectors.counting import log_likelihood_ratio
from paretoscan.detectors.interface import Detector
from paretoscan.detectors.zones.current import notable_score
from paretoscan.models.baseline.endings import evidence_of_end, is_over
from paretoscan.results.records import Cluster, RegionCount, subject_of
from paretoscan.results.result import Result
from paretoscan.results.subjects import Subject
from paretoscan.surveillance.lasting import LONGEST_DAYS
from paretoscan.surveillance.rule_cases import RULE_NEWS
from paretoscan.surveillance.rules import SignalRules
from paretoscan.surveillance.sight import Feed, dates_of
from paretoscan.surveillance.steps import first_seen, not_found
from paretoscan.surveillance.tracks import Known, Step, Track
from paretoscan.terms.periods import Calendar

_CLEAR = math.log(20)
"""The LLR from which cases are clearly above the usual."""
_TO_JOIN, _TO_STAY = 0.6, 0.65
"""A signal lists the regions that hold so much of its excess, so that stray cases do not widen it."""
_MAIN_PART = 1 / 8
"""It also lists any region that is clearly raised and holds so much."""
_NEWS_DAYS = 14
"""And for so long it lists a region that it has newly reached, however small a part that is."""


def follow_courses(
    tracks: Sequence[Track], significant: Sequence[Cluster], result: Result, rules: SignalRules, feed: Feed
) -> list[Step]:
    """Adds each signal's counts to `result.ongoing`."""
    night = _Night(result, rules, feed)
    # Of signals that one finding joins, the first in this order goes on and the others merge into it.
    ranked = sorted(tracks, key=lambda track: (track.dismissed, not track.alerted, track.id))
    groups = [_Group([track], []) for track in ranked if track.state != "ended"]
    ended = sorted((track for track in tracks if track.state == "ended"), key=lambda track: track.scanned)
    for finding in map(_narrowed, significant):
        if met := [group for group in groups if group.meets(finding)]:
            for other in met[1:]:
                met[0].tracks += other.tracks
                met[0].findings += other.findings
                groups.remove(other)
            met[0].findings.append(finding)
        elif host := next((group for group in groups if group.takes_in(finding)), None):
            if finding.subgroup and not host.findings and _is_most(finding.observed, host.excess):
                host.findings.append(finding)
        elif former := [track for track in ended if _counted_by(track, finding)]:
            if finding.rule or night.has_risen_since(finding, former[-1]):
                ended.remove(former[-1])
                groups.append(_Group(former[-1:], [finding]))
        else:
            groups.append(_Group([], [finding]))
    return [step for group in groups for step in night.steps(group)]


@dataclass(eq=False)
class _Group:
    """One signal: those that it is made of, if any, and tonight's findings about it."""

    tracks: list[Track]
    findings: list[Cluster]

    @property
    def subjects(self) -> list[Subject]:
        return [*(track.subject for track in self.tracks), *map(subject_of, self.findings)]

    @property
    def excess(self) -> float:
        return max(
            [
                *(one.observed - one.expected for one in self.findings),
                *(max(one.excesses.values()) for one in self.tracks),
            ]
        )

    def meets(self, finding: Cluster) -> bool:
        """Subgroups meet only subgroups, or one wide signal about everyone would swallow them all."""
        subjects = [subject for subject in self.subjects if subject.subgroup] or self.subjects
        is_alike = bool(subjects[0].subgroup) == bool(finding.subgroup)
        return is_alike and any(map(subject_of(finding).shared, subjects))

    def takes_in(self, finding: Cluster) -> bool:
        """Whether a subgroup and everyone, one of which is the finding's, have the same outbreak.

        An outbreak in everyone often leans to one age. But a lineage that is a small part of it is another.
        """
        if finding.rule or not any(map(subject_of(finding).shared, self.subjects)):
            return False
        if finding.subgroup:
            is_everyone = not any(subject.subgroup for subject in self.subjects)
            return is_everyone and (not finding.nodes or _is_most(finding.observed, self.excess))
        cases = [self.excess, *(one.observed for one in self.findings)]
        return _is_most(max(cases), finding.observed - finding.expected)


def _is_most(cases: float, excess: float) -> bool:
    return 2 * cases >= excess


def _narrowed(finding: Cluster) -> Cluster:
    """A finding with only the regions that carry it, since a zone can reach an open signal by a stray case.

    It keeps the counts of those, and of any other that stands out.
    """
    own = [one for one in finding.region_counts if one.region in finding.regions]
    carrying = _carrying(own, _TO_JOIN)
    counts = carrying + [one for one in own if one not in carrying and _stands_out(one)]
    narrow = {"regions": [count.region for count in carrying], "region_counts": counts}
    return finding.model_copy(update=narrow) if carrying and not finding.rule else finding


def _stands_out(count: RegionCount) -> bool:
    """Whether a region would be an outbreak of its own, however small beside the rest of its finding."""
    is_clear = log_likelihood_ratio(count.observed, count.expected) >= 3 * _CLEAR
    return bool(is_clear and count.observed >= max(3, 4 * count.expected))


def _counted_by(track: Track, finding: Cluster) -> bool:
    """Whether a finding holds cases of an ended signal."""
    return (
        bool(track.subject.shared(subject_of(finding))) and (finding.start_date or date.min) <= track.dates[1]
    )


@dataclass
class _Night:
    result: Result
    rules: SignalRules
    feed: Feed

    def __post_init__(self) -> None:
        self.day, settings = dates_of(None, self.result)[1], self.result.settings
        self.calendar = Calendar(settings.period or "day", settings.week_start or "monday")

    def has_risen_since(self, finding: Cluster, ended: Track) -> bool:
        later = [count for count in finding.series if count.start_date > ended.dates[1]]
        sums = (sum(getattr(count, name) for count in later) for name in ("observed", "expected"))
        return bool(log_likelihood_ratio(*sums) >= _CLEAR)

    def steps(self, group: _Group) -> list[Step]:
        findings = sorted(group.findings, key=lambda finding: -(finding.score or 0))
        before, *others = group.tracks or [first_seen(findings[0], self.result, self.feed)]
        track = _joined(before, others)
        if ruled := [finding for finding in findings if finding.rule]:  # A late report can be its first case.
            start = min(track.dates[0], *(dates_of(one, self.result)[0] for one in ruled))
            track = replace(track, dates=(start, track.dates[1]))
        if findings:
            evidence = findings[0].evidence | {"rule": ruled[0].rule if ruled else track.evidence.get("rule")}
            _, whole_map, subgroup, above = subject_of(findings[0])
            track = replace(track, found=self.day, evidence=evidence)
            track = replace(track, whole_map=whole_map, subgroup=subgroup, above=above)
            findings = [finding for finding in findings if finding.whole_map == whole_map]
        detector = self.feed.follower(track.subject)
        assert detector is not None
        track, cluster, reached = self._counted(detector, track, findings)
        if cluster is None or (not findings and (why := self._why_over(track, cluster))):
            step = not_found(before, self.result, self.rules, self.feed, why if cluster else None)
            return [step] if step else []

        self.result.add_ongoing(cluster, track.evidence)
        at, excess = len(self.result.followed) - 1, max(cluster.observed - cluster.expected, 0)
        track = replace(
            track,
            regions=frozenset(cluster.regions),
            dates=dates_of(cluster, self.result),
            excesses={self.day: excess},
            peak_excess=max(track.peak_excess, excess) if group.tracks else excess,
            peak_regions=max(track.peak_regions if group.tracks else 0, len(cluster.regions)),
            cases_told=track.cases_told or cluster.observed,
            scanned=self.day,
            misses=0,
            unseen=False,
        )
        if not group.tracks:
            return [Step("opened", self._told(replace(track, announced={}), cluster), at, "is new")]
        merged = [Step("merged", replace(one, state="ended"), merged_into=track.id) for one in others]
        is_named = track.subgroup and not before.subgroup and not track.dismissed
        news = "is mostly in one subgroup" if is_named else self._news(track, cluster, reached)
        if news := RULE_NEWS if ruled else news:
            return [Step("grew", replace(self._told(track, cluster), state="growing"), at, news), *merged]
        # A second run of a period, on revised counts, does not take back that period's news.
        is_rerun = before.scanned == self.day and before.state != "ended"
        track = replace(track, state=before.state if is_rerun else "unchanged")
        return [*([] if track == before else [Step("continued", track, at)]), *merged]

    def _counted(
        self, detector: Detector, track: Track, findings: Sequence[Cluster]
    ) -> tuple[Track, Cluster | None, list[RegionCount]]:
        """The signal with its baseline, its counts from the start, and those of its findings' regions."""
        reached = [
            count
            for finding in findings
            for count in finding.region_counts
            if count.region in finding.regions or self._is_news(track, count.region)
        ]
        touched = track.regions.union(*(one.regions for one in findings), (one.region for one in reached))
        everywhere = track.subject._replace(regions=touched)
        track = replace(track, shares=detector.usual(everywhere) | dict(track.shares))

        cluster = detector.since(track.subject, track.dates[0], track.shares)
        if cluster is None or not cluster.region_counts:
            return track, cluster, []
        if track.id:  # A single case, which a wide zone takes in by chance, is no spread.
            reached = [one for one in reached if one.observed > 1 or one.region in track.regions]
        staying = _carrying(cluster.region_counts, _TO_STAY) if track.id else []
        largest_first = sorted([*staying, *reached], key=lambda count: count.expected - count.observed)
        regions = list(dict.fromkeys(count.region for count in largest_first))[
            : self.result.settings.max_regions
        ]
        regions += [region for one in findings if one.rule for region in one.regions if region not in regions]
        if regions and set(regions) != set(cluster.regions):
            cluster = detector.since(track.subject._replace(regions=regions), track.dates[0], track.shares)
        return track, cluster, reached

    def _is_news(self, track: Track, region: str) -> bool:
        return (self.day - track.announced.get(region, self.day)).days < _NEWS_DAYS

    def _why_over(self, track: Track, cluster: Cluster) -> str | None:
        own = [count for count in cluster.series if count.start_date >= (cluster.start_date or date.min)]
        cases, expected, complete = np.array([(c.observed, c.expected, c.completeness or 1) for c in own]).T
        if is_over(
            evidence_of_end(
                cases[:, None], expected[:, None], complete, self.calendar, cluster.relative_risk or 1
            )
        ):
            return "Its cases are back to usual."
        if (self.day - (track.found or track.dates[0])).days > LONGEST_DAYS:
            return "Its level has held for a year, and has become the usual one."
        return None

    def _news(self, track: Track, cluster: Cluster, reached: Sequence[RegionCount]) -> str | None:
        """What a signal's alert says, if it has one. One that has no more cases than at the last has none."""
        fresh = [one for one in reached if one.region not in track.announced and one.region in track.regions]
        sums = (sum(getattr(count, name) for count in fresh) for name in ("observed", "expected"))
        has_spread = log_likelihood_ratio(*sums) >= notable_score(len(self.result.regions))
        # An operator who dismissed a signal has judged its outskirts too, but not another place.
        if track.dismissed and not (has_spread and 2 * len(fresh) > len(reached)):
            return None
        if track.state == "ended":
            return "is back"
        if cluster.observed >= 2 * track.cases_told:
            return "has doubled"
        return "has reached new regions" if has_spread and cluster.observed > track.cases_told else None

    def _told(self, track: Track, cluster: Cluster) -> Track:
        return replace(
            track,
            announced={**dict.fromkeys(cluster.regions, self.day), **track.announced},
            cases_told=cluster.observed,
            known=Known(self.day, self.feed.revision),
            alerted=True,
            dismissed=False,
        )


def _joined(track: Track, others: Sequence[Track]) -> Track:
    """People know of each part, so the whole must double their sum before it alerts."""
    for other in others:
        track = replace(
            track,
            regions=track.regions | other.regions,
            dates=(min(track.dates[0], other.dates[0]), track.dates[1]),
            announced={**other.announced, **track.announced},
            shares={**other.shares, **track.shares},
            cases_told=track.cases_told + other.cases_told,
        )
    return track


def _carrying(counts: Sequence[RegionCount], share: float) -> list[RegionCount]:
    """The regions that carry a rise, by falling excess until they hold `share` of it.

    They come from those that each add 1 to their joint LLR, which are the highest by ratio (Neill 2012), and
    from any that are clearly raised on their own.
    """
    counts = sorted(
        (one for one in counts if one.observed > one.expected > 0),
        key=lambda one: one.expected / one.observed,
    )
    if not counts:
        return []
    observed, expected = np.array([(one.observed, one.expected) for one in counts]).T
    together = log_likelihood_ratio(observed.cumsum(), expected.cumsum()) - np.arange(len(counts))
    is_clear = (log_likelihood_ratio(observed, expected) >= _CLEAR) & (observed > 1)
    kept = (np.arange(len(counts)) <= together.argmax()) | is_clear
    excess = (observed - expected) * kept
    order = np.argsort(-excess, kind="stable")
    held_before = excess[order].cumsum() - excess[order]
    is_main = (excess >= _MAIN_PART * excess.sum()) & is_clear
    return [counts[at] for at in order[(held_before < share * excess.sum()) | is_main[order]]]
