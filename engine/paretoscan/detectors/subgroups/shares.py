"""What share of the cases each group usually has, by place and over the whole map, and how far it strays.

A group is judged by its share of the cases whose value is known. So the share that is typed may vary by
place and period, and a rise in everyone is no rise in a group.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from paretoscan.detectors.subgroups.circles import LARGEST_SHARE, Window, share_llr
from paretoscan.detectors.whole_map.errors import UNKNOWN_SPREAD
from paretoscan.models.forecast.spread import fit_scales, least_dispersion
from paretoscan.models.study.expectation import Study, normalised
from paretoscan.models.study.totals import periods_in_year

_RECENT_WEEKS, _RECENT_PERIODS = 8, 4
"""The half-life of a group's share of the whole map is the longer of these."""
_LASTING_CASES = 5
"""What the share of the last years counts for beside that, so that a rare group's is not just noise."""
_REGION_CASES = 10
"""The cases after which a region's own share of a group counts as much as the map's."""
_NEVER_SEEN = 1e-9
_POOLED, _SCALED, _CELLS = 16, 200, 4000
"""The groups that a family's dispersion is fitted to, those with their own scale, and each one's cells."""
_LEAST_SPREAD, _FEWEST_ERRORS, _UPPER_DECILE = 0.05, 8, 1.2816


class Past(NamedTuple):
    """By group, and by the period before which it was learned."""

    shares: np.ndarray
    behind: np.ndarray
    """The cases that the share rests on."""
    levels: np.ndarray
    """The group's cases in a period."""


class Counted(NamedTuple):
    """One group's cases by period and region."""

    observed: np.ndarray
    expected: np.ndarray


