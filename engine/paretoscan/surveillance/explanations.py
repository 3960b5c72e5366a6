"""Why a run did or did not signal a place: its counts, what was found there, and what held that back."""

import datetime as dt
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import BaseModel

from paretoscan.detectors.counting import figures, log_likelihood_ratio, series_of
from paretoscan.detectors.scene import Scene
from paretoscan.models.study.tidy import Rows
from paretoscan.results.figures.formats import amount
from paretoscan.results.figures.wording import span
from paretoscan.results.records import Cluster, ResultData
from paretoscan.scanning.pipeline import Scanned
from paretoscan.surveillance.rules import SignalRules
from paretoscan.terms.errors import counted, listed

MOST_ADDED = 4096
"""Cases that are tried, to see whether they would have signalled."""

Rescan = Callable[[Callable[[Rows], Rows]], Scanned]
"""Does the run again, on its cases as a function changes them."""


class Finding(BaseModel):
    """One detector's best finding at a place."""

    zone: Cluster
    rank: int
    """Its place by score among all that the run found, from 1."""
    unmet: list[str]
    """The job's rules that it fails."""
    is_cut: bool = False
    """Whether it reaches beyond its reader's regions, and has only the cases within them."""


class Explanation(BaseModel):
    """Its reasons can tell any count of the place, but none from beyond it."""

    place: Cluster
    """The place's own cases in its most unusual window up to the run's end, and in every period."""
    unjudged: list[dt.date]
    """The first days of the periods in which some of it was excluded, or had not reported."""
    findings: list[Finding]
    criterion: str
    significant: bool
    """Whether a significant finding lists the place."""
    reasons: list[str]
    more_cases: int | None = None
    """The cases that, added to the last period, make it significant. None if that is not known."""
    job: str = ""
    name: str = ""
    """The place in words."""
    run_id: int | None = None
    """The run that updated the signals for that date, if there was one."""
    signals: list[int] = []
    """Those that listed the place in that run."""
    warnings: list[str] = []

    @property
    def headline(self) -> str:
        if self.signals:
            return f"{self.name} was in signal {' and '.join(map(str, self.signals))}"
        return f"{self.name} was not signalled"

    @property
    def tally(self) -> str:
        place = self.place
        return (
            f"It had {counted(place.observed, 'case')} where {amount(place.expected)} were expected "
            f"({span(place.start_date, place.end_date)})."
        )

    @property
    def shortfall(self) -> str:
        if self.more_cases is None:
            return ""
        return f"With {counted(self.more_cases, 'more case')} in the last period, it would have signalled."


def explain(scanned: Scanned, rules: SignalRules, regions: Sequence[str], day: dt.date) -> Explanation:
    """`day` lies at or near the end of the run. A place that is the whole map is judged by its total."""
    result, scene = scanned.result, scanned.scene
    study, members = scene.study, np.isin(scene.area.ids, regions)
    timeline, variances = study.timeline, study.expectation.variances
    assert timeline is not None
    observed = study.cases[:, members].sum(axis=1)
    expected = study.expectation.shares[:, members].sum(axis=1) * study.total
    windows = [study.periods(window) for window in study.windows.tolist()]
    starts = sorted({one.start for one in windows if one.stop == timeline.length} or {0}, reverse=True)
    first = max(starts, key=lambda at: float(log_likelihood_ratio(observed[at:].sum(), expected[at:].sum())))
    spread = None if variances is None else variances[:, members].sum(axis=1)
    place = Cluster(
        regions=list(regions),
        whole_map=bool(members.all()),
        **figures(timeline, observed, expected, first),
        series=series_of(timeline, observed, expected, spread, study.reported_so_far, study.details(members)),
    )
    if place.whole_map and result.whole_map:  # The regions' expected cases follow the total itself.
        place = result.whole_map
    unjudged = study.unreported[:, members].sum(axis=1) > 0
    for one in scene.settings.exclude:
        if _touches(one.regions, regions):
            unjudged[timeline.span(one.start_date, one.end_date)] = True

    ranked = sorted(_all_found(result), key=lambda one: -(one.score or 0))
    best: dict[str, Finding] = {}
    for rank, found in sorted(enumerate(ranked, 1), key=lambda item: not item[1].significant):
        if found.detector not in best and _lies_at(found, regions, day):
            zone = found.model_copy(update={"series": [], "membership": {}})
            best[found.detector] = Finding(zone=zone, rank=rank, unmet=_unmet(found, result, rules))
    findings, significant = list(best.values()), _is_significant(result, place, day)
    return Explanation(
        place=place,
        unjudged=[timeline.dates(at, at + 1)[0] for at in np.flatnonzero(unjudged).tolist()],
        findings=findings,
        criterion=result.criterion,
        significant=significant,
        reasons=[] if significant else [*_obstacles(scanned, place), *_weakness(scene, place, findings)],
    )


def cases_needed(scanned: Scanned, place: Cluster, day: dt.date, rescan: Rescan) -> int | None:
    """Adds cases to the place's most raised region and scans again: doubling, and then halving the gap.

    The number that it gives signals, and one fewer does not. None if no number up to `MOST_ADDED` does.
    """
    scene, study = scanned.scene, scanned.scene.study
    if place.whole_map or not scene.model.counts_cases or scene.settings.direction == "low":
        return None
    excess = study.cases[-1] - study.expectation.shares[-1] * study.total
    candidates = np.flatnonzero(np.isin(scene.area.ids, place.regions) & ~study.unreported[-1])
    if not len(candidates) or not scene.settings.replicates:
        return None
    region = int(candidates[excess[candidates].argmax()])
    too_few, enough = 0, None
    while enough is None or enough - too_few > 1:
        tried = (too_few + enough) // 2 if enough else max(2 * too_few, 1)
        if tried > MOST_ADDED:
            return None
        again = rescan(partial(_with_cases, scene, region, tried))
        if again.scene.study.cases[-1, region] != study.cases[-1, region] + tried:
            return None  # The scan does not take them, as in an excluded period.
        too_few, enough = (too_few, tried) if _is_significant(again.result, place, day) else (tried, enough)
    return enough


