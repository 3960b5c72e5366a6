"""Refuses, or warns of, counts whose form would fake a cluster or hide one."""

import numpy as np

from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation
from paretoscan.models.study.timeline import Timeline
from paretoscan.terms.errors import InputError, counted, listed
from paretoscan.terms.maps import part_numbers
from paretoscan.terms.notices import Notice

_BUSY_PERIOD = 20
"""A period without cases between two that have this many is more likely a gap in the data than chance."""


def check_counts(evidence: Evidence, expectation: Expectation, weighs_periods: bool) -> list[str]:
    """Returns the warnings."""
    timeline, cases = evidence.timeline, evidence.cases
    warnings: list[str] = []
    _check_possible(evidence, cases, expectation)
    if timeline and evidence.dated and not expectation.measured:
        included = evidence.included
        if not included.any() and evidence.settings.exclude:
            warnings.append(Notice("--exclude leaves nothing to scan. This is not an all-clear."))
        if weighs_periods:
            _check_spacing(timeline, cases.sum(axis=1))
        warnings += _gaps(timeline, cases.sum(axis=1), included)
    if evidence.settings.adjust_delay and evidence.delays is None:
        warnings.append(
            Notice("The report dates are too few to learn the delay from, so it is not allowed for.")
        )
    return warnings


def _check_possible(evidence: Evidence, cases: np.ndarray, expectation: Expectation) -> None:
    dated = [kind for kind, rows in evidence.tables.items() if rows.days is not None]
    impossible, when = (cases > 0) & (expectation.region_shares == 0), ""
    if evidence.timeline and (evidence.searched or {"cases", "expected"} <= set(dated)):
        # A spatial scan can take expected counts with coarser dates, but not with a region missing.
        told = expectation.shares.any(axis=1, keepdims=True) | bool(evidence.searched)
        impossible |= (cases > 0) & (expectation.shares == 0) & told
        period = int(impossible.any(axis=1).argmax())
        when = f", first on {evidence.timeline.dates(period, period + 1)[0]}"
    if impossible.any():
        names = listed(np.array(evidence.area.ids)[impossible.any(axis=0)])
        raise InputError(
            f"There are cases but no people at risk in {names}{when}. Correct the population or expected "
            "counts, or move the cases."
        )


def _check_spacing(timeline: Timeline, totals: np.ndarray) -> None:
    """Counts for longer periods than the scan's would make an outbreak of every period that has any."""
    busy = np.flatnonzero(totals)
    if len(busy) > 2 and np.diff(busy).min() > 1 and totals[busy].min() >= _BUSY_PERIOD:
        raise InputError(
            f"Cases come only once in about {np.diff(busy).mean():.0f} {timeline.calendar.period}s, so they "
            "seem to be counted over longer periods. Give that --period, or use --adjust-trend."
        )


def _gaps(timeline: Timeline, totals: np.ndarray, included: np.ndarray) -> list[str]:
    gaps = (
        (totals[1:-1] == 0)
        & included[1:-1].any(axis=1)
        & (np.minimum(totals[:-2], totals[2:]) >= _BUSY_PERIOD)
    )
    if not gaps.any():
        return []
    days = listed(timeline.dates(period + 1, period + 2)[0] for period in np.flatnonzero(gaps).tolist())
    return [
        Notice(
            f"No region has a case in the {timeline.calendar.period} of {days}, between busy ones. "
            "If the data are missing there, leave them out with --exclude."
        )
    ]


def absent_regions(evidence: Evidence, warnings: list[str]) -> np.ndarray:
    """The regions that the baseline has no row for."""
    area, tables, cases = evidence.area, evidence.tables, evidence.cases
    rows = tables.get("expected") or tables.get("population")
    if rows is None:
        return np.zeros(len(area), bool)
    absent = np.bincount(rows.regions, minlength=len(area)) == 0
    if (stranded := absent & cases.any(axis=0)).any():
        names = listed(np.array(area.ids)[stranded])
        raise InputError(f"There are cases but no {rows.kind} row for {names}. Add one for each.")
    if absent.any():
        names = listed(np.array(area.ids)[absent])
        warnings.append(
            Notice(f"Left out {counted(int(absent.sum()), 'region')} with no {rows.kind} row: {names}.")
        )
        kept_links = area.links[~absent[area.links].any(axis=1)]
        before = len(np.unique(part_numbers(len(area), area.links)[~absent]))
        after = len(np.unique(part_numbers(len(area), kept_links)[~absent]))
        if after > before:
            apart = f" The rest of the map then has {after} parts, and no connected zone spans two."
            warnings[-1] = Notice(warnings[-1], apart)
    return absent