class Shares:
    """For one family of groups. Its methods take some rows of `Groups.members`."""

    def __init__(self, study: Study, stratum_of_row: np.ndarray, known: np.ndarray) -> None:
        evidence, timeline = study.evidence, study.timeline
        assert timeline is not None
        rows, periods = evidence.case_rows
        self._study, (self._length, self._regions) = study, study.cases.shape
        self._year, self._strata = periods_in_year(timeline), len(known)
        self._recent = max(_RECENT_WEEKS * 7 / timeline.calendar.mean_days, _RECENT_PERIODS)
        self._judged = self._length - len(study.searched_cases)
        teaches = evidence.outside(evidence.settings.exclude_baseline) & evidence.included
        if (day := evidence.settings.break_date) and day <= timeline.dates(0, self._length)[1]:
            teaches[timeline.span(date.min, day - timedelta(1))] = False
        teaches &= timeline.has_data()[:, None]

        kept = known[stratum_of_row] & (rows.values > 0)
        self._stratum, self._period, self._region = stratum_of_row[kept], periods[kept], rows.regions[kept]
        self._cases = rows.values[kept]
        self._taught = self._cases * teaches[self._period, self._region]
        cells = self._period * self._regions + self._region
        self.among = np.bincount(cells, self._cases, study.cases.size).reshape(study.cases.shape)
        self._taught_among, self._teaches = self.among * teaches, teaches.any(axis=1)
        self._by_period = self._table(self._cases, self._period, self._length)
        self._taught_by_period = self._table(self._taught, self._period, self._length)
        # A model's expected cases are of everyone, of whom only some have a value.
        typed = self.among.sum(axis=1) / np.maximum(study.cases.sum(axis=1), 1)
        self._usual_among = study.expectation.shares * study.total * typed[:, None]

    def past(self, members: csr_array, starts: np.ndarray) -> Past:
        """A group's share is of the cases since it was first seen, so a new name is no rise."""
        taught, totals = members @ self._taught_by_period, self._taught_among.sum(axis=1)
        first = np.full(taught.shape[0], self._length - 1)
        np.minimum.at(first, *taught.nonzero())
        # A group whose first case came before the judged periods may merely be rare.
        first[first < self._judged] = 0

        def sums(half_life: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            ages = starts - 1 - np.arange(self._length)[:, None]
            weights = np.where(ages >= 0, 0.5 ** (ages.clip(0) / half_life), 0)
            since = np.cumsum((weights * totals[:, None])[::-1], axis=0)[::-1]
            return (
                taught @ weights,
                since[first],
                totals @ weights / np.maximum(self._teaches @ weights, 1e-9),
            )

        (lasting, of_lasting, _), (recent, of_recent, level) = sums(self._year), sums(self._recent)
        rough = (lasting + 0.5) / (of_lasting + 1)
        added = np.minimum(_LASTING_CASES / rough, of_lasting)
        behind = (recent + added * rough) * (lasting > 0)
        shares = np.maximum(behind / np.maximum(of_recent + added, 1e-9), _NEVER_SEEN)
        return Past(shares, behind, shares * level)

    def windows(
        self, members: csr_array, lengths: Sequence[int], dispersions: np.ndarray
    ) -> Iterator[Window]:
        """For each length. `dispersions` are those of the same groups."""
        past = self.past(members, self._length - np.array(lengths))
        ratios, doubt = self._regional(members, self._judged)
        by_period = (members @ self._by_period).toarray()
        weeks = self._study.timeline.calendar.mean_days / 7 if self._study.timeline else 1
        for at, length in enumerate(lengths):
            first, share = self._length - length, past.shares[:, at, None]
            among = self.among[first:].sum(axis=0)
            shares = _in_regions(share, ratios * self._timing(by_period[:, first:], first))
            expected = shares * among
            clumping, drift, scale = dispersions[:, at].T[..., None]
            dispersion = np.maximum((1 + clumping + drift * expected) * scale, 1 + doubt * expected)
            yield Window(
                self._summed(members, self._cases, first, self._length) * (share <= LARGEST_SHARE),
                expected,
                shares * self._usual_among[first:].sum(axis=0),
                expected * dispersion * max(length * weeks, 1) ** (1 / 8),
                among,
                past.behind[:, at],
            )

    def dispersions(self, members: csr_array, lengths: Sequence[int]) -> np.ndarray:
        """By group and length: the two terms of a region's variance, as in the baseline, and a scale."""
        sizes = members @ self._taught_by_period.sum(axis=1)
        searched = np.flatnonzero(sizes <= LARGEST_SHARE * self._taught.sum())
        largest = searched[np.argsort(-sizes[searched], kind="stable")[:_SCALED]]
        anchors = sorted({lengths[0], min(lengths[-1], max(self._judged // 4, lengths[0]))})
        fitted = np.zeros((members.shape[0], len(anchors), 3)) + np.array([0, 0, 1])
        ratios = self._regional(members[largest], self._judged)[0]
        for at, length in enumerate(anchors):
            count = min(self._judged // length, max(_CELLS // self._regions, 6))
            if not (count and len(largest)):
                continue
            cases, expected = self._errors(members[largest], ratios, length, count)
            pooled = slice(None, None, -(-len(largest) // _POOLED))
            terms = least_dispersion(cases[:, pooled], expected[:, pooled])
            fitted[:, at, :2] = terms
            fitted[largest, at, 2] = fit_scales(cases, expected, terms, np.ones(len(cases)))
        along = np.interp(lengths, anchors, range(len(anchors)))[:, None]
        return fitted[:, :1] * (1 - along) + fitted[:, -1:] * along

    def whole_map(self, members: csr_array, lengths: Sequence[int], least: np.ndarray) -> np.ndarray:
        """By group and length: the LLR of its cases on the whole map, over the dispersion of its past ones.

        Those that cannot reach `least`, which is by group, are 0.
        """
        starts = self._length - np.array(lengths)
        llrs, expected = self._whole_map_llrs(members, starts, np.array(lengths))
        scores = np.zeros(llrs.shape)
        for at, (start, length) in enumerate(zip(starts.tolist(), lengths, strict=True)):
            if not len(high := np.flatnonzero(llrs[:, at] > least)):
                continue
            due, earlier = expected[high, at], np.arange(start - length, 1, -max(length // 4, 1))
            dispersion = 1 + due * UNKNOWN_SPREAD**2
            if len(earlier) >= _FEWEST_ERRORS:
                errors, then = self._whole_map_llrs(members[high], earlier, length)
                extra = (2 * np.quantile(errors, 0.9, axis=1) / _UPPER_DECILE**2 - 1).clip(0)
                growth = np.maximum(due / np.maximum(then.mean(axis=1), 1), 1)
                dispersion = 1 + np.maximum(extra * growth, due * _LEAST_SPREAD**2)
            scores[high, at] = llrs[high, at] / dispersion
        return scores

    def counted(self, members: csr_array, first: int, regions: np.ndarray | None) -> Counted | None:
        """One group in some regions or the whole map, against its share before a period. None without one.

        Its expected cases go by the other groups' cases, so that its own excess does not raise them.
        """
        if not self._taught_among[:first].any():
            return None
        past, own = self.past(members, np.array([first])), members.toarray()[0][self._stratum] * self._cases
        cells = self._period * self._regions + self._region
        observed = np.bincount(cells, own, self.among.size).reshape(self.among.shape)
        ratios = self._regional(members, min(first, self._judged))[0]
        # As in the search, a group is taken to have had at least one case.
        share = past.shares if past.behind.any() else 1 / (self.among.sum(keepdims=True) + 2)
        shares, among, usual = _in_regions(share, ratios), self.among, self._usual_among
        if regions is None:
            observed, among = observed.sum(axis=1, keepdims=True), among.sum(axis=1, keepdims=True)
            shares, usual = np.minimum(share, 0.99), past.levels / past.shares * self._reported()[:, None]
        else:
            observed, among, shares, usual = (one[:, regions] for one in (observed, among, shares, usual))
        by_others, usual = (among - observed) * shares / (1 - shares), usual * shares
        is_raised = by_others.sum(axis=1, keepdims=True) > usual.sum(axis=1, keepdims=True)
        return Counted(observed, np.where(is_raised, by_others, usual))

    def _timing(self, cases: np.ndarray, first: int) -> np.ndarray:
        """By group and region: what its share gains if the region's cases came when the group was common."""
        among = self.among[first:]
        due = cases.sum(axis=1, keepdims=True) * among.sum(axis=1) / max(among.sum(), 1)
        return (cases + _REGION_CASES) / (due + _REGION_CASES) @ (
            among / np.maximum(among.sum(axis=0), 1)
        ) + ~among.any(axis=0)

    def _reported(self) -> np.ndarray:
        """By period: the share of the map's cases that can have come in."""
        return self._study.reported_so_far * (
            self._study.evidence.included @ normalised(self.among.sum(axis=0))
        )

    def _whole_map_llrs(
        self, members: csr_array, starts: np.ndarray, lengths: np.ndarray | int
    ) -> tuple[np.ndarray, np.ndarray]:
        """With the expected cases, by group and window. A rise must pass both its share and its own level."""
        past, periods = self.past(members, starts), np.arange(self._length)[:, None]
        inside = ((periods >= starts) & (periods < starts + lengths)).astype(float)
        observed = members @ self._by_period @ inside
        among = np.maximum(
            self.among.sum(axis=1) @ inside, past.levels / past.shares * (self._reported() @ inside)
        )
        expected = past.shares * among
        settings = self._study.evidence.settings
        is_open = (past.behind > 0) & (past.shares <= LARGEST_SHARE) & (observed >= settings.min_cases)
        is_open &= observed >= expected * settings.min_relative_risk
        doubt = 1 + expected / np.maximum(past.behind, 1e-9)
        return share_llr(observed, expected, among) / doubt * is_open, expected

    def _regional(self, members: csr_array, end: int) -> tuple[np.ndarray, np.ndarray]:
        """By group and region: its share there over the map's, and that ratio's squared relative error."""
        weights = 0.5 ** ((end - np.arange(self._length)) / self._year) * (np.arange(self._length) < end)
        seen = self._summed(members, self._taught * weights[self._period], 0, end)
        totals = np.maximum(self._taught_among.sum(axis=1, keepdims=True), 1)
        due = members @ self._taught_by_period @ (self._taught_among / totals * weights[:, None])
        return (seen + _REGION_CASES) / (due + _REGION_CASES), 1 / (seen + _REGION_CASES)

    def _errors(self, members: csr_array, ratios: np.ndarray, length: int, count: int) -> list[np.ndarray]:
        """By cell of some earlier windows, and group: the cases and the expected ones.

        The errors are stretched from a binomial's spread to a Poisson's.
        """
        first, shape = self._judged - count * length, (count, self._regions)
        cases = self._summed(members, self._taught, first, self._judged, count).reshape(-1, *shape)
        among = self._taught_among[first : self._judged].reshape(count, length, -1).sum(axis=1)
        overall = cases.sum(axis=2, keepdims=True) / np.maximum(among.sum(axis=1, keepdims=True), 1)
        shares = _in_regions(overall, ratios[:, None])
        expected = shares * among
        cases = np.rint(expected + (cases - expected) / np.sqrt(1 - shares)).clip(0)
        return [one.reshape(len(one), -1).T for one in (cases, expected)]

    def _summed(
        self, members: csr_array, values: np.ndarray, first: int, end: int, parts: int = 1
    ) -> np.ndarray:
        """By group, and by region within each of some equal parts of a span of periods."""
        kept = (self._period >= first) & (self._period < end)
        columns = (self._period[kept] - first) * parts // max(end - first, 1) * self._regions + self._region[
            kept
        ]
        cells = values[kept], (self._stratum[kept], columns)
        return (members @ csr_array(cells, shape=(self._strata, parts * self._regions))).toarray()

    def _table(self, values: np.ndarray, columns: np.ndarray, width: int) -> csr_array:
        return csr_array((values, (self._stratum, columns)), shape=(self._strata, width))


def _in_regions(shares: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    return np.minimum(shares * ratios, 0.95)
