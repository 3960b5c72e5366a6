"""Fixed rules, such as "2 cases in 14 days", in one region or in two that touch.

A rule counts every reported case, even in a batch that the model leaves out. The model only gives a finding
its expected cases, its score and its p-value, and none of those decides anything.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property

import numpy as np

from paretoscan.detectors.counting import counted_in, log_likelihood_ratio
from paretoscan.detectors.interface import Detector
from paretoscan.detectors.scene import Scene
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.strata import keep_only
from paretoscan.models.study.tidy import Rows, tidy
from paretoscan.results.records import Cluster, ResultData
from paretoscan.results.subjects import Cells, Peak, Subject
from paretoscan.terms.maps import part_numbers
from paretoscan.terms.settings.case_rules import CaseRule

_LATEST_REPORT_DAYS = 366
"""Older cases that come in are a stream's history being filled in, and not late reports."""


class CaseRules(Detector):
    needs_budget = False

    @staticmethod
    def suits(scene: Scene) -> bool:
        return bool(scene.settings.rule)

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        assert scene.study.timeline is not None
        self._timeline = scene.study.timeline
        self._rules = [CaseRule.read(text) for text in scene.settings.rule]

    def findings(self, result: ResultData) -> list[Cluster]:
        """One for each group of touching regions, named by the rule of most cases that it meets."""
        area, anywhere = self.scene.area, np.asarray(self._met.any(axis=(0, 1)))
        parts = part_numbers(len(area), area.links[anywhere[area.links].all(axis=1)])
        found = [self._finding(np.flatnonzero(parts == part)) for part in np.unique(parts[anywhere])]
        return sorted(found, key=lambda finding: -(finding.score or 0))

    def peaks(self, others: Sequence[Peak]) -> list[Peak]:
        return []

    def cases_of(self, finding: Cluster) -> Cells:
        ids, cells = self.scene.area.ids, dict[str, dict[date, int]]()
        members = np.flatnonzero(np.isin(ids, finding.regions))
        for at, member in np.argwhere(self._met[:, :, members].any(axis=0)).tolist():
            day = self._timeline.dates(at, at + 1)[0]
            cells.setdefault(ids[members[member]], {})[day] = int(self._cases[at, members[member]])
        return cells

    def since(self, subject: Subject, start: date, usual: Mapping[str, float]) -> Cluster:
        members = np.flatnonzero(np.isin(self.scene.area.ids, list(subject.regions)))
        return self._counted(members, self._timeline.span(start, start).start)

    @cached_property
    def _cases(self) -> np.ndarray:
        return self._table(self.scene.cases)

    @cached_property
    def _met(self) -> np.ndarray:
        """By rule, period and region: the cases in a span that meets the rule and holds a fresh case."""
        cases, (one, other) = self._cases, self.scene.area.links.T
        met = np.zeros((len(self._rules), *cases.shape), bool)
        for rule, marks in zip(self._rules, met, strict=True):
            length = min(rule.periods(self._timeline.calendar.period), len(cases))
            marks[:] = self._fresh(length)
            if rule.cases == 1:
                continue
            counts, fresh = _running(cases, length), _running(marks, length) > 0
            spans, ends = (counts >= rule.cases) & fresh, np.flatnonzero(fresh.any(axis=1))[:, None]
            is_enough = counts[ends, one] + counts[ends, other] >= rule.cases
            at, link = np.nonzero(is_enough & (fresh[ends, one] | fresh[ends, other]))
            spans[ends[at, 0], one[link]] = spans[ends[at, 0], other[link]] = True
            marks[:] = (_running(spans[::-1], length)[::-1] > 0) & (cases > 0)
        return met

    def _fresh(self, length: int) -> np.ndarray:
        """The cells with a case that is dated or reported in the last periods, or new since the last run."""
        rows, timeline = self.scene.cases, self._timeline
        fresh = self._gained.copy()
        if rows.reported is not None:
            since = np.datetime64(timeline.dates(timeline.length - length, timeline.length)[0])
            fresh |= self._table(rows.where(rows.reported >= since)) > 0
        fresh[: -max(round(_LATEST_REPORT_DAYS / timeline.calendar.mean_days), 1)] = False
        fresh[-length:] = True
        return fresh & (self._cases > 0)

    @cached_property
    def _gained(self) -> np.ndarray:
        before = self.scene.last_scanned()
        if before is None:
            return np.zeros(self._cases.shape, bool)
        return self._cases > self._table(tidy(before, "cases", self.scene.area))

    def _table(self, rows: Rows) -> np.ndarray:
        """By period and region."""
        scene = self.scene
        if not len(rows.values):
            return np.zeros_like(scene.study.cases)
        tables = {"cases": rows, **{kind: scene.tables[kind] for kind in scene.model.tables(scene.tables)}}
        tables = scene.model.arrange(keep_only(tables, scene.settings, []))
        return Evidence(scene.area, scene.settings, tables, self._timeline, 0, []).cases

    def _finding(self, members: np.ndarray) -> Cluster:
        """Its p-value is a quasi-Poisson tail, times the regions and pairs that could have met the rule."""
        from scipy.special import gammainc

        scene, met = self.scene, self._met[:, :, members]
        first = int(met.any(axis=(0, 2)).argmax())
        rules = (rule for rule, marks in zip(self._rules, met, strict=True) if marks.any())
        found, spread = self._counted(members, first), 1.0
        if (variances := scene.study.expectation.variances) is not None:
            spread = max(float(variances[first:, members].sum()) / found.expected, 1.0)
        observed, expected = found.observed / spread, found.expected / spread
        tests = len(scene.area) + len(scene.area.links)
        p_value = min(max(tests * float(gammainc(observed, expected)), 1e-300), 1.0)
        evidence = {
            "detector": "rule",
            "rule": str(max(rules, key=lambda rule: rule.cases)),
            "score": float(log_likelihood_ratio(observed, expected)),
            "p_value": p_value,
            "p_value_fitted": True,
            "recurrence_days": scene.recurrence_days(p_value),
        }
        return found.model_copy(update=evidence)

    def _counted(self, members: np.ndarray, first: int) -> Cluster:
        """Where the model expects nothing, half a case in the whole scan stands in."""
        study = self.scene.study
        expected = study.expectation.shares[:, members] * max(study.total, 1)
        expected = np.where(expected > 0, expected, 0.5 / self._cases.size)
        return counted_in(self.scene, members, self._cases[:, members], expected, None, first)


def _running(table: np.ndarray, length: int) -> np.ndarray:
    """For each row: the sum of so many rows that end with it."""
    sums = np.cumsum(table, axis=0)
    sums[length:] -= sums[:-length].copy()
    return sums
