"""The settings that a parameter file's analysis amounts to."""

import math
from datetime import timedelta
from typing import Any, get_args

from paretoscan.inputs.satscan.entries import Entries
from paretoscan.models import model_class
from paretoscan.terms.periods import WEEKDAYS, Calendar, Period
from paretoscan.terms.settings.fields import ALARM
from paretoscan.terms.settings.groups import GINI_PERCENTS, Overlap

PERIODS: dict[int, Period] = {1: "year", 2: "month", 3: "day"}
_DAYS_BETWEEN = {1: 1.0, 2: 7.0, 3: 365.25 / 12, 4: 365.25 / 4, 5: 365.25}
_MODELS = {0: "poisson", 1: "bernoulli", 2: "permutation", 3: "ordinal", 4: "exponential", 5: "normal"}
_MODELS |= {7: "multinomial", 9: "uniform"}
_ANALYSES: dict[int, dict[str, str]] = {
    1: {"time": "none"},
    2: {"time": "retrospective", "method": "temporal"},
    3: {"time": "retrospective"},
    4: {"time": "prospective"},
    5: {"time": "none", "model": "trend"},
    6: {"time": "prospective", "method": "temporal"},
    7: {"time": "retrospective", "method": "seasonal"},
}


def read_analysis(entries: Entries, precision: Period | None) -> None:
    """Fill `entries.settings`."""
    offered = "every model but the continuous Poisson, rank and batched ones"
    entries.give("ModelType", model=entries.choice("ModelType", _MODELS, 0, offered))
    entries.give("AnalysisType", **entries.choice("AnalysisType", _ANALYSES, 1, "types 1 to 7"))
    if entries.settings["model"] == "trend" and entries.is_on("TimeTrendType"):
        entries.refuse("TimeTrendType", "paretoscan compares log-linear trends")
    in_space = "method" not in entries.settings
    _limits(entries)
    _shape(entries, in_space)
    _time(entries, precision)
    _adjustments(entries)
    _inference(entries)
    _further_clusters(entries, in_space)


def _limits(entries: Entries) -> None:
    direction = entries.choice("ScanAreas", {1: "high", 2: "low", 3: "both"}, 1, "types 1 to 3")
    direction = "high" if entries.settings["model"] == "multinomial" else direction
    entries.give("ScanAreas", direction=direction)
    high, low = (entries.number(f"MinimumCasesIn{side}RateClusters", 0) for side in ("High", "Low"))
    if direction != "low":
        entries.give("MinimumCasesInHighRateClusters", min_cases=int(high) or 2)
    if direction != "high" and low > (2 if entries.settings["model"] in ("normal", "ordinal") else 0):
        entries.refuse("MinimumCasesInLowRateClusters", "low-rate clusters have no least number of cases")
    risks = {}
    for side, power in {"High": 1, "Low": -1}.items():
        keys = f"RiskLimit{side}Clusters", f"RiskThreshold{side}Clusters"
        risk, limited = max(entries.number(keys[1], 1), 1e-6) ** power, entries.is_on(keys[0])
        if direction in (side.lower(), "both"):
            risks[side] = risk if limited else 1
            entries.give(*keys * limited, min_relative_risk=risks[side])
    if not math.isclose(min(risks.values()), max(risks.values()), rel_tol=1e-6):
        entries.refuse("RiskThresholdLowClusters", "the limit on low rates is the reciprocal of that on high")


def _shape(entries: Entries, in_space: bool) -> None:
    method = entries.choice("SpatialWindowShapeType", {0: "circular", 1: "elliptic"}, 0, "types 0 and 1")
    strength = entries.choice("NonCompactnessPenalty", {0: 0.0, 1: 0.5, 2: 1.0}, 1, "penalties 0, 1 and 2")
    share, radius = "MaxSpatialSizeInPopulationAtRisk", "MaxSpatialSizeInDistanceFromCenter"
    size = "MaxSpatialSizeInMaxCirclePopulationFile"
    if not in_space:
        return
    entries.give("SpatialWindowShapeType", method=method)
    entries.give(share, max_share=entries.number(share, 50) / 100)
    if not 0 < entries.settings["max_share"] <= 0.5:
        entries.refuse(share, "a zone holds at most half of the population")
    if entries.is_on("UseDistanceFromCenterOption"):
        entries.give("UseDistanceFromCenterOption", radius, max_radius=entries.number(radius, 1))
    if entries.is_on("UseMaxCirclePopulationFileOption"):
        entries.give("UseMaxCirclePopulationFileOption", size, max_size_share=entries.number(size, 50) / 100)
    if method == "elliptic":
        entries.give("NonCompactnessPenalty", strength=strength)
        for key, usual in {"EllipseShapes": "1.5,2,3,4,5", "EllipseAngles": "4,6,9,12,15"}.items():
            entries.insist(key, usual)