def _with_cases(scene: Scene, region: int, cases: int, rows: Rows) -> Rows:
    """The new cases have the strata of a row that the job scans, and of that region if it has one."""
    only, fit = scene.settings.only, (rows.regions == region).astype(int)
    for column in only.keys() & rows.strata.keys():
        fit += 2 * np.isin(rows.strata[column], only[column])

    def label(column: str) -> str:
        own = rows.strata[column][fit.argmax()] if len(fit) else ""
        return own if own in only.get(column, [own]) else only[column][0]

    periods = len(scene.study.cases)
    first, last = np.array(scene.study.dates(slice(periods - 1, periods)), "datetime64[D]")
    assert rows.days is not None
    return replace(
        rows,
        regions=np.append(rows.regions, region),
        values=np.append(rows.values, cases),
        days=np.append(rows.days, first),
        strata={column: np.append(labels, label(column)) for column, labels in rows.strata.items()},
        reported=None if rows.reported is None else np.append(rows.reported, last),
        denominators=None if rows.denominators is None else np.append(rows.denominators, cases),
    )


def _all_found(result: ResultData) -> list[Cluster]:
    return [*result.clusters, *([result.whole_map] if result.whole_map else [])]


def _touches(excluded: Collection[str], regions: Collection[str]) -> bool:
    return not excluded or not set(excluded).isdisjoint(regions)


def _lies_at(found: Cluster, regions: Collection[str], day: dt.date) -> bool:
    return not set(found.regions).isdisjoint(regions) and (found.end_date or day) >= day


def _is_significant(result: ResultData, place: Cluster, day: dt.date) -> bool:
    return any(
        found.significant and found.whole_map == place.whole_map and _lies_at(found, place.regions, day)
        for found in _all_found(result)
    )


def _unmet(found: Cluster, result: ResultData, rules: SignalRules) -> list[str]:
    if found.significant:
        return []
    least = max(rules.min_score or 0, result.threshold.score if result.threshold else 0)
    largest = rules.largest_p_value(result.settings.period or "day", bool(least))
    recurs = (found.recurrence_days or 0) < (rules.min_recurrence_days or 0)
    tests = {
        f"its score is under {least:.1f}": (found.score or 0) < least,
        f"its p-value is over {largest:g}": (found.p_value or 0) > largest,
        "it has no p-value": found.p_value is None,
        "it recurs sooner than --min-recurrence-days": recurs,
        "it has fewer cases than --min-signal-cases": found.observed < (rules.min_signal_cases or 0),
        "the job does not signal the whole map": found.whole_map and not rules.whole_map,
    }
    return [rule for rule, fails in tests.items() if fails] or ["it fails its detector's own conditions"]


def _obstacles(scanned: Scanned, place: Cluster) -> Iterator[str]:
    """What kept the run from seeing the place's cases, or from judging them."""
    result, scene, own = scanned.result, scanned.scene, set(place.regions)
    since, until = place.start_date or dt.date.min, place.end_date or dt.date.max
    for gap in result.unreported:
        if (silent := sorted(own.intersection(gap.regions))) and (gap.end_date or since) >= since:
            what = "came as one batch" if gap.caught_up else "are missing"
            yield (
                f"The reports of {listed(silent)} for {span(gap.start_date, gap.end_date)} {what}, so those "
                "periods were not judged."
            )
    for one in scene.settings.exclude:
        if _touches(one.regions, own) and one.start_date <= until and one.end_date >= since:
            yield f"--exclude leaves out its cases of {span(one.start_date, one.end_date)}."
    if barred := sorted(own.intersection(result.barred_regions)):
        yield f"No zone can hold {listed(barred)} within --max-share."
    if lacking := sorted(own.intersection(np.array(scene.area.ids)[scene.study.absent].tolist())):
        yield f"The baseline has no row for {listed(lacking)}, so the scan left that out."
    if place.series and (share := place.series[-1].completeness):
        yield f"Only about {share:.0%} of the last period's cases had been reported."


def _weakness(scene: Scene, place: Cluster, findings: Sequence[Finding]) -> Iterator[str]:
    own, is_high = (
        [one for one in findings if one.zone.whole_map == place.whole_map],
        scene.settings.direction == "high",
    )
    if is_high and place.observed <= place.expected:
        yield "The run saw no more cases there than it expected."
    elif own:
        yield f"The best finding there is not significant: {' and '.join(own[0].unmet)}."
    elif place.whole_map:
        yield "The job does not test the map's total, or its past was too short for that."
    elif is_high and place.observed < scene.settings.min_cases:
        yield f"A zone needs at least {counted(scene.settings.min_cases, 'case')} (--min-cases)."
    else:
        yield "No finding lists it: any zone there is weaker than chance gives, or fails the limits on zones."
    if not place.whole_map and any(one.zone.whole_map and one.zone.significant for one in findings):
        yield "The whole map rose, which is a signal of its own."
