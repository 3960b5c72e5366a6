"""Searches one data set again and again, until no further cluster is worth listing."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from paretoscan.kernels.likelihood import Counts
from paretoscan.search.borders.delineation import Delineation, Outline
from paretoscan.search.observed import Observed
from paretoscan.search.problem import Candidate, SearchResult, Tick
from paretoscan.search.significance.judge import Judge
from paretoscan.search.significance.tails import PValue
from paretoscan.terms.settings.fields import ALARM, FRONT_METHODS, ScanOptions


@dataclass(frozen=True)
class Detection:
    """A zone that was tested, with the cluster that is reported for it."""

    zone: Candidate
    p_value: PValue | None
    score: float
    outline: Outline


class Detections(NamedTuple):
    found: list[Detection]
    """The strongest first."""
    front: list[Candidate]
    """That of the first search."""
    counts: Counts
    """They block the regions of every cluster."""
    first_search: SearchResult | None = None


def is_listed(settings: ScanOptions, earlier: int, p_value: PValue | None) -> bool:
    """Whether a cluster is reported after so many stronger ones."""
    if not earlier or p_value is None:
        return True
    return p_value.value < 1 and (
        earlier < settings.max_clusters or p_value.value <= (settings.list_under or 0)
    )


def is_last(settings: ScanOptions, listed: int, p_value: PValue | None) -> bool:
    """Whether the list ends with this cluster. Costly searches end with the first that is not significant."""
    always, costly = settings.list_under or 0, settings.effort is not None or settings.sequential
    if costly and p_value and p_value.value > max(ALARM, always):
        return True
    return listed >= settings.max_clusters and not (always and p_value)


def detect(observed: Observed, judge: Judge, tick: Tick, floor: PValue | None = None) -> Detections:
    """No p-value is under `floor`. A sequential scan takes only the first cluster from each data set."""
    settings, counts = observed.problem.settings, observed.counts
    found: list[Detection] = []
    front: list[Candidate] = []
    first_search = None
    search = observed.searcher(tick) if observed.study.total else None
    while search and (outcome := search(counts.blocked)).candidates:
        first_search = first_search or outcome
        zone, p_value = judge.verdict(outcome)
        # A later search must not outdo an earlier one, or the observed data would get more effort.
        if p_value:
            p_value = floor = max(p_value, floor or p_value)
        if not found and settings.method in FRONT_METHODS:
            front = [candidate for candidate in outcome.candidates if candidate.on_front]
        if not is_listed(settings, len(found), p_value):
            break
        others = counts.blocked.copy()
        others[zone.members] = False  # A rule may let it overlap a stronger cluster.
        weighed = observed.outline._replace(blocked=others)
        delineation = Delineation(observed.method, weighed, observed.total, tick, observed.allows)
        unrated = Outline(zone.members, zone.window, np.zeros(len(others)))
        outline = delineation.outline(zone) if observed.has_counts else unrated
        latest = Detection(zone, p_value, outcome.score(zone.members), outline)
        delineated = settings.border == "delineated"
        may_extend = delineated and (p_value is None or p_value.value <= ALARM)
        found = _taking_in(found, latest, delineation) if may_extend else [*found, latest]
        for detection in found:
            counts = counts.without(detection.outline.members)
        if is_last(settings, len(found), p_value) or (settings.sequential and len(found) > may_extend):
            break
    return Detections(found[:1] if settings.sequential else found, front, counts, first_search)


def _taking_in(found: list[Detection], latest: Detection, delineation: Delineation) -> list[Detection]:
    """The list with a new cluster, which may carry on an earlier one, or link several into one."""
    for at, earlier in enumerate(found):
        if whole := delineation.extended(earlier.outline, latest.outline):
            apart = []
            for weaker in found[at + 1 :]:
                blocking = replace(delineation, counts=delineation.counts.without(whole.members))
                if longer := blocking.extended(whole, weaker.outline):
                    whole = longer
                else:
                    apart.append(weaker)
            return [*found[:at], replace(earlier, outline=whole), *apart]
    return [*found, latest]