def _time(entries: Entries, precision: Period | None) -> None:
    settings, first, last = entries.settings, entries.day("StartDate"), entries.day("EndDate")
    in_periods = settings["time"] != "none" or settings["model"] == "trend"
    if not (
        first and last and (in_periods or precision or "expected" in model_class(settings["model"]).needs)
    ):
        return
    entries.give("StartDate", start_date=first)
    entries.give("EndDate", end_date=last)
    if not in_periods:
        entries.give("PrecisionCaseTimes", period=precision or "day")
        return
    keys = "TimeAggregationUnits", "TimeAggregationLength"
    unit = entries.choice(keys[0], {0: None, **PERIODS}, 0, "years, months and days")
    length = max(int(entries.number(keys[1], 1)), 1)
    longer: dict[tuple[Any, int], Period] = {("day", 7): "week", ("month", 12): "year"}
    period = unit if length == 1 else longer.get((unit, length))
    if period is None or precision is None:
        key = keys[unit is not None] if precision else "PrecisionCaseTimes"
        entries.refuse(key, "a scan in time needs dates, by day, 7 days, month or year")
        return
    calendar = Calendar(period, WEEKDAYS[(last + timedelta(1)).weekday()])
    entries.give(*keys, period=period, **{"week_start": calendar.week_start} if period == "week" else {})
    numbers = calendar.number(first), calendar.number(last)
    if calendar.first_day(numbers[0]) != first:
        entries.refuse("StartDate", f"the study period must be whole {period}s")
    if calendar.last_day(numbers[1]) != last:
        entries.refuse("EndDate", f"the study period must be whole {period}s")
    if settings["time"] != "none":
        year = int(365.25 / calendar.mean_days)
        _runs(entries, length, year if settings["method"] == "seasonal" else numbers[1] - numbers[0] + 1)


def _runs(entries: Entries, length: int, periods: int) -> None:
    prospective, windows = entries.settings["time"] == "prospective", entries.number("IncludeClusters", 0)
    if windows and not (windows == 1 and prospective):
        entries.refuse("IncludeClusters", "clusters may start and end anywhere, or be prospective")
    shortest, longest = entries.number("MinimumTemporalClusterSize", 1), entries.number("MaxTemporalSize", 50)
    most = longest / length if entries.is_on("MaxTemporalSizeInterpretation") else longest * periods / 100
    entries.give("MinimumTemporalClusterSize", min_periods=max(math.ceil(shortest / length), 1))
    entries.give("MaxTemporalSize", "MaxTemporalSizeInterpretation", max_periods=max(int(most), 1))
    keys = "ProspectiveFrequencyType", "ProspectiveFrequency"
    if (days := entries.choice(keys[0], {0: None, **_DAYS_BETWEEN}, 0, "types 0 to 5")) and prospective:
        entries.give(*keys, interval_days=days * entries.number(keys[1], 1))


def _adjustments(entries: Entries) -> None:
    key, percent = "TimeTrendAdjustmentType", entries.number("TimeTrendPercentage", 0, signed=True)
    trends: dict[int, dict[str, Any]] = {
        0: {},
        1: {"adjust_trend": True},
        2: {"trend_percent": percent},
        3: {"trend": "linear"},
        # Version 10 began to score each period on its own.
        4: {"adjust_trend": True} if () < entries.version < (10,) else {"stratify_periods": True},
        5: {"trend": "quadratic-satscan"},
    }
    if trend := entries.choice(key, trends, 0, "types 0 to 5"):
        entries.give(key, *["TimeTrendPercentage"] * ("trend_percent" in trend), **trend)
    if entries.number("TimeStratifiedAdjLength", 1) > 1 and "stratify_periods" in trend:
        entries.refuse("TimeStratifiedAdjLength", "each period is a stratum of its own")
    if entries.choice("SpatialAdjustmentType", {0: False, 1: True, 2: True}, 0, "types 0 to 2"):
        entries.give("SpatialAdjustmentType", adjust_place=True)
    if entries.is_on("AdjustForWeeklyTrends"):
        entries.give("AdjustForWeeklyTrends", adjust_weekday=True)


