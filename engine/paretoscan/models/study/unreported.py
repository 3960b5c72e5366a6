"""Which of a study's cells are not reported, and how to tell people of them."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from paretoscan.models.study.absence import BLOCKS, Absence, find_absence, stretches
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.timeline import Timeline
from paretoscan.terms.errors import counted, listed
from paretoscan.terms.notices import Notice
from paretoscan.terms.settings.fields import ScanOptions

_MOST_NAMED = 3
_PLENTY = 100
"""A denominator beyond this says no more of whether a zero is chance, and sums of them could overflow."""


class Gap(NamedTuple):
    """Regions that lack their reports on the same days."""

    regions: list[str]
    start_date: date | None
    end_date: date | None
    caught_up: bool
    """Whether its last period holds a batch."""


def may_mark(settings: ScanOptions, counts_cases: bool) -> bool:
    """Whether unlikely zeros may be taken for missing reports. They are what a scan for low rates seeks."""
    if settings.adjust_absence is None:
        return settings.direction == "high" and counts_cases
    return settings.adjust_absence


def with_absence(evidence: Evidence, counts_cases: bool) -> Evidence:
    """The evidence without the cells that are said to lack a report, or whose counts show it."""
    settings, timeline, rows = evidence.settings, evidence.timeline, evidence.tables["cases"]
    looks = (
        evidence.dated
        and may_mark(settings, counts_cases)
        and (settings.time == "prospective" or settings.adjust_absence)
    )
    if not looks and rows.unreported is None:
        return evidence
    everywhere = settings.model_copy(update={"exclude": ()})
    whole = replace(evidence, settings=everywhere) if settings.exclude else evidence
    # No case among many tests is a true zero, so for rates it is the denominators that show a report.
    counts = whole.cases if whole.denominators is None else np.ceil(whole.denominators.clip(0, _PLENTY))
    stated = None if rows.unreported is None else whole.touched_by(rows.unreported) & (counts == 0)
    if looks and timeline:
        absence = find_absence(counts, evidence.area, timeline.calendar.period, stated)
        absence.batches[...] &= whole.denominators is None  # A batch brings its own denominator.
        if absence.silent[-1].any() and whole.completeness is not None:
            _drop_awaited(absence.silent, whole.completeness)
            absence.silent[...] |= False if stated is None else stated
    else:
        assert stated is not None
        absence = Absence(stated, np.zeros_like(stated))
    if settings.exclude:
        absence = Absence(*(cells & evidence.included for cells in absence))
    return replace(evidence, absence=absence) if any(cells.any() for cells in absence) else evidence


def _drop_awaited(silent: np.ndarray, completeness: np.ndarray) -> None:
    """Unmarks the latest zeros of a region that is known to be slow, whose cases are mostly not yet due."""
    regions, starts, ends = stretches(silent)
    awaited = regions[(ends == len(silent)) & (completeness[starts, regions] < 0.5)]
    silent[:, awaited] &= completeness[:, awaited] >= 0.5


def gaps_of(evidence: Evidence) -> list[Gap]:
    """By their last day, the latest first. A gap ends with its batch, if it has one."""
    if evidence.absence is None:
        return []
    silent, batches = evidence.absence
    regions, starts, ends = stretches(silent)
    caught_up = batches[np.minimum(ends, len(silent) - 1), regions]
    together: dict[tuple[int, int, bool], list[str]] = {}
    for region, *key in zip(
        *(part.tolist() for part in (regions, ends + caught_up, starts, caught_up)), strict=True
    ):
        together.setdefault(tuple(key), []).append(evidence.area.ids[region])
    timeline = evidence.timeline if evidence.dated else None
    gaps = []
    for (end, start, batch), ids in sorted(together.items(), reverse=True):
        first, last = timeline.dates(start, end) if timeline else (None, None)
        gaps.append(Gap(ids, first, last, batch))
    return gaps


def gap_warning(gaps: list[Gap], timeline: Timeline | None, regions: int) -> Notice:
    """A gap that goes on is worded alike from night to night, and so is a habit of batches."""
    last = timeline.dates(0, timeline.length)[1] if timeline else None
    batches: dict[str, list[date | None]] = {}
    for gap in gaps:
        for region in gap.regions if gap.caught_up else ():
            batches.setdefault(region, []).append(gap.start_date)
    habits = {region for region, starts in batches.items() if len(starts) > 1}

    def named(ids: list[str]) -> str:
        return "all regions" if len(ids) == regions > 1 else listed(ids)

    clauses, told = [], False
    for gap in gaps:
        if others := [region for region in gap.regions if region not in habits]:
            clauses.append(named(others) + _when(gap, last))
        if len(others) < len(gap.regions) and not told:
            clauses.append(f"{named(sorted(habits))}, whose reports come in batches")
            told = True
    more = f"; and {counted(len(clauses) - _MOST_NAMED, 'earlier gap')}" * (len(clauses) > _MOST_NAMED)
    return Notice(
        f"Not reported, so neither judged nor learned from: {'; '.join(clauses[:_MOST_NAMED])}{more}. "
        "An outbreak there could be missed."
    )


def _when(gap: Gap, last: date | None) -> str:
    if gap.start_date is None:
        return ""
    if gap.end_date == last and not gap.caught_up:
        return f" since {gap.start_date}"
    days = (
        f"on {gap.start_date}"
        if gap.start_date == gap.end_date
        else f"from {gap.start_date} to {gap.end_date}"
    )
    return f" {days}{', ending in a catch-up' * gap.caught_up}"


def reported_shares(cases: np.ndarray, unreported: np.ndarray, timeline: Timeline) -> np.ndarray:
    """By period: the share of the map's cases that its reporting regions had lately."""
    shares, marked = np.ones(len(cases)), np.flatnonzero(unreported.any(axis=1))
    lately, means = 2 * BLOCKS[timeline.calendar.period], np.zeros(cases.shape[1])
    if len(marked):
        means = cases.sum(axis=0) / np.maximum((~unreported).sum(axis=0), 1)
    for period in marked.tolist():
        before = slice(max(period - lately, 0), period)
        known = (~unreported[before]).sum(axis=0)
        # A region that has long been silent keeps the mean that it last had.
        means = np.where(2 * known >= lately, cases[before].sum(axis=0) / np.maximum(known, 1), means)
        shares[period] = means[~unreported[period]].sum() / means.sum() if means.any() else 1.0
    return shares
