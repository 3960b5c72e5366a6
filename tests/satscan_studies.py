"""Small simulated studies as SaTScan's files, one for each analysis that a parameter file can ask for."""

from datetime import date, timedelta

import numpy as np

from paretoscan import Scanner, Settings
from paretoscan.inputs.satscan.parameters import read_parameters
from paretoscan_service.cli.sources import load

BASE = {
    "CaseFile": "a.cas",
    "ControlFile": "a.ctl",
    "PopulationFile": "a.pop",
    "CoordinatesFile": "a.geo",
    "CoordinatesType": 0,
    "PrecisionCaseTimes": 3,
    "StartDate": "2021/1/1",
    "EndDate": "2021/1/21",
    "AnalysisType": 1,
    "ModelType": 0,
    "TimeAggregationUnits": 3,
    "TimeAggregationLength": 1,
    "NonCompactnessPenalty": 1,
    "Version": "10.3.1",
}
PAST, LATEST = {"AnalysisType": 3}, {"AnalysisType": 4}
TWO = {"CaseFile2": "b.cas", "PopulationFile2": "a.pop", "ControlFile2": "a.ctl"}
NETTED, BOTH = TWO | {"MultipleDataSetsPurposeType": 1}, {"ScanAreas": 3}
BERNOULLI, PERMUTATION = {"ModelType": 1}, {"ModelType": 2}
NORMAL, ORDINAL = {"ModelType": 5, "CaseFile": "normal.cas"}, {"ModelType": 3, "CaseFile": "grades.cas"}
SURVIVAL = {"ModelType": 4, "CaseFile": "survival.cas"}
YEARS = {"CaseFile": "years.cas", "StartDate": "2019/1/1", "EndDate": "2021/12/31"}
MONTHS = YEARS | {"TimeAggregationUnits": 2}
NETWORK = {"UseLocationsNetworkFile": "y", "LocationsNetworkFilename": "a.nwk"}
WIZARD = {"CaseFile": "wizard.csv", "CaseFile-SourceType": 0, "CaseFile-SourceFieldMap": "3,oneCount,1"}
WIZARD |= {"CaseFile-SourceDelimiter": ";", "CaseFile-SourceSkip": 0, "CaseFile-SourceFirstRowHeader": "y"}

STUDIES = {
    "spatial": {},
    "retrospective": PAST,
    "wizard": LATEST | WIZARD,
    "permutation with covariates": LATEST | PERMUTATION | {"CaseFile": "grades.cas"},
    "two streams": TWO,
    "two streams, adjusted": NETTED,
    "two streams, permutation": TWO | LATEST | PERMUTATION,
    "two streams, Bernoulli, both": TWO | BERNOULLI | BOTH,
    "two streams, fewest cases": TWO | LATEST | {"MinimumCasesInHighRateClusters": 40},
    "two streams, ordinal": ORDINAL | TWO | {"CaseFile2": "grades2.cas"},
    "temporal": {"AnalysisType": 2},
    "temporal, no map": {"AnalysisType": 6, "CoordinatesFile": "", "PopulationFile": ""},
    "temporal, Bernoulli": {"AnalysisType": 2} | BERNOULLI | BOTH,
    "seasonal": MONTHS | {"AnalysisType": 7},
    "seasonal, by day": YEARS | {"AnalysisType": 7, "MaxTemporalSize": 10},
    "with temporal": PAST | {"IncludePurelyTemporal": "y", "MaxSpatialSizeInPopulationAtRisk": 15},
    "with spatial": PAST | {"IncludePurelySpatial": "y", "MaxTemporalSize": 10},
    "both": BOTH,
    "both, ellipses": BOTH | {"SpatialWindowShapeType": 1},
    "Bernoulli in time": LATEST | BERNOULLI,
    "Bernoulli by period": LATEST | BERNOULLI | {"TimeTrendAdjustmentType": 4},
    "period totals": LATEST | {"TimeTrendAdjustmentType": 1},
    "known trend": PAST | MONTHS | {"TimeTrendAdjustmentType": 2, "TimeTrendPercentage": -12.5},
    "known trend, by day": LATEST | {"TimeTrendAdjustmentType": 2, "TimeTrendPercentage": 400},
    "linear trend": LATEST | {"TimeTrendAdjustmentType": 3},
    "quadratic trend": LATEST | {"TimeTrendAdjustmentType": 5},
    "quadratic trend, by month": LATEST | MONTHS | {"TimeTrendAdjustmentType": 5},
    "by period": LATEST | {"TimeTrendAdjustmentType": 4},
    "place": LATEST | {"SpatialAdjustmentType": 1},
    "place and period": LATEST | {"SpatialAdjustmentType": 2, "TimeTrendAdjustmentType": 4},
    "weekday": LATEST | {"AdjustForWeeklyTrends": "y"},
    "known risks": LATEST
    | {"UseAdjustmentsByRRFile": "y", "AdjustmentsByKnownRelativeRisksFilename": "a.adj"},
    "network": NETWORK,
    "network, no map": NETWORK | LATEST | {"CoordinatesFile": "", "LocationsNetworkFilename": "whole.nwk"},
    "network, radius": NETWORK
    | {"UseDistanceFromCenterOption": "y", "MaxSpatialSizeInDistanceFromCenter": 25},
    "ranked": {"UseNeighborsFile": "y", "NeighborsFilename": "a.nbr"}
    | {"UseMetaLocationsFile": "y", "MetaLocationsFilename": "a.met"},
    "grid": {"UseGridFile": "y", "GridFile": "a.grd"},
    "sizes": {"UseMaxCirclePopulationFileOption": "y", "MaxCirclePopulationFile": "a.max"}
    | {"MaxSpatialSizeInMaxCirclePopulationFile": 12},
    **{f"overlap {rule}": {"CriteriaForReportingSecondaryClusters": rule} for rule in range(1, 6)},
    "iterative": {"IterativeScan": "y"},
    "smaller reported": {"UseReportOnlySmallerClusters": "y", "MaxSpatialSizeInPopulationAtRisk_Reported": 6},
    "Gini": {"ReportGiniClusters": "y"},
    "Oliveira": {"CalculateOliveira": "y"},
    "drill-down": LATEST | {"PerformStandardDrilldown": "y", "DrilldownClusterCutoff": 20},
    "normal": NORMAL | BOTH,
    "normal, weighted": NORMAL | {"CaseFile": "weighted.cas"},
    "normal in time": NORMAL | LATEST,
    "ordinal": ORDINAL | BOTH,
    "multinomial": ORDINAL | LATEST | {"ModelType": 7},
    "exponential": SURVIVAL | BOTH,
    "exponential in time": SURVIVAL | PAST,
    "uniform time": LATEST | {"ModelType": 9},
    "trends": MONTHS | BOTH | {"AnalysisType": 5},
}


