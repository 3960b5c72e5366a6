"""A scan's result, which can draw and export itself."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from pydantic import PrivateAttr

from paretoscan.results.records import Cluster, Isoline, PeriodCount, RegionCount, ResultData, Zone
from paretoscan.terms.errors import InputError

if TYPE_CHECKING:
    import geopandas

    from paretoscan.results.figures.drawing import Figure
    from paretoscan.results.figures.report import FigureName, Report
    from paretoscan.terms.maps import Map

__all__ = ["Cluster", "Isoline", "PeriodCount", "RegionCount", "Result", "Zone"]


class Result(ResultData):
    """The outcome of one scan."""

    _map: "Map | None" = PrivateAttr(None)

    def on(self, area: "Map") -> "Result":
        """Attach the map that was scanned, which JSON does not carry and geometry and figures need."""
        self._map = area
        return self

    def with_verdicts(self, is_significant: Callable[[Zone], bool], criterion: str) -> "Result":
        """A copy whose zones are significant by another test, which `criterion` puts in words."""
        clusters, front = (
            [zone.model_copy(update={"significant": is_significant(zone)}) for zone in zones]
            for zones in (self.clusters, self.front)
        )
        for cluster in clusters:
            if isinstance(cluster, Cluster) and cluster.tested:
                cluster.tested = cluster.tested.model_copy(update={"significant": cluster.significant})
        return self.model_copy(update={"clusters": clusters, "front": front, "criterion": criterion})

    def to_geodataframe(self, *, front: bool = False) -> "geopandas.GeoDataFrame":
        """The clusters, or the zones of the front, with their outlines."""
        from paretoscan.results import exports

        return exports.to_geodataframe(self.front if front else self.clusters, self._map)

    def to_html(self, *, title: str | None = None, context: Mapping[str, str] | None = None) -> str:
        """The report: one page that needs no other file. Save it as UTF-8.

        `context` holds facts for its head that a result does not know, such as the data's age.
        """
        return self._report().page(title, context or {})

    def figure(self, name: "FigureName" = "map", *, cluster: int = 1) -> "Figure":
        """One figure of the report. Clusters are numbered from 1, as they are there."""
        return self._report().figure(name, cluster)

    def _repr_html_(self) -> str | None:
        return None if self._map is None else self._report().framed()

    def _report(self) -> "Report":
        from paretoscan.results.figures.report import Report

        if self._map is None:
            raise InputError("Figures need the map that was scanned. Attach it with result.on(area).")
        return Report(self, self._map)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.__dict__ == other.__dict__
