"""The rows of SaTScan's column files."""

import math
import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from paretoscan.models.study.count_sums import CountSums
from paretoscan.models.study.expectation import Study
from paretoscan.models.study.sums import DataSets, Figures, Sums, relative_risk
from paretoscan.results.records import Cluster, ResultData
from paretoscan.scanning.satscan_results.circles import Circle, circle_of, outline
from paretoscan.terms.maps import Map, distances_between
from paretoscan.terms.settings.combinations import TIME_METHODS
from paretoscan.terms.settings.fields import ScanOptions

Row = dict[str, Any]

_COUNTS = ("OBSERVED", "EXPECTED", "ODE")
_RATES = (*_COUNTS, "REL_RISK", "POPULATION")
_CATEGORIES = (*_COUNTS, "REL_RISK", "PCT_CASES")


class _Layout(NamedTuple):
    statistic: str
    figures: tuple[str, ...]
    by_region: tuple[str, ...]
    """The columns of the risk estimates."""


_LAYOUTS = {
    "poisson": _Layout("LLR", _RATES, _RATES[:4]),
    "bernoulli": _Layout("LLR", (*_RATES, "PCT_CASES"), _RATES[:4]),
    "permutation": _Layout("TEST_STAT", _COUNTS, _COUNTS),
    "forecast": _Layout("TEST_STAT", _COUNTS, _COUNTS),
    "uniform": _Layout("TEST_STAT", _COUNTS, ()),
    "exponential": _Layout("LLR", _COUNTS, _RATES[:4]),
    "normal": _Layout("LLR", ("OBSERVED", "MEAN_IN", "MEAN_OUT", "VARIANCE", "STD"), ()),
    "ordinal": _Layout("LLR", _CATEGORIES, ()),
    "multinomial": _Layout("LLR", _CATEGORIES, ()),
}
_SHORT = {"OBSERVED": "OBS", "EXPECTED": "EXP", "ODE": "ODE", "REL_RISK": "RR", "POPULATION": "POP"}
_IN_CLUSTER = {
    name: f"CLU_{short}" for name, short in (_SHORT | {"MEAN_IN": "MEAN_I", "MEAN_OUT": "MEAN_O"}).items()
}
_IN_REGION = {name: f"LOC_{short}" for name, short in (_SHORT | {"MEAN_IN": "MEAN"}).items()}


def kinds_for(settings: ScanOptions) -> list[str]:
    """The files that can be made of such a scan."""
    if settings.model not in _LAYOUTS or settings.weight:
        return []
    by_region = _LAYOUTS[settings.model].by_region and settings.method not in TIME_METHODS
    return ["col", "sci", "gis", *["rr"] * bool(by_region)]


