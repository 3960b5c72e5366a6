"""Cases and controls as points, which become regions through their Voronoi cells."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from paretoscan.inputs import limits
from paretoscan.inputs.faults import damaged
from paretoscan.inputs.geography import maps, places
from paretoscan.inputs.geography.geometry import coordinates, polygons, voronoi
from paretoscan.inputs.geography.layers import Layer, LayerSource, read_layer
from paretoscan.inputs.options import MapOptions, PointOptions, TableOptions
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import Cells
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.values.numbers import read_counts
from paretoscan.terms.errors import InputError, counted, listed
from paretoscan.terms.maps import WGS84, Map

_CASE = "1|1 0+|true|t|yes|y|x|case|cases|caso|cas|fall|sim|si|oui|ja|wahr|vrai|verdadeiro|verdadero"
_CONTROL = "0|0 0+|false|f|no|n|control|controls|controle|temoin|kontrolle|nao|non|nein|falsch|faux|falso"
_STATUS_FIELDS = ("status", "type", "mark", "marks", "group", "outcome")


@dataclass(frozen=True, eq=False)
class Points:
    """A map with a cell for each location, and counts indexed by cell."""

    area: Map
    cases: pd.Series
    controls: pd.Series
    population: pd.Series
    regions: pd.Series
    """The cell of each point, indexed by the point's id, or by its row if it has none."""


def read_points(
    source: LayerSource, boundary: LayerSource | shapely.Geometry | None = None, **options: Any
) -> Points:
    """Read cases and controls at points. The keywords are those of `MapOptions` and `PointOptions`.

    `boundary` is the study area, as polygons or as a table of one polygon's corners. Points at one location
    share a cell, which takes the first of their ids.
    """
    own = PointOptions(**{name: options.pop(name) for name in PointOptions.model_fields if name in options})
    given = MapOptions(**options)
    layer = read_layer(source, given, "The table of points")
    points, spherical, notices = places.read_places(layer, given)
    cases, controls = _cases_and_controls(layer, own.case_field)
    locations, cell = np.unique(points, axis=0, return_inverse=True)
    limits.check_regions(layer.name, len(locations))
    with damaged(layer.name, "points"):
        outline = None if boundary is None else _read_boundary(boundary, layer, given, spherical)
        if outline is not None:
            _check_inside(layer, points, outline, spherical)
        diagram = voronoi.diagram(locations, spherical, layer.name, outline)
    labels, ids = _ids(layer, given, cell)
    order = np.argsort(ids)
    if shared := len(points) - len(locations):
        notices.append(f"Put {counted(shared, 'point')} in the cell of another at the same location.")
    if boundary is None:
        notices.append("There is no --boundary, so the cells end just beyond the outermost points.")
    area = Map(
        ids=tuple(ids[order]),
        links=np.argsort(order)[diagram.links],
        centres=locations[order],
        spherical=spherical,
        geometry=diagram.cells[order],
        crs=WGS84 if spherical else None,
        notices=(*layer.notices, *notices),
    )

    def by_cell(values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values[order].astype(np.int64), pd.Index(area.ids, name="region"), name=name)

    people = np.bincount(cell, cases + controls)
    population = people if own.point_population == "count" else apothem_population(diagram.flat_cells, people)
    return Points(
        area=maps.link_islands(area) if given.link_islands else area,
        cases=by_cell(np.bincount(cell, cases), "cases"),
        controls=by_cell(np.bincount(cell, controls), "controls"),
        population=by_cell(population, "population"),
        regions=pd.Series(ids[cell], labels, name="region"),
    )