def write_files(folder, seed, regions=30, effect=1.0):
    """Two patches differ from the rest in every way, by `effect`. With 0 there is no cluster."""
    random = np.random.RandomState(seed)
    ids, points = [f"r{at:02}" for at in range(regions)], random.uniform(0, 100, (regions, 2)).round(3)
    people, apart = random.randint(500, 3000, regions), np.linalg.norm(points[:, None] - points, axis=2)
    nearest, patch = apart.argsort(axis=1), np.zeros(regions)
    patch[nearest[nearest[0, -1], :3]], patch[nearest[0, :4]] = 0.7 * effect, effect
    days = [date(2021, 1, 1) + timedelta(day) for day in range(21)]
    raised = np.outer(np.where(np.arange(21) >= 15, 1.0, 0.25), patch)

    def write(name, rows, separator=" "):
        (folder / name).write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))

    def counts(means, days=days):
        table = random.poisson(means)
        return [(ids[at], table[day, at], days[day]) for day, at in np.argwhere(table)]

    def each(*outcomes):
        rows = [(at, day) for day, at in np.argwhere(random.poisson(0.6, raised.shape))]
        return [(ids[at], 1, days[day], *(of(raised[day, at]) for of in outcomes)) for at, day in rows]

    write("a.geo", [(name, *point) for name, point in zip(ids, points, strict=True)])
    write("a.pop", [(name, 2020, own) for name, own in zip(ids, people, strict=True)])
    write("a.cas", cases := counts(people / 2500 * (1 + 1.6 * raised)))
    write(
        "b.cas",
        counts(people / 6000 * (1 + 1.5 * raised * (patch == effect) - 0.5 * raised * (patch < effect))),
    )
    write("a.ctl", counts(np.tile(people / 900, (21, 1))))
    lines = [(day, "note", name) for name, count, day in cases for _ in range(count)]
    write("wizard.csv", [("day", "remark", "place"), *lines], ";")
    long = [date(2019, 1, 1) + timedelta(day) for day in range(1096)]
    summer = np.array([1 + effect * (day.month in (6, 7)) for day in long])[:, None]
    write(
        "years.cas", counts(people / 9e4 * summer * np.exp(np.outer(np.linspace(-1, 1, 1096), patch)), long)
    )
    write("normal.cas", each(lambda up: round(random.normal(3000 + 700 * up, 400))))
    write("weighted.cas", each(lambda up: round(random.normal(2 * up), 3), lambda up: random.randint(1, 9)))
    for name in ("grades.cas", "grades2.cas"):
        write(name, each(lambda up: random.binomial(3, 0.4 + 0.5 * up)))
    write(
        "survival.cas",
        each(
            lambda up: round(0.1 + random.exponential(40 / (1 + 5 * up)), 1),
            lambda up: int(random.rand() < 0.2),
        ),
    )
    write("a.adj", [("r00", 1.5), ("All", 0.7, "2021/1/2", "2021/1/5"), ("r01", 3, "2021/1/19", "2021/1/21")])
    # A tree, because SaTScan does not always take the shortest way round a loop.
    pairs = [(at, next(other for other in nearest[at] if other < at)) for at in range(1, regions)]
    links = [(ids[a], ids[b], round(apart[a, b] * random.uniform(0.7, 2), 3)) for a, b in pairs]
    write("whole.nwk", links)
    write("a.nwk", [link[: 2 + bool(at % 3)] for at, link in enumerate(links)])
    grouped = nearest[0, 1:3]
    ranks = [[ids[at] for at in row[:8] if at not in grouped] for row in nearest]
    write("a.nbr", [[*row[:2], *["group"] * (at % 2 == 0), *row[2:]] for at, row in enumerate(ranks)])
    write("a.met", [("group", *(ids[at] for at in grouped))])
    write("a.grd", random.uniform(0, 100, (25, 2)).round(2))
    write("a.max", [(name, random.randint(1, 5)) for name in ids])


def write_parameters(folder, entries):
    (folder / "a.prm").write_text("".join(f"{key}={value}\n" for key, value in (BASE | entries).items()))
    return folder / "a.prm"


def opened(path, **changes):
    """A function that scans what a parameter file names, as `paretoscan scan --prm` does, on one core."""
    parameters = read_parameters(path)
    files, settings = dict(parameters.files), Settings(**parameters.settings).changed(**changes).given()
    cases, options = files.pop("cases"), (parameters.map_options, {}, parameters.table_options)
    loaded = load(files, *options, settings, cases, satscan=list(parameters.files.values()))

    def scan():
        scanner = Scanner(loaded.area, **loaded.baseline, workers=1, **loaded.settings)
        return scanner.scan(loaded.cases, delivered=loaded.delivered)

    return scan
