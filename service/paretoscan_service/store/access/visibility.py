"""What a viewer may see of each field where small counts are hidden. A field that is not listed is hidden.

One list serves the API, the console and the report, because messages, tables and the engine's results use
the same names. Counts by region and by period, and the front's overlapping zones, are hidden whole: with a
cluster's total, those that were shown would give the others by subtraction.
"""

import re
from collections.abc import Callable
from typing import Any

from paretoscan.terms.settings.case_rules import CaseRule
from paretoscan_service.store.access.small_counts import (
    hide_in_error,
    hide_in_notice,
    hide_in_warnings,
    is_small,
)

HIDDEN: Any = object()
"""Stands for a value that the viewer does not get."""

Read = Callable[[str], Any]
"""Gives the value of another field of the same object."""
Rule = Callable[[Any, Read, int], Any]


def shown(value: Any, _read: Read, _under: int) -> Any:
    """It tells nothing of a count. If it has fields of its own, each has its own rule."""
    return value


def hidden(_value: Any, _read: Read, _under: int) -> Any:
    return HIDDEN


def unless_small(count: str) -> Rule:
    """For a count, and for each figure from which it can be worked out."""
    return lambda value, read, under: HIDDEN if is_small(read(count) or 0, under) else value


def worded(value: Any, _read: Read, under: int) -> Any:
    """A `Notice`, or a list of them. Text that is not one is withheld.

    A message can hold only plain text, so the API's handlers word these fields for their caller.
    """
    return hide_in_notice(value, under) if isinstance(value, str) else hide_in_warnings(value, under)


def error(value: Any, _read: Read, under: int) -> Any:
    """Text that can quote a file."""
    return hide_in_error(value, under)


def criterion(value: Any, _read: Read, under: int) -> Any:
    """Results keep it only as text. With "fewer than 5", "at least 4 cases" would tell the count."""
    return re.sub(
        r"at least (\d+) cases",
        lambda said: "enough cases" if is_small(int(said[1]), under) else said[0],
        value,
    )


def exceptions(value: Any, _read: Read, _under: int) -> Any:
    """A family's, which can set the least numbers of cases as text."""
    return HIDDEN if re.search("min.(signal.)?cases|rule=", str(value)) else value


def case_rules(value: Any, _read: Read, under: int) -> Any:
    """One or several. "4 cases in 14 days" beside "fewer than 5 cases" would give the count."""
    least = (
        CaseRule.read(text).cases for text in ([value] if isinstance(value, str) else value or ()) if text
    )
    return HIDDEN if any(1 < cases < under for cases in least) else value


def _fields(rule: Rule, names: str) -> dict[str, Rule]:
    return dict.fromkeys(names.split(), rule)


_ZONE = {
    **_fields(shown, "regions core regularity plain_shape significant whole_map watch start_date end_date"),
    **_fields(shown, "measured season gini scattered detector subgroup above"),
    "rule": case_rules,
    **_fields(unless_small("observed"), "observed expected relative_risk llr objectives score"),
    **_fields(unless_small("observed"), "p_value p_value_fitted attainment_p_value recurrence_days"),
    **_fields(unless_small("observed"), "historical_p_value historical_recurrence_days"),
    "shortfall": hidden,  # It can name a least number of cases.
    **_fields(
        hidden, "membership series tested region_counts parts inner nodes latest_observed latest_expected"
    ),
}