def apothem_population(cells: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Population estimated from how crowded the points are.

    A point's factor is the mean of 1 / apothem over its cell's sides, an apothem being the distance from the
    centroid to a side. Of m points, each stands for round(m × its share of all factors) + 1 people. A cell
    that the boundary makes concave is measured by its convex hull, whose apothems are never zero.
    """
    hulls = shapely.convex_hull(cells)
    hulls = shapely.simplify(hulls, 1e-9 * shapely.length(hulls))
    corners, owner = shapely.get_coordinates(hulls, return_index=True)
    corners -= shapely.get_coordinates(shapely.centroid(hulls))[owner]
    is_side = owner[:-1] == owner[1:]
    start, end, owner = corners[:-1][is_side], corners[1:][is_side], owner[1:][is_side]
    apothems = np.abs(start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]) / np.hypot(*(end - start).T)
    factors = np.bincount(owner, 1 / apothems) / np.bincount(owner)
    return people * (np.floor(people.sum() * factors / (people @ factors) + 0.5) + 1)


def _cases_and_controls(layer: Layer, field: str | None) -> tuple[np.ndarray, np.ndarray]:
    labels = layer.labels
    checks = Checks(layer.name, layer.rows)
    found = [headings.best(labels, kind) for kind in ("cases", "controls")]
    if field is None and all(len(each) == 1 for each in found) and found[0] != found[1]:
        columns = [places.cells_of(layer.fields.iloc[:, each[0]]) for each in found]
        counts = [
            read_counts(c, checks, "cases", TableOptions(), layer.separator).values[c.codes] for c in columns
        ]
        checks.finish()
        if not (counts[0] + counts[1]).any():
            raise InputError(f"{layer.name} has neither cases nor controls. Check its columns.")
        return counts[0], counts[1]
    if field is None:
        usual = found[0] or [i for i, label in enumerate(labels) if headings.fold(label) in _STATUS_FIELDS]
        if len(usual) != 1:
            raise InputError(
                f"{layer.name}: choose the field that tells cases from controls with --case-field: "
                f"{listed(labels, 20)}."
            )
        field = labels[usual[0]]
    cells = places.cells_of(layer.column(field, "--case-field"))
    meanings = [_is_case(text) for text in cells.values]
    cure = f'"{field}" must be 1 for a case and 0 for a control. Correct it, or see --case-field.'
    checks.refuse("bad-status", cells, (meaning is None for meaning in meanings), cure)
    checks.finish()
    cases = np.array(meanings, dtype=np.float64)[cells.codes]
    return cases, 1 - cases


def _is_case(text: str) -> bool | None:
    word = "" if text.startswith("-") else headings.fold(text)
    return True if re.fullmatch(_CASE, word) else False if re.fullmatch(_CONTROL, word) else None


def _ids(layer: Layer, options: MapOptions, cell: np.ndarray) -> tuple[pd.Index, np.ndarray]:
    """The points' labels and the cells' ids. Without ids, cells are numbered from west to east."""
    usual = [label for label in layer.labels if headings.fit(label, "id") == 2]
    distinct = (label for label in usual if layer.column(label, "--id-field").nunique() == len(cell))
    field = options.id_field or next(distinct, None)
    if field is None:
        return pd.Index(layer.rows, name="row"), np.array(
            [str(i + 1) for i in range(cell.max() + 1)], dtype=object
        )
    labels = places.read_ids(layer, field)
    first: dict[int, str] = {}
    for label, place in sorted(zip(labels, cell.tolist(), strict=True), key=lambda p: (len(p[0]), p[0])):
        first.setdefault(place, label)
    ids = pd.Series(first).sort_index()
    if shared := ids[ids.duplicated()].unique().tolist():
        raise InputError(
            f"{layer.name}: points at different locations share the id {listed(shared)}. "
            "Give each its own, or see --id-field."
        )
    return pd.Index(labels, name=field), ids.to_numpy(dtype=object)


def _read_boundary(
    source: LayerSource | shapely.Geometry, points: Layer, options: MapOptions, spherical: bool
) -> shapely.Geometry:
    """The study area in the points' coordinates. One that states no system of its own has the points'."""
    if isinstance(source, shapely.Geometry):
        layer = Layer("The boundary", pd.DataFrame(), np.array([source]), np.array([1]))
    else:
        layer = read_layer(source, MapOptions(), "The boundary")
    stated = None if options.xy_fields else points.crs
    crs = (options.crs or stated or WGS84) if spherical else coordinates.PLANAR
    if maps.has_polygons(layer):
        # GeoJSON is taken to be in degrees, even where it is plainly in the points' metres.
        is_own = spherical and layer.crs is not None
        if is_own and layer.crs == "OGC:CRS84":
            is_own = coordinates.could_be_degrees(shapely.get_coordinates(layer.shapes))
        shapes = maps.read_shapes(layer, ["boundary"] * len(layer.rows), None if is_own else crs)[0]
    else:
        fields = places.find_xy_fields(layer) or options.xy_fields
        corners = places.read_places(layer, MapOptions(xy_fields=fields, crs=crs))[0]
        if len(corners) < 3:
            raise InputError(f"{layer.name} needs at least three corners.")
        shapes = np.array([shapely.Polygon(corners)])
        if not shapely.is_valid(coordinates.gathered(shapes) if spherical else shapes).all():
            raise InputError(
                f"{layer.name}: its outline crosses itself. List the corners in order around it."
            )
    return polygons.repaired(coordinates.gathered(shapes) if spherical else shapes)[0][0]


def _check_inside(layer: Layer, points: np.ndarray, boundary: shapely.Geometry, spherical: bool) -> None:
    if spherical:
        points = np.column_stack([coordinates.wrapped(points[:, 0], boundary.centroid.x), points[:, 1]])
    shapely.prepare(boundary)
    outside = ~shapely.dwithin(boundary, shapely.points(points), 1e-9 * boundary.length)
    checks = Checks(layer.name, layer.rows)
    cells = Cells(np.arange(len(points)), [f"{x:.10g}, {y:.10g}" for x, y in points.tolist()])
    cure = "this lies outside the boundary. Widen the boundary, remove the point, or check --crs."
    checks.refuse("outside-boundary", cells, outside, cure)
    checks.finish()
