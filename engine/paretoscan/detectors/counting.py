"""Counts a subject over some periods, for findings that no search of zones describes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from paretoscan.detectors.scene import Scene
from paretoscan.models.study.bands import forecast_band
from paretoscan.models.study.timeline import Timeline
from paretoscan.results.records import Cluster, PeriodCount, RegionCount


def log_likelihood_ratio(observed: Any, expected: Any) -> Any:
    """The expectation-based Poisson score (Neill 2009) of counts or of arrays. 0 without an excess."""
    from scipy.special import kl_div

    return np.where(
        (observed > expected) & (expected > 0), kl_div(observed, np.maximum(expected, 1e-300)), 0.0
    )


def figures(timeline: Timeline, observed: np.ndarray, expected: np.ndarray, first: int) -> dict[str, Any]:
    """A cluster's fields, for the periods from `first` to the last. The arrays are by period."""
    seen, due = float(observed[first:].sum()), float(expected[first:].sum())
    start, end = timeline.dates(first, timeline.length)
    return {
        "observed": round(seen),
        "expected": due,
        "relative_risk": seen / due if due else 0.0,
        "llr": float(log_likelihood_ratio(seen, due)),
        "start_date": start,
        "end_date": end,
    }


def counted_in(
    scene: Scene,
    members: np.ndarray,
    cases: np.ndarray,
    expected: np.ndarray,
    variances: np.ndarray | None,
    first: int,
) -> Cluster:
    """Some regions from a period to the last. The counts are by period and member."""
    timeline, regions = scene.study.timeline, [scene.area.ids[at] for at in members.tolist()]
    assert timeline is not None
    by_period = cases.sum(axis=1), expected.sum(axis=1)
    by_region = zip(regions, cases[first:].sum(axis=0).tolist(), expected[first:].sum(axis=0), strict=True)
    return Cluster(
        regions=regions,
        **figures(timeline, *by_period, first),
        series=series_of(
            timeline, *by_period, variances, scene.study.reported_so_far, scene.study.details(members)
        ),
        region_counts=[RegionCount(region=one, observed=seen, expected=due) for one, seen, due in by_region],
    )


def series_of(
    timeline: Timeline,
    observed: np.ndarray,
    expected: np.ndarray,
    variances: np.ndarray | None,
    reported: np.ndarray,
    details: Mapping[str, np.ndarray] = {},
) -> list[PeriodCount]:
    """A count for each of the timeline's latest periods, as many as the arrays have.

    `details` are further fields, each by period up to the last.
    """
    first = timeline.length - len(observed)
    low, high = (
        forecast_band(expected, variances) if variances is not None else [np.full(len(observed), None)] * 2
    )
    columns = (column.tolist() for column in (observed, expected, reported, low, high))
    return [
        PeriodCount(
            start_date=timeline.calendar.first_day(timeline.first + at),
            observed=seen,
            completeness=round(share, 2) if share < 1 else None,
            low=least,
            high=most,
            **{"expected": due} | {name: values[at - timeline.length] for name, values in details.items()},
        )
        for at, (seen, due, share, least, most) in enumerate(zip(*columns, strict=True), first)
    ]
