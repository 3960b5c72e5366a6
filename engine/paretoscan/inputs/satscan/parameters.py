"""A SaTScan parameter file, as files to read and settings to scan with."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from paretoscan.inputs.satscan.analysis import PERIODS, read_analysis
from paretoscan.inputs.satscan.entries import Entries
from paretoscan.inputs.satscan.sources import places_of
from paretoscan.inputs.satscan.tables import Tables
from paretoscan.models.settings import Settings
from paretoscan.terms.errors import InputError, flag, listed
from paretoscan.terms.periods import Period
from paretoscan.terms.settings.combinations import needless_rules

# Settings that must be off (n, 0 or empty), with what each would ask for.
_OFF = {
    "MultipleCoordinatesType": "several coordinates for one location",
    "IsotonicScan": "the isotonic scan",
    "AdjustForEarlierAnalyses": "adjustment for earlier analyses; use the recurrence interval",
    "PerformBernoulliDrilldown": "drilling down with the Bernoulli model",
    "PerformPowerEvaluation": "power evaluation; use paretoscan power",
    "SimulatedDataMethodType": "null data from a file",
    "RandomlyGenerateSeed": "a random seed; give --seed",
    "DuczmalCompactnessCorrection": "the older penalty; use NonCompactnessPenalty",
    "MaxSpatialSizeInterpretation": "the older form of the size limit; save the file with a newer SaTScan",
}
# Settings that change no cluster, unless they were read: outputs, run options, and details of what is off.
_IDLE = re.compile(
    r"results(file|title)|output.*|.*ascii.*|.*dbase|launch.*|.*km[lz].*|.*email.*|.*linelist.*|.*-source.*"
    r"|(grid|control|population|coordinates|multiplelocations)file\d*|.*filename|multipledatasetspurposetype"
    r"|dataset\d+-name|polygons?\d*|purposelocationsnetworkfile|.*maxcirclepopulationfile.*|.*_reported"
    r"|maxreported.*|interval(start|end)range|time(trend|stratified|aggregation).*|ellipse(shapes|angles)"
    r"|early.*|report(gumbel|clusterrank|gini.*|power.*|hierarchical.*)|prospective.*|temporalgraph.*"
    r"|(iterative|sequential)scanmax.*|(maxspatial|maxtemporal|minimumtemporalcluster)size.*|include(purely.*|clusters)"
    r"|drilldown.*|numbootstrap.*|oliveira.*|power.*|numberpower.*|criticalvalue.*|gini.*|spatialmaxima"
    r"|print.*|suppresswarnings|logrun.*|executiontype|version|validateparameters|studyperiodchecktype"
    r"|clustersignificance.*|llr\d|pvalues2.*|numberparallelprocesses|numberofellipses"
    r"|usedistancefromcenteroption|usereportonlysmallerclusters|calculateoliveira|performstandarddrilldown"
)
_NOT_MADE = re.compile(r"resultsfile|output(?!shapefiles).*|.*email.*summary|criticalvalue|print.*data.*")
_RESULT_FILES = {
    "MostLikelyClusterEachCentroid": "col",
    "MostLikelyClusterCaseInfoEachCentroid": "sci",
    "CensusAreasReportedClusters": "gis",
    "IncludeRelativeRisksCensusAreas": "rr",
    "SaveSimLLRs": "llr",
}


@dataclass(frozen=True)
class Parameters:
    files: dict[str, Path]
    """By the name of the flag that takes each, such as `map` and `cases`."""
    map_options: dict[str, Any]
    table_options: dict[str, Any]
    settings: dict[str, Any]
    notices: list[str]
    account: list[str]
    """What became of each setting, a line for each that has an effect and one for the rest."""
    results: Path
    """What the names of the result files begin with."""
    result_files: list[str]
    """The endings of those that are asked for, such as `col.txt`."""
    headed: bool
    """Whether the result files in text begin with their columns' names."""
    precision: Period | None
    """Of the cases' dates."""
    has_coordinates: bool
    scratch: object = field(repr=False, default=None)
    """Keeps the files that had to be written anew."""