def _inference(entries: Entries) -> None:
    entries.give(adjust_absence=False)  # SaTScan takes every zero for true.
    entries.give("MonteCarloReps", replicates=int(entries.number("MonteCarloReps", 999)), exact_null=True)
    if entries.text("RandomSeed"):
        entries.give("RandomSeed", seed=int(entries.number("RandomSeed", 1)))
    if entries.choice("PValueReportType", {0: False, 1: False, 2: False, 3: True}, 0, "types 0 to 3"):
        entries.note("PValueReportType", "p-values are ranks, with a Gumbel tail only beyond the replicates")


def _further_clusters(entries: Entries, in_space: bool) -> None:
    settings, key = entries.settings, "CriteriaForReportingSecondaryClusters"
    overlap = entries.choice(key, dict(enumerate((None, *get_args(Overlap)))), 0, "criteria 0 to 5")
    for name in ("IterativeScan", "SequentialScan"):
        if entries.is_on(name):
            cutoff = entries.number(f"{name}MaxPValue", ALARM)
            entries.give(name, sequential=True)
            entries.give(
                f"{name}MaxIterations",
                max_clusters=min(int(entries.number(f"{name}MaxIterations", 10)), 1000),
            )
            entries.give(f"{name}MaxPValue", **{"list_under": cutoff} if cutoff > ALARM else {})
    if (
        settings["time"] == "retrospective"
        and entries.version >= (10, 2)
        and settings["method"] != "seasonal"
    ):
        entries.give("Version", repeat_places=True)
    if not in_space:
        return
    _closer_looks(entries)
    if overlap:
        entries.give(key, overlap=overlap)
    if entries.text("ReportHierarchicalClusters") and not entries.is_on("ReportHierarchicalClusters"):
        entries.give(
            "ReportHierarchicalClusters", **{"gini": "only"} if "gini" in settings else {"max_clusters": 1}
        )
    for key, name in {
        "IncludePurelyTemporal": "include_temporal",
        "IncludePurelySpatial": "include_spatial",
    }.items():
        if entries.is_on(key) and settings["time"] != "none":
            entries.give(key, **{name: True})


def _closer_looks(entries: Entries) -> None:
    settings = entries.settings
    fixed: dict[str, str] = {}
    if entries.is_on("UseReportOnlySmallerClusters"):
        key = "MaxSpatialSizeInPopulationAtRisk_Reported"
        entries.give("UseReportOnlySmallerClusters", key, max_reported_share=entries.number(key, 50) / 100)
        fixed |= {
            "UseMaxCirclePopulationFileOption_Reported": "n",
            "UseDistanceFromCenterOption_Reported": "n",
        }
    # Version 9 turns Gini clusters on in every file, and passes them over in analyses that cannot have them.
    counts_in_space = settings["time"] == "none" and not model_class(settings["model"]).own_score
    if entries.is_on("ReportGiniClusters") and counts_in_space and settings["replicates"]:
        entries.give("ReportGiniClusters", gini="also")
        fixed |= {"GiniIndexClusterReportingType": "0", "GiniIndexClustersPValueCutOff": "0.05"}
        fixed["SpatialMaxima"] = ",".join(map(str, GINI_PERCENTS))
    if entries.is_on("CalculateOliveira"):
        key = "NumBootstrapReplications"
        entries.give("CalculateOliveira", key, oliveira=int(entries.number(key, 1000)))
        fixed["OliveiraPvalueCutoff"] = "0.05"
    if entries.is_on("PerformStandardDrilldown"):
        key = (
            "DrilldownClusterCutoff"
            if entries.text("DrilldownClusterCutoff")
            else "DrilldownClusterPvalueCutoff"
        )
        cutoff = entries.number(key, ALARM)
        if cutoff > 1 and "period" in settings:  # A recurrence interval, in days
            cutoff = min(settings.get("interval_days", Calendar(settings["period"]).mean_days) / cutoff, 1)
        entries.give("PerformStandardDrilldown", key, drill_down=cutoff)
        for key in ("DrilldownMinimumClusterLocations", "DrilldownMinimumClusterCases"):
            entries.note(key, "every such cluster with 2 regions and 10 cases is scanned again")
    for key, usual in fixed.items():
        entries.insist(key, usual)