FIELDS: dict[str, dict[str, Rule]] = {
    # Maps
    "Map": {
        **_fields(shown, "name version region_count link_count part_count islands baselines"),
        **_fields(shown, "spherical crs create_time"),
        "notices": hidden,  # They can quote a file.
    },
    "Region": _fields(shown, "region name x y neighbours population geometry"),
    "ListMapsResponse": _fields(shown, "maps next_page_token"),
    "ListRegionsResponse": _fields(shown, "regions next_page_token"),
    # Streams
    "Stream": {
        **_fields(shown, "name map options table remembered revision strata first_date last_date"),
        **_fields(shown, "delivery_time stale silent_regions next_pull_time create_time"),
        **_fields(shown, "members silent_values family"),
        "error": error,
    },
    "Import": {
        **_fields(shown, "id stream revision source first_date last_date replace create_time withdraw_time"),
        **_fields(hidden, "rows total_cases changed_rows notices"),  # Two deliveries can differ by one case.
        "last_day": shown,
        "off_map_cases": hidden,
    },
    "Hold": _fields(shown, "id source state create_time"),
    "ListCountsResponse": _fields(hidden, "counts next_page_token run_id"),  # It is refused too.
    "ListStreamsResponse": _fields(shown, "streams next_page_token"),
    "ListImportsResponse": _fields(shown, "imports next_page_token"),
    # Jobs and runs
    "Job": {
        **_fields(
            shown,
            "name stream options definition settings options_in_force settings_in_force "
            "next_run_time create_time",
        ),
        **_fields(shown, "threshold watch_threshold is_family members family"),
    },
    "Run": {
        **_fields(shown, "id job state slot_time repeats update_signals settings map map_version revision"),
        **_fields(shown, "data_time stale attempts done total create_time start_time end_time"),
        **_fields(shown, "settings_in_force start_date end_date significant_clusters pruned"),
        **_fields(unless_small("total_cases"), "total_cases null_reused result"),
        **_fields(worded, "warnings feed_warnings"),
        "p_value": hidden,  # It is that of a cluster which may be small.
        "error": error,
    },
    "Unreported": _fields(shown, "regions start_date end_date caught_up"),
    "Result": {
        **_fields(shown, "start_date end_date barred_regions settings clusters history_periods whole_map"),
        "unreported": shown,
        "criterion": criterion,
        **_fields(unless_small("total_cases"), "total_cases null_reused"),
        **_fields(hidden, "front objective_names isolines regions null_note"),
        **_fields(shown, "threshold watch_threshold followed ongoing"),
        "warnings": worded,
    },
    "Threshold": _fields(
        shown, "signals_per_year score signals periods periods_left_out end_date period shared_by"
    ),
    "Zone": _ZONE,
    "Cluster": {**_ZONE, **_fields(shown, "run_id job rank zone geometry other_regions")},
    "ListJobsResponse": _fields(shown, "jobs next_page_token"),
    "ListRunsResponse": _fields(shown, "runs next_page_token"),
    "ListClustersResponse": _fields(shown, "clusters next_page_token"),
    "ExportReportResponse": {"html": shown},  # It is drawn from a result that has been through these rules.
    # Options, of which the rest is shown. A least number of cases bounds a hidden count from below.
    **{
        kind: {"min_cases": unless_small("min_cases"), "rule": case_rules}
        for kind in ("ScanSettings", "Settings")
    },
    "JobOptions": {"min_signal_cases": unless_small("min_signal_cases"), "exception": exceptions},
    # Signals and alerts
    "Signal": {
        **_fields(shown, "id job state review cluster split_from merged_into misses unseen"),
        **_fields(shown, "first_date create_time update_time owner outcome closed"),
    },
    "SignalEvent": {
        **_fields(shown, "id signal_id job kind run_id cluster actor create_time owner outcome"),
        "note": shown,  # An operator's words, or a reason from the rules of tracking, which tell no count
    },
    "Alert": {
        **_fields(shown, "id kind stream job run_id signal_id attempts error create_time due_time send_time"),
        **_fields(worded, "title body"),
    },
    "SignalNews": {
        **_fields(shown, "about signal_id news disease cluster history_periods earlier days_since names"),
        **_fields(shown, "split_from other_regions amid_whole_map"),
        "warnings": worded,
    },
    "Fault": {**_fields(shown, "about job"), "reason": error},
    "ListSignalsResponse": _fields(shown, "signals next_page_token last_event_id"),
    "ListSignalEventsResponse": _fields(shown, "events next_page_token"),
    "WatchSignalsResponse": _fields(shown, "event signal"),
    "ListAlertsResponse": _fields(shown, "alerts next_page_token"),
    # Single cases, which only a caller with the right to see them is given
    "ListCasesResponse": _fields(shown, "cases next_page_token run_id since_run_id"),
    "DescribeCasesResponse": _fields(shown, "differences batches warnings"),
    "ListSetAsideRowsResponse": _fields(shown, "rows next_page_token"),
    # Status
    "Status": {
        **_fields(shown, "version trouble streams jobs queued_runs running_runs unsent_alerts"),
        **_fields(shown, "null_cache_bytes null_cache_hits null_cache_misses outdated_jobs"),
        **_fields(shown, "database_bytes growth_bytes growth_days keep_days"),
    },
    "Trouble": _fields(shown, "title detail run_id"),  # `find_trouble` words it for its reader.
    "StreamStatus": _fields(shown, "name delivery_time stale"),
    "JobStatus": _fields(shown, "name success_time next_run_time"),
}
"""By the name of the message, table or class, and then of the field."""

SHOWN_WHOLE = {
    *("StreamOptions", "TableOptions"),  # As operators gave them
    *("Exclusion", "KnownRisk", "Timestamp", "Pair", "Texts", "ServerReflectionResponse"),
    *("Case", "Member", "Difference", "SetAsideRow"),  # They need the right to see cases.
    *("Row", "Standing", "Record", "Tally"),  # The console's too. They hold no count that is hidden.
    *("FeedStale", "StreamsAdded", "ValuesSilent", "RegionsSilent"),  # Alerts that tell only names and dates
    *("Bulletin", "DiseaseLine", "SignalLine"),  # They are worded for their reader.
    *("Caller", "Limits", "Page", "Field"),  # The console's own
    *("Report", "Wording", "Choropleths"),  # They are made from a result that has been through the rules.
}
_SHOWN_UNLESS_LISTED = {"ScanSettings", "TreeOptions", "Settings", "JobOptions", *SHOWN_WHOLE}


def rule_for(kind: str, name: str) -> Rule | None:
    """None for a field that nobody has classified."""
    return FIELDS.get(kind, {}).get(name, shown if kind in _SHOWN_UNLESS_LISTED else None)


def visible(kind: str, name: str, read: Read, hide_under: int) -> Any:
    """What a viewer gets of one field, or `HIDDEN`."""
    return (rule_for(kind, name) or hidden)(read(name), read, hide_under)


class SmallCount(int):
    """Takes the place of a small count on a page. All are equal, and each is written as "fewer than 5"."""

    hide_under: int

    def __new__(cls, hide_under: int) -> "SmallCount":
        count = super().__new__(cls, 1)
        count.hide_under = hide_under
        return count

    def __format__(self, _spec: str = "") -> str:
        return f"fewer than {self.hide_under}"

    __str__ = __repr__ = __format__


COUNTS = ("observed", "total_cases", "min_cases", "min_signal_cases")
"""The fields for which a page gets a `SmallCount`."""