@dataclass
class Tables:
    area: Map
    study: Study
    result: ResultData
    has_coordinates: bool = True

    def __post_init__(self) -> None:
        settings, study = self.result.settings, self.study
        self._settings, self._layout = settings, _LAYOUTS[settings.model]
        draws = study.expectation.draws
        if not isinstance(draws, DataSets):
            draws = DataSets([CountSums(study.expectation, study.cases, study.windows, settings)], [])
        self._data_sets: DataSets = draws
        self._placed = settings.method not in TIME_METHODS
        self._mapped = self._placed and self.has_coordinates
        dropped = () if self._placed or "PCT_CASES" in self._layout.figures else ("POPULATION",)
        self._stratified = [name for name in self._layout.figures if name not in dropped]
        is_whole = not self._data_sets.names and self._layout.figures != _CATEGORIES
        self._plain = [name for name in self._stratified if is_whole and name != "PCT_CASES"]

    def frames(self) -> dict[str, pd.DataFrame]:
        """By kind. `col` and `gis` have a column `geometry` as well, if the map is in degrees."""
        rows: dict[str, list[Row]] = {"col": [], "sci": [], "gis": []}
        for number, cluster in enumerate(self.result.clusters, 1):
            members, periods = np.searchsorted(self._ids, cluster.regions), self._periods(cluster)
            is_map = not self._placed or (
                self._settings.include_temporal and len(members) == self._present.sum()
            )
            elliptic = self._settings.method == "elliptic" and not self.area.spherical
            circle = None if is_map else circle_of(self.area, members, self._present, elliptic)
            whole = _figures(self._sums[0], members, periods, self._plain)
            if not cluster.parts:  # A sequential scan judges a cluster without the stronger ones.
                own = {"EXPECTED": cluster.expected, "ODE": _ratio(cluster.observed, cluster.expected)}
                whole |= {
                    name: value
                    for name, value in (own | {"REL_RISK": cluster.relative_risk}).items()
                    if name in whole
                }
            rows["col"].append(
                self._cluster(number, cluster, members, circle, elliptic) | whole | _gini(cluster)
            )
            rows["sci"] += self._strata(number, cluster, members, periods, whole)
            if circle:
                order = distances_between(
                    circle.centre[None], self.area.centres[members], self.area.spherical
                )
                rows["gis"] += [
                    self._location(number, cluster, region, periods, whole)
                    for region in members[order[0].argsort(kind="stable")]
                ]
        if "rr" in kinds_for(self._settings):
            # Where each place is set against itself, only the first cluster's dates can show a risk.
            in_cluster = self._layout.statistic == "TEST_STAT" and self.result.clusters
            dates = self._periods(self.result.clusters[0]) if in_cluster else None
            rows["rr"] = [
                {"LOC_ID": self.area.ids[region]}
                | ({"DATASET": number} if self._data_sets.names else {})
                | _figures(sums, np.array([region]), dates, self._layout.by_region)
                | self._oliveira(region)
                for number, sums in zip(self._numbers, self._sums, strict=True)
                for region in np.flatnonzero(self._present).tolist()
            ]
        return {kind: pd.DataFrame(own) for kind, own in rows.items()}

    @cached_property
    def _ids(self) -> np.ndarray:
        return np.array(self.area.ids, object)

    @property
    def _present(self) -> np.ndarray:
        return ~self.study.absent

    @property
    def _sums(self) -> list[Sums]:
        return self._data_sets.sums

    @cached_property
    def _numbers(self) -> list[int]:
        """The streams of a parameter file are named for their data sets' numbers."""
        numbers = [re.fullmatch(r"([0-9]{1,2})(: .*)?", name) for name in self._data_sets.names]
        return [int(number[1]) if number else at for at, number in enumerate(numbers, 1)] or [1]

    def _periods(self, cluster: Cluster) -> Any:
        """The cluster's among the searched periods."""
        timeline, seasons = self.study.timeline, self._data_sets.seasons
        if not (self.study.timed and timeline and cluster.start_date and cluster.end_date):
            return slice(None)
        span, earlier = (
            timeline.span(cluster.start_date, cluster.end_date),
            timeline.length - len(self.study.searched_cases),
        )
        if seasons is not None:
            return np.flatnonzero(np.isin(seasons, seasons[span]))
        return slice(span.start - earlier, span.stop - earlier)

    def _cluster(
        self, number: int, cluster: Cluster, members: np.ndarray, circle: Circle | None, elliptic: bool
    ) -> Row:
        settings, area = self._settings, self.area
        row: Row = {"CLUSTER": number, "LOC_ID": area.ids[circle.region] if circle else "All"}
        if self._mapped:
            own = circle or Circle(0, np.full(2, np.nan), np.nan)
            row |= self._point(own.centre, ("LATITUDE", "LONGITUDE", "X", "Y"))
            axes = {
                "E_MINOR": own.radius,
                "E_MAJOR": own.radius * own.ratio,
                "E_ANGLE": own.degrees,
                "E_SHAPE": own.ratio,
            }
            row |= axes if elliptic else {"RADIUS": own.radius}
            centres = area.centres[members]
            row["SPAN"] = distances_between(centres, centres, area.spherical).max() if circle else np.nan
        row |= {"START_DATE": self._day(cluster.start_date), "END_DATE": self._day(cluster.end_date)}
        row["NUMBER_LOC"] = len(members) if self._placed else 1
        row["TEST_STAT" if settings.stratify_periods else self._layout.statistic] = cluster.llr
        if elliptic and settings.strength:
            ratio = circle.ratio if circle else 1
            row["TEST_STAT"] = cluster.llr * (4 * ratio / (ratio + 1) ** 2) ** settings.strength
        shape = {"geometry": circle and outline(circle)} if self._mapped and area.spherical else {}
        return row | self._chance(cluster) | shape

    def _strata(
        self, number: int, cluster: Cluster, members: np.ndarray, periods: Any, known: Row
    ) -> list[Row]:
        rows, idle = (
            [],
            {
                part.stream
                for part in cluster.parts
                if not (part.contributes or self._settings.adjust_streams)
            },
        )
        for data_set, stream, sums in zip(
            self._numbers, self._data_sets.names or [""], self._sums, strict=True
        ):
            whole = sums.figures(members, periods)
            for category, own in enumerate((whole.categories or {"": whole}).values(), 1):
                among = whole.observed if whole.categories else own.population
                values = _values(own) | {"PCT_CASES": 100 * _ratio(own.observed, among)}
                place = {"CLUSTER": number, "DATASET": data_set, "CATEGORY": category}
                rows.append(
                    place
                    | {
                        name: math.nan if stream in idle else (values | known)[name]
                        for name in self._stratified
                    }
                )
        return rows

    def _location(self, number: int, cluster: Cluster, region: int, periods: Any, whole: Row) -> Row:
        own = {} if self._sums[0].fixed else _figures(self._sums[0], np.array([region]), periods, self._plain)
        row = {"LOC_ID": self.area.ids[region], "CLUSTER": number} | self._chance(cluster)
        for names, figures in ((_IN_CLUSTER, whole), (_IN_REGION, own)):
            row |= {names[name]: value for name, value in figures.items() if name in names}
        if self._mapped:
            row |= self._point(self.area.centres[region], ("LOC_LAT", "LOC_LONG", "LOC_X", "LOC_Y"))
            row |= {"geometry": shapely.Point(self.area.centres[region])} if self.area.spherical else {}
        return row | self._oliveira(region) | _gini(cluster)

    def _oliveira(self, region: int) -> Row:
        return {"F_HIERARCH": self.result.regions[region].oliveira_f} if self._settings.oliveira else {}

    def _point(self, point: np.ndarray, names: tuple[str, ...]) -> Row:
        return dict(
            zip(names[:2], point[::-1], strict=True)
            if self.area.spherical
            else zip(names[2:], point, strict=True)
        )

    def _chance(self, cluster: Cluster) -> Row:
        row = {"P_VALUE": cluster.p_value or np.nan}
        if self._settings.time == "prospective":
            row["RECURR_INT"] = np.rint(cluster.recurrence_days or np.nan)
        return row

    def _day(self, day: date | None) -> str:
        """A scan of time alone gives its dates only as finely as it has them."""
        if day is None:
            return "n/a"
        parts = [day.year, day.month, day.day]
        if self._settings.method == "temporal" and self.study.timeline:
            parts = parts[: {"year": 1, "month": 2}.get(self.study.timeline.calendar.period, 3)]
        return "/".join(map(str, parts[self._settings.method == "seasonal" :]))


def _gini(cluster: Cluster) -> Row:
    return {"GINI_CLUST": cluster.gini}


def _ratio(some: float, others: float) -> float:
    return some / others if others else math.nan


def _values(figures: Figures) -> Row:
    observed, expected, total = figures[:3]
    details = figures.details or {}
    return {
        "OBSERVED": observed,
        "EXPECTED": expected,
        "ODE": _ratio(observed, expected),
        "REL_RISK": relative_risk(observed, expected, total) if expected else math.nan,
        "POPULATION": figures.population,
        "MEAN_IN": details.get("mean_inside", math.nan),
        "MEAN_OUT": details.get("mean_outside", math.nan),
        "VARIANCE": details.get("variance", math.nan),
        "STD": math.sqrt(details.get("variance", math.nan)),
    }


def _figures(sums: Sums, members: np.ndarray, periods: Any, names: "list[str] | tuple[str, ...]") -> Row:
    values = _values(sums.figures(members, periods))
    return {name: values[name] for name in names}
