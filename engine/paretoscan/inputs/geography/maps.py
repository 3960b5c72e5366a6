"""Maps of polygons or of centres."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from paretoscan.inputs import limits
from paretoscan.inputs.faults import damaged
from paretoscan.inputs.formats.files import FileSource
from paretoscan.inputs.geography import places
from paretoscan.inputs.geography.geometry import coordinates, polygons, voronoi
from paretoscan.inputs.geography.geometry.scattered import about_scattered
from paretoscan.inputs.geography.layers import Layer, LayerSource, read_layer
from paretoscan.inputs.geography.links import bridges, read_links
from paretoscan.inputs.geography.nearness import with_nearness
from paretoscan.inputs.options import MapOptions
from paretoscan.inputs.texts import headings
from paretoscan.inputs.values.regions import Regions
from paretoscan.terms.errors import InputError, counted, listed
from paretoscan.terms.maps import WGS84, Map
from paretoscan.terms.nearness import NEARNESS_FILES

_NO_LINKS = np.zeros((0, 2), dtype=np.int32)


def read_map(
    source: LayerSource, *, neighbours: FileSource | pd.DataFrame | None = None, **options: Any
) -> Map:
    """Read a map from a file or a GeoDataFrame. The keywords are those of `MapOptions`.

    Regions are neighbours when their polygons touch, or their Voronoi cells if the map has only centres.
    `neighbours`, a table of pairs or a GAL file, replaces those links. The files `network`,
    `ranked_neighbours`, `meta_locations`, `grid` and `sizes` shape the circles.
    """
    _, linked = read_regions(source, neighbours=neighbours, **options)
    return linked()


def read_regions(
    source: LayerSource, *, neighbours: FileSource | pd.DataFrame | None = None, **options: Any
) -> tuple[Map, Callable[[], Map]]:
    """A map without links, and a function that gives it with them, which on a large map is slow."""
    circles = {name: options.pop(name, None) for name in NEARNESS_FILES}
    given = MapOptions(**options)
    if neighbours is not None and given.contiguity == "rook":
        raise InputError("--neighbours replaces the map's own links, so it cannot go with --contiguity rook.")
    layer = read_layer(source, given)
    id_field = "1" if layer.by_place else given.id_field or places.find_id_field(layer)
    if id_field is None:
        fields = listed(layer.labels, 20) or "it has no fields"
        raise InputError(f"{layer.name}: choose the field of region ids with --id-field: {fields}.")
    ids = places.read_ids(layer, id_field)
    limits.check_regions(layer.name, len(ids))
    notices = list(layer.notices)
    if not given.id_field and not layer.by_place and headings.fold(id_field) != "id":
        notices.append(f'Took the ids from the field "{id_field}". See --id-field.')
    with damaged(layer.name, "a map"):
        area = (_of_polygons if has_polygons(layer) else _of_centres)(layer, ids, given)
        notices += area.notices
        area = replace(area, names=_names(layer, ids, id_field, given), fields=_fields(layer, ids, id_field))
    area = with_nearness(area, **circles)
    return area, partial(_linked, replace(area, notices=tuple(notices)), layer.name, neighbours, given)


def _linked(area: Map, name: str, neighbours: FileSource | pd.DataFrame | None, given: MapOptions) -> Map:
    notices = list(area.notices)
    with damaged(name, "a map"):
        if area.nearness and area.nearness.network:
            links = area.links
        elif neighbours is None and area.geometry is not None:
            at_corners = given.contiguity == "queen"
            links = polygons.touching(area.geometry, area.crs is not None, name, at_corners=at_corners)
            notices += about_scattered(area.ids, area.geometry, links)
        elif neighbours is None:
            links = voronoi.neighbours(area.centres, area.spherical, name)
            notices.append("The map has only centres, so regions whose Voronoi cells meet are neighbours.")
    if neighbours is not None:
        links, more = read_links(neighbours, Regions(area.ids, area.names))
        notices += more
    area = replace(area, links=links, notices=tuple(notices))
    return link_islands(area) if given.link_islands else area


def link_islands(area: Map) -> Map:
    spherical = area.spherical if area.geometry is None else area.crs is not None
    added = bridges(area.links, area.geometry, area.centres, spherical)
    if not len(added):
        return area
    pairs = listed(f"{area.ids[a]} – {area.ids[b]}" for a, b in added)
    notice = f"Added {counted(len(added), 'link')} to join the map's parts: {pairs}."
    return replace(area, links=np.concatenate([area.links, added]), notices=(*area.notices, notice))


def has_polygons(layer: Layer) -> bool:
    return layer.shapes is not None and bool((shapely.get_dimensions(layer.shapes) == 2).any())


def read_shapes(layer: Layer, ids: list[str], crs: str | None) -> tuple[np.ndarray, bool, list[str]]:
    """A valid polygon for each distinct id, whether they are in degrees, and notices."""
    assert layer.shapes is not None
    shapes = shapely.force_2d(np.where(shapely.is_missing(layer.shapes), shapely.Polygon(), layer.shapes))
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    if wild := sorted({ids[i] for i in owners[~(np.abs(points) < 1e12).all(axis=1)]}):
        raise InputError(
            f"{layer.name}: some coordinates of {listed(wild)} are not numbers. Export it again."
        )
    if not len(points):
        raise InputError(f"{layer.name} has only empty shapes. Export it again.")
    system, notices = coordinates.resolve(layer.crs, crs, points, layer.name)
    if system is not None:
        shapes = shapely.set_coordinates(shapes, coordinates.to_degrees(points, system, layer.name))
        parts, owners = shapely.get_parts(shapes, return_index=True)
        torn = np.unique(owners[np.diff(shapely.bounds(parts)[:, ::2])[:, 0] > 180])
        shapes[torn] = coordinates.gathered(shapes[torn])
    shapes, repairs = polygons.one_for_each_id(shapes, ids, layer.name)
    return (
        shapes if system is None else coordinates.cut_at_meridian(shapes),
        system is not None,
        notices + repairs,
    )


def _of_polygons(layer: Layer, ids: list[str], options: MapOptions) -> Map:
    shapes, in_degrees, notices = read_shapes(layer, ids, options.crs)
    centres, spherical = polygons.centres(shapes, in_degrees), in_degrees
    if options.xy_fields:
        points = places.read_xy(layer, options.xy_fields)[_first_features(ids)]
        # Unless they are named so, they are degrees only if they lie where the polygons do.
        spherical = coordinates.could_be_degrees(points) and (
            places.names_degrees(options.xy_fields)
            or (in_degrees and shapely.contains_xy(shapely.envelope(shapes), *points.T).mean() > 0.5)
        )
        centres = points
    crs = WGS84 if in_degrees else None
    return Map(
        tuple(sorted(set(ids))), _NO_LINKS, centres, bool(spherical), shapes, crs, notices=tuple(notices)
    )


def _of_centres(layer: Layer, ids: list[str], options: MapOptions) -> Map:
    points, spherical, notices = places.read_places(layer, options)
    spread = pd.DataFrame(points).groupby(np.array(ids, dtype=object)).nunique().max(axis=1)
    if (spread > 1).any():
        raise InputError(
            f"{layer.name} gives more than one centre for {listed(spread.index[spread > 1])}. "
            "Keep one row for each region, or see --id-field."
        )
    crs = WGS84 if spherical else None
    centres = points[_first_features(ids)]
    return Map(tuple(sorted(set(ids))), _NO_LINKS, centres, spherical, None, crs, notices=tuple(notices))


def _first_features(ids: list[str]) -> np.ndarray:
    return np.unique(np.array(ids, dtype=object), return_index=True)[1]


def _names(layer: Layer, ids: list[str], id_field: str, options: MapOptions) -> tuple[str, ...] | None:
    field = options.name_field
    if field is None:
        others = [i for i, label in enumerate(layer.labels) if label != id_field]
        if not (found := headings.best(layer.labels, "name", others)):
            return None
        # The names of the country and the state may come first. A region's own tell the most regions apart.
        columns = [layer.fields.iloc[:, i] for i in found]
        distinct = [each.astype(str).nunique() for each in columns]
        column = next(
            each for each, number in zip(columns, distinct, strict=True) if number >= 0.5 * max(distinct)
        )
    else:
        column = layer.column(field, "--name-field")
    names = places.cells_of(column).texts()
    return tuple(_one_line(names[i]) or ids[i] for i in _first_features(ids))


def _one_line(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", text)).split())


def _fields(layer: Layer, ids: list[str], id_field: str) -> pd.DataFrame:
    """Where merged features disagree on a value, none is kept: it might be a part, or might be the whole."""
    skipped = headings.matching(layer.labels, id_field)
    fields = layer.fields.iloc[:, [i for i in range(len(layer.labels)) if i not in skipped]]
    fields = fields.set_axis(pd.Index(ids, name="region"))
    kept = fields.iloc[_first_features(ids)].copy()
    shared = fields[fields.index.duplicated(keep=False)]
    for i in range(fields.shape[1] if len(shared) else 0):
        values = shared.iloc[:, i].astype(str).groupby(level=0).nunique()
        kept.isetitem(i, kept.iloc[:, i].mask(kept.index.isin(values.index[values > 1])).array)
    return kept.infer_objects()
