"""Subsets of strata and nodes of a tree, in circles and over the whole map. See docs/subgroups.md."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from paretoscan.detectors.counting import figures, series_of
from paretoscan.detectors.interface import Detector
from paretoscan.detectors.scene import Scene
from paretoscan.detectors.zones.current import notable_score
from paretoscan.models.baseline.endings import evidence_of_end, periods_since_end
from paretoscan.results.records import Cluster, NodeCount, RegionCount, ResultData, peak_of
from paretoscan.results.subjects import Peak, Subject
from paretoscan.terms.notices import Notice
from paretoscan.terms.settings.fields import ALARM

if TYPE_CHECKING:  # A scan without subgroups must not wait for the parts of scipy that they need.
    from paretoscan.detectors.subgroups.shares import Counted, Shares

_CELLS_AT_ONCE = 1_000_000
_LOCAL_PART = 2 / 3
_MOST_PEAKS, _MOST_PASSED_OVER, _MOST_RELATIVES = 5, 30, 5


class _Found(NamedTuple):
    score: float
    group: int
    regions: np.ndarray | None
    """None for the whole map."""
    periods: int


class Subgroups(Detector):
    @staticmethod
    def suits(scene: Scene) -> bool:
        return bool(scene.settings.searched_strata)

    def __init__(self, scene: Scene) -> None:
        from paretoscan.detectors.subgroups.circles import Circles
        from paretoscan.detectors.subgroups.groups import Groups

        super().__init__(scene)
        assert scene.study.timeline is not None
        self._timeline = scene.study.timeline
        self._groups = Groups(scene.study.evidence.case_rows[0], scene.settings)
        self._circles, self._families = Circles(scene), dict[frozenset[str], "Shares"]()

    def findings(self, result: ResultData) -> list[Cluster]:
        """Only those are listed that chance does not explain, since any cluster has a leaning subgroup."""
        settings, findings = self.scene.settings, []
        result.warnings += self._groups.warnings()
        if self.scene.study.total and not self._groups.all:
            result.warnings.append(Notice("The cases have too few known values to form any subgroup."))
        if self.scene.cases.denominators is not None:
            told = "Subgroups go by cases and not by rates, so one that is tested more can be a cluster."
            result.warnings.append(Notice(told))
        self._circles.p_value(0)  # A quiet night builds the null too, so that a busy one need not wait.
        others = [peak_of(one) for one in (*result.clusters, result.whole_map) if one]
        for found in self._strongest:
            p_value, first = self._circles.p_value(found.score), self._timeline.length - found.periods
            if (p_value or 0) > max(settings.list_under or 0, ALARM):
                break
            if finding := self._cluster(self._subject(found), first):
                finding.p_value, finding.p_value_fitted = p_value, p_value is not None
                finding.recurrence_days = p_value and self.scene.recurrence_days(p_value)
                finding.score = self._peak(found, others).score
                findings.append(finding)
        findings.sort(key=lambda finding: -(finding.score or 0))
        result.null_note = result.null_note or self._circles.note
        result.null_reused &= self._circles.note is None
        return findings

    def peaks(self, others: Sequence[Peak]) -> list[Peak]:
        peaks = [self._peak(found, others) for found in self._strongest[:_MOST_PEAKS]]
        return [
            peak
            for peak in peaks
            if not any(one.score >= peak.score and one.subject.shared(peak.subject) for one in others)
        ]

    def by_region(self, finding: Cluster) -> list[RegionCount]:
        assert finding.start_date is not None
        first = self._timeline.span(finding.start_date, finding.start_date).start
        regions = np.arange(len(self.scene.area))
        counted = self._counted(finding.subgroup, first, regions)
        return self._region_counts(counted, first, regions) if counted else []

    def follows(self, subject: Subject) -> bool:
        searched = set(self.scene.settings.searched_strata)
        return self.scene.model.keeps_baseline and set() < subject.subgroup.keys() <= searched

    def since(self, subject: Subject, start: date, usual: Mapping[str, float]) -> Cluster | None:
        return self._cluster(subject, min(self._timeline.span(start, start).start, self._timeline.length - 1))

    def _shares(self, subgroup: Mapping[str, object]) -> "Shares":
        from paretoscan.detectors.subgroups.shares import Shares

        if (columns := frozenset(subgroup)) not in self._families:
            known = self._groups.known(subgroup)
            self._families[columns] = Shares(self.scene.study, self._groups.of_row, known)
        return self._families[columns]

    def _candidates(self) -> Iterator[np.ndarray]:
        """Rows of score, group, centre, size and periods. The whole map's size is 0.

        A score is the LLR plus the log of the group's weight, so all groups together stray as one would.
        """
        groups, lengths, regions = self._groups, self._circles.lengths, len(self.scene.area)
        head_start, step = math.log(regions), max(_CELLS_AT_ONCE // regions, 1)
        for family in groups.families:
            shares = self._shares(groups.all[family[0]].subgroup)
            dispersions = shares.dispersions(groups.members[family.start : family.stop], lengths)
            for first in family[::step]:
                own = slice(first, min(first + step, family.stop))
                members, costs = groups.members[own], -np.log([one.weight for one in groups.all[own]])
                windows = shares.windows(members, lengths, dispersions[first - family.start :][: len(costs)])
                whole = shares.whole_map(members, lengths, costs)
                for length, window, llrs in zip(lengths, windows, whole.T, strict=True):
                    self.scene.tick()
                    at, centres, sizes, scores = self._circles.search(window, costs + head_start)
                    yield np.column_stack([scores - costs[at], first + at, centres, sizes, 0 * at + length])
                    at = np.flatnonzero(llrs > costs)
                    scores = llrs[at] - costs[at] + head_start
                    yield np.column_stack([scores, first + at, 0 * at, 0 * at, 0 * at + length])

    @cached_property
    def _strongest(self) -> list[_Found]:
        """Those whose rise goes on, and that have no case in common with a stronger one."""
        rows = np.vstack([np.zeros((0, 5)), *self._candidates()])
        rows = rows[np.lexsort([rows[:, 1], -rows[:, 0].round(9)])]
        groups, centres, sizes, lengths = rows[:, 1:].T.astype(int)
        members, nearest, left = self._groups.members, self._circles.nearest, np.ones(len(rows), bool)

        def candidate(at: int) -> _Found:
            regions = np.sort(nearest[centres[at], : sizes[at]]) if sizes[at] else None
            return _Found(float(rows[at, 0]), int(groups[at]), regions, int(lengths[at]))

        strongest: list[_Found] = []
        for _ in range(self.scene.settings.max_clusters + _MOST_PASSED_OVER):
            if not left.any():
                break
            found = candidate(int(left.argmax()))
            if found.regions is None and (zones := left & (groups == found.group) & (sizes > 0)).any():
                # A large outbreak in one place raises the whole map too.
                local = found._replace(regions=candidate(int(zones.argmax())).regions)
                found = local if self._excess(local) >= _LOCAL_PART * self._excess(found) else found
            meets = (members @ members[[found.group]].toarray()[0] > 0)[groups]
            if found.regions is not None:
                reached = np.isin(nearest, found.regions).cumsum(axis=1)
                meets &= (sizes == 0) | (reached[centres, sizes - 1] > 0)
            if (since := self._periods_since_end(found)) < math.inf:
                left &= ~(meets & (lengths > since))
            else:
                left &= ~meets
                strongest.append(found)
        return strongest

    def _by_period(self, found: _Found) -> tuple[np.ndarray, np.ndarray]:
        """Its observed and expected cases, as columns."""
        first, shares = (
            self._timeline.length - found.periods,
            self._shares(self._groups.all[found.group].subgroup),
        )
        counted = shares.counted(self._groups.members[[found.group]], first, found.regions)
        cases, expected = (
            one[first:].sum(axis=1, keepdims=True)
            for one in counted or np.zeros((2, self._timeline.length, 1))
        )
        return cases, expected

    def _excess(self, found: _Found) -> float:
        return float(np.subtract(*self._by_period(found)).sum())

    def _periods_since_end(self, found: _Found) -> float:
        calendar, complete = self._timeline.calendar, self.scene.study.reported_so_far[-found.periods :]
        return float(
            periods_since_end(evidence_of_end(*self._by_period(found), complete, calendar), calendar)[0]
        )

    def _subject(self, found: _Found) -> Subject:
        ids, subgroup = self.scene.area.ids, self._groups.all[found.group].subgroup
        regions = list(ids) if found.regions is None else [ids[at] for at in found.regions.tolist()]
        return Subject(regions, found.regions is None, subgroup, self._groups.above(subgroup))

    def _positions(self, subject: Subject) -> np.ndarray | None:
        return (
            None if subject.whole_map else np.flatnonzero(np.isin(self.scene.area.ids, list(subject.regions)))
        )

    def _counted(
        self, subgroup: Mapping[str, Sequence[str]], first: int, regions: np.ndarray | None
    ) -> "Counted | None":
        return self._shares(subgroup).counted(self._groups.members_of(subgroup), first, regions)

    def _cluster(self, subject: Subject, first: int) -> Cluster | None:
        ids, regions = self.scene.area.ids, self._positions(subject)
        counted = self._counted(subject.subgroup, first, regions)
        if counted is None or not counted.observed.size:
            return None
        observed, expected = (one.sum(axis=1) for one in counted)
        counts = [] if regions is None else self._region_counts(counted, first, regions)
        return Cluster(
            detector="subgroups",
            regions=[count.region for count in counts] or list(ids),
            core=[count.region for count in counts if count.observed > count.expected],
            whole_map=subject.whole_map,
            subgroup={column: list(values) for column, values in subject.subgroup.items()},
            above=self._groups.above(subject.subgroup),
            nodes=self._nodes(subject, first, regions),
            **figures(self._timeline, observed, expected, first),
            series=series_of(self._timeline, observed, expected, None, self.scene.study.reported_so_far),
            region_counts=counts,
        )

    def _region_counts(self, counted: "Counted", first: int, regions: np.ndarray) -> list[RegionCount]:
        columns = regions.tolist(), *(one[first:].sum(axis=0).tolist() for one in counted)
        return [
            RegionCount(region=self.scene.area.ids[at], observed=seen, expected=due)
            for at, seen, due in zip(*columns, strict=True)
        ]

    def _cases_by_stratum(self, first: int, regions: np.ndarray | None) -> np.ndarray:
        rows, periods = self.scene.study.evidence.case_rows
        kept = (periods >= first) & (regions is None or np.isin(rows.regions, regions))
        return np.bincount(self._groups.of_row[kept], rows.values[kept], self._groups.members.shape[1])

    def _nodes(self, subject: Subject, first: int, regions: np.ndarray | None) -> list[NodeCount]:
        """Its parents and itself, and those of its children and siblings that have the most cases."""
        groups, around = self._groups, list(self._groups.around(subject.subgroup))
        cases, nodes = groups.members @ self._cases_by_stratum(first, regions), []
        for relation in ("parent", "itself", "child", "sibling"):
            own = sorted(
                (at for name, at in around if name == relation and cases[at]), key=lambda at: -cases[at]
            )
            for at in own[:_MOST_RELATIVES]:
                subgroup = groups.all[at].subgroup
                if counted := self._shares(subgroup).counted(groups.members[[at]], first, regions):
                    name, due = [*subgroup.values()][-1][0], counted.expected[first:].sum()
                    nodes.append(NodeCount(node=name, relation=relation, observed=cases[at], expected=due))
        return nodes

    def _peak(self, found: _Found, others: Sequence[Peak]) -> Peak:
        """A group that holds most of everyone's excess has that evidence besides its own.

        The two are independent, as a total and a share of it are. Its signal then names the group.
        """
        subject, is_notable = self._subject(found), found.score >= notable_score(len(self.scene.area))
        met = [one for one in others if is_notable and one.subject.shared(subject)]
        gain = max((one.score for one in met if self._explains(found, one.subject)), default=0)
        return Peak(found.score + gain, subject, found.periods if self.scene.model.keeps_baseline else None)

    def _explains(self, found: _Found, everyone: Subject) -> bool:
        groups, study, first = self._groups, self.scene.study, self._timeline.length - found.periods
        subgroup, members = groups.all[found.group].subgroup, groups.members[[found.group]]
        past, regions = self._shares(subgroup).past(members, np.array([first])), self._positions(everyone)
        inside = self._cases_by_stratum(first, regions) * groups.known(subgroup)
        rest = self._cases_by_stratum(first, None) * groups.known(subgroup) - inside
        share = max(past.shares.item(), (members @ rest)[0] / (rest.sum() + 1))
        expected = (past.levels / past.shares).item() * found.periods
        if regions is not None:
            typed = inside.sum() / max(study.cases[first:, regions].sum(), 1)
            expected = study.expectation.shares[first:, regions].sum() * study.total * typed
        own, excess = (members @ inside)[0] - share * expected, inside.sum() - expected
        # A group that is most of the cases anyway would hold most of any excess.
        return bool(own > max(0.5, 1.25 * share) * excess > 0)
