"""A result as a reader who is limited to some regions gets it: with no count from beyond them."""

import math
from collections.abc import Callable, Collection, Mapping
from datetime import date
from typing import Any

from paretoscan import Result
from paretoscan.results.records import Cluster

Tally = Callable[[Collection[str], date | None, date | None, Mapping[str, Any]], int]
"""The cases that a run scanned in some regions, between two days, in a subgroup."""

OF_THE_WHOLE = {
    *(
        "detector",
        "rule",
        "scattered",
        "subgroup",
        "above",
        "measured",
        "start_date",
        "end_date",
        "significant",
        "watch",
        "plain_shape",
    ),
    *("p_value", "p_value_fitted", "recurrence_days", "historical_p_value", "historical_recurrence_days"),
}
"""What a part keeps of its cluster. Any other field is worked out anew, or has its default."""
_KEPT = ("start_date", "end_date", "history_periods", "criterion", "threshold", "watch_threshold")
"""The same for a result."""


def own_result(result: Result, regions: Collection[str], tally: Tally) -> Result:
    """Each field that holds clusters keeps, in their order, those that touch the regions."""
    own = set(regions)
    values = {name: getattr(result, name) for name in _KEPT}
    for name, value in result:
        if isinstance(value, Cluster) and own.intersection(value.regions):
            values[name] = _own_cluster(value, result, own, tally)
        elif isinstance(value, list) and value and isinstance(value[0], Cluster):
            touching = (one for one in value if own.intersection(one.regions))
            values[name] = [_own_cluster(one, result, own, tally) for one in touching]
    gaps = (gap.model_copy(update={"regions": _among(gap.regions, own)}) for gap in result.unreported)
    return Result(
        **values,
        settings=own_settings(result.settings.model_dump(mode="json", exclude_unset=True), own),
        total_cases=tally(own, None, None, {}),
        barred_regions=_among(result.barred_regions, own),
        unreported=[gap for gap in gaps if gap.regions],
    )


def own_settings(settings: dict[str, Any], regions: Collection[str]) -> Any:
    """An exclusion tells of an outbreak, so those of other regions are left out."""

    def own(outbreaks: list[dict[str, Any]]) -> list[dict[str, Any]]:
        cut = [(one, _among(one.get("regions", ()), regions)) for one in outbreaks]
        return [{**one, "regions": ours} for one, ours in cut if ours or not one.get("regions")]

    return settings | {
        name: own(settings[name]) for name in ("exclude", "exclude_baseline") if name in settings
    }


def _own_cluster(cluster: Cluster, result: Result, own: set[str], tally: Tally) -> Cluster:
    ours = _among(cluster.regions, own)
    details: dict[str, Any] = {
        "membership": {region: chance for region, chance in cluster.membership.items() if region in own},
        "region_counts": [one for one in cluster.region_counts if one.region in own],
    }
    if len(ours) == len(cluster.regions):
        tested = cluster.tested if cluster.tested and own.issuperset(cluster.tested.regions) else None
        return cluster.model_copy(update={**details, "tested": tested})
    counts = [one for one in cluster.region_counts if one.region in ours]
    if len(counts) == len(ours):
        observed, expected = sum(one.observed for one in counts), sum(one.expected for one in counts)
    else:  # It has only a total, as a rise of the whole map has.
        observed = tally(ours, cluster.start_date, cluster.end_date, cluster.subgroup)
        usual = {one.region: one.expected for one in result.regions}
        part, whole = (sum(usual.get(region, 0) for region in some) for some in (ours, cluster.regions))
        expected = cluster.expected * (part / whole if whole else len(ours) / len(cluster.regions))
    ratio = observed / expected if expected else 0
    return Cluster(
        **{name: getattr(cluster, name) for name in OF_THE_WHOLE},
        **details,
        regions=ours,
        core=_among(cluster.core, own),
        observed=observed,
        expected=expected,
        relative_risk=ratio,
        llr=observed * math.log(ratio) - observed + expected if ratio else expected,
    )


def _among(regions: Collection[str], own: Collection[str]) -> list[str]:
    return [region for region in regions if region in own]