def read_parameters(
    path: Path, overrides: Mapping[str, Any] | None = None, replaced: Collection[str] = ()
) -> Parameters:
    """Read a `.prm` file. Every setting that cannot be honoured is named in one error.

    `overrides` are settings that outrank the file's own, and `replaced` the roles of files that are not used.
    """
    overrides = overrides or {}
    entries = Entries.read(path)
    precision = entries.choice("PrecisionCaseTimes", {0: None, **PERIODS}, 1, "none, years, months and days")
    read_analysis(entries, precision)
    flags = set(map(flag, overrides))
    entries.refusals = [each for each in entries.refusals if not set() < entries.flags_of(each[0]) <= flags]
    tables = Tables(entries, path.parent, precision is not None)
    tables.gather()
    crs = entries.choice("CoordinatesType", {0: "planar", 1: "EPSG:4326"}, 1, "types 0 and 1")
    crs = crs if tables.has_coordinates else "planar"
    entries.note("CoordinatesType", f"--crs {crs}")
    table_options: dict[str, Any] = {"strata": tables.strata} if tables.strata else {}
    if precision is None:
        table_options["date_column"] = "none"
        entries.note("PrecisionCaseTimes", "--date-column none")
    if entries.is_on("GeographicalCoordinatesCheckType"):
        table_options["skip_unknown"] = True
        entries.note("GeographicalCoordinatesCheckType", "--skip-unknown")
    endings = _result_files(entries)
    settings = _checked(entries, overrides, path)
    lost = [
        f"{tables.lost[file]}, or give {flag(role)} FILE."
        for role, file in tables.files.items()
        if file in tables.lost and role not in replaced
    ]
    if lost:
        raise InputError("\n- ".join([f"{path} names files that are not there:", *lost]))
    unmade = [
        key
        for lower, (key, _) in entries.written.items()
        if _NOT_MADE.fullmatch(lower) and entries.is_on(key)
    ]
    for key in unmade:
        entries.note(key, "this output is not made")
    notices = [f"These outputs are not made: {listed(unmade)}. See --output and --report."] if unmade else []
    return Parameters(
        tables.files,
        {"crs": crs},
        table_options,
        settings,
        tables.notices + notices,
        _account(entries),
        _results(entries, path),
        endings,
        entries.is_on("PrintAsciiColumnHeaders"),
        precision,
        tables.has_coordinates,
        tables.scratch,
    )


def _checked(entries: Entries, overrides: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """The settings of the scan. Those of the file need only make sense once they are overridden."""
    for key, what in _OFF.items():
        if entries.is_on(key):
            entries.refuse(key, f"paretoscan does not offer {what}")
    for lower, (key, value) in entries.written.items():
        if lower not in entries.asked and value and not _IDLE.fullmatch(lower):
            entries.refuse(key, "this setting is not known")
    if not entries.refusals:
        try:
            return _overridden(entries.settings, overrides).given()
        except InputError as error:
            named = set(re.findall(r"--[a-z-]+", str(error))) - {"--model", "--method", "--time"}
            keys = [key for key, _ in entries.written.values() if named & entries.flags_of(key)]
            if overrides and not keys:
                raise
            cure = f". Change {' or '.join(keys)}, or override one with its flag" if len(keys) > 1 else ""
            entries.refuse(next(iter(keys), "ModelType"), str(error).rstrip(".") + cure)
    told = [f"{key}={entries.text(key)[:80]}: {reason}." for key, reason in entries.refusals]
    raise InputError("\n- ".join([f"{path} has settings that cannot be honoured:", *told]))


def _overridden(settings: dict[str, Any], overrides: Mapping[str, Any]) -> Settings:
    try:
        own = Settings(**settings)
    except InputError:
        scan = settings | dict(overrides)
        needless = needless_rules(scan["method"], scan["time"], scan["replicates"])
        kept = {name: value for name, value in settings.items() if name not in needless}
        own = Settings(**kept | {name: overrides[name] for name in overrides.keys() & kept.keys()})
    return own.changed(**overrides) if overrides else own


def _result_files(entries: Entries) -> list[str]:
    asked = {
        key + form: f"{kind}.{ending}"
        for key, kind in _RESULT_FILES.items()
        for form, ending in {"ASCII": "txt", "DBase": "dbf"}.items()
    }
    asked = {
        key: ending for key, ending in (asked | {"OutputShapefiles": "col.shp"}).items() if entries.is_on(key)
    }
    for key, ending in asked.items():
        entries.note(key, f"paretoscan scan writes the file *.{ending}")
    if entries.settings.get("oliveira") and not any(ending.startswith("rr") for ending in asked.values()):
        asked["CalculateOliveira"] = "rr.txt"
    with_points = "col.shp" in asked.values() and any(ending.startswith("gis") for ending in asked.values())
    return [*asked.values(), *["gis.shp"] * with_points]


def _results(entries: Entries, path: Path) -> Path:
    main = places_of(entries.text("ResultsFile") or path.name, path.parent, date.today())[0]
    beside = path.parent / main.name
    main = main if main.parent.is_dir() and (main.exists() or not beside.exists()) else beside
    return main.parent / main.stem


def _account(entries: Entries) -> list[str]:
    lines = [
        f"{key}={value[:80]}: {'; '.join(entries.effects[lower])}"
        for lower, (key, value) in entries.written.items()
        if lower in entries.effects
    ]
    idle = [key for lower, (key, _) in entries.written.items() if lower not in entries.effects]
    return lines + [f"These change nothing here: {', '.join(idle)}."] * bool(idle)
