"""Ids and coordinates from a layer's fields."""

import re

import numpy as np
import pandas as pd
import shapely

from paretoscan.inputs.geography.geometry import coordinates
from paretoscan.inputs.geography.layers import Layer
from paretoscan.inputs.options import MapOptions
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import Cells, as_text
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.values.numbers import is_number, read_numbers
from paretoscan.terms.errors import InputError, listed

_ROW_NUMBERS = ("fid", "objectid", "ogc fid", "gid", "index", "objectid 1", "cartodb id")
_LONGEST_ID = 200


def cells_of(column: pd.Series) -> Cells:
    codes, values = pd.factorize(np.array([as_text(value) for value in column.tolist()], dtype=object))
    return Cells(codes, list(values))


def find_id_field(layer: Layer) -> str | None:
    """The field with a usual name for ids that tells the most features apart."""
    labels, features = layer.labels, len(layer.rows)
    if len(labels) == 1:
        return labels[0]
    has_codes = any(headings.fits(label, "id", "region") for label in labels if label != "id")
    positions = set(map(str, range(features)))
    scores = {}
    for i, label in enumerate(labels):
        name = headings.fold(label)
        code, region, words = (headings.fit(label, role) for role in ("id", "region", "name"))
        if not (code or region or words or name in _ROW_NUMBERS or name.endswith("id")):
            continue
        texts = set(cells_of(layer.fields.iloc[:, i]).values) - {""}
        is_id = name in ("id", "region")
        is_measure = "area" in headings.words(label) and not code and all(map(is_number, texts))
        # Features that share an id are merged, which a guess must not do to many.
        if len(texts) >= (features / 2 if is_id else 0.9 * features - 1) and not is_measure:
            is_row_number = name in _ROW_NUMBERS or (texts == positions and has_codes)
            scores[label] = (not is_row_number, is_id, not words, len(texts), max(code, region, words))
    found = max(scores, key=scores.__getitem__, default=None)
    if found is not None and headings.fold(found) in _ROW_NUMBERS:
        return next((label for label in labels if _holds_codes(layer, label)), found)
    return found


def _holds_codes(layer: Layer, label: str) -> bool:
    """Whether a field of any name has a different code for each feature: texts, all of one length."""
    values = layer.fields.iloc[:, layer.labels.index(label)].tolist()
    if headings.fold(label) in _ROW_NUMBERS or not all(isinstance(value, str) for value in values):
        return False
    is_measure = headings.fits(label, "population", "cases", "count", "x", "y", "longitude", "latitude")
    return (
        not is_measure
        and len(set(values)) == len(values)
        and len(set(map(len, values))) == 1
        and all(map(str.isalnum, values))
    )


def read_ids(layer: Layer, field: str) -> list[str]:
    cells = cells_of(layer.column(field, "--id-field"))
    checks = Checks(layer.name, layer.rows)
    blank = (not text for text in cells.values)
    checks.refuse(
        "missing-region", cells, blank, f'the field "{field}" is empty. Fill it in, or see --id-field.'
    )
    unfit = (len(text) > _LONGEST_ID or not text.replace("\xa0", " ").isprintable() for text in cells.values)
    checks.refuse(
        "bad-id", cells, unfit, f"an id has at most {_LONGEST_ID} characters, all of them printable."
    )
    checks.finish()
    if all(
        re.fullmatch(r"\d+\.0", text) for text in cells.values
    ):  # Whole numbers that were stored as floats.
        return [text[:-2] for text in cells.texts()]
    return cells.texts()


def find_xy_fields(layer: Layer) -> tuple[str, ...] | None:
    return tuple(layer.labels[i] for i in headings.coordinates(layer.labels)) or None


def read_xy(layer: Layer, fields: tuple[str, ...]) -> np.ndarray:
    """Two fields of coordinates, longitude before latitude whichever way round they were named."""
    if headings.fit(fields[0], "latitude") and headings.fit(fields[1], "longitude"):
        fields = fields[::-1]
    both = cells_of(pd.concat([layer.column(field, "--xy-fields") for field in fields]))
    checks = Checks(layer.name, np.tile(layer.rows, 2))
    has_comma = any("," in text for text in both.values)
    values = read_numbers(
        both, checks, None, "comma" if has_comma and layer.separator != "," else "point"
    ).values
    with np.errstate(invalid="ignore"):
        cure = f"{' and '.join(fields)} must each hold a number. Correct it, or see --xy-fields."
        checks.refuse("bad-coordinate", both, ~(np.abs(values) < 1e12), cure)
    checks.finish()
    return values[both.codes].reshape(2, -1).T


def names_degrees(fields: tuple[str, ...]) -> bool:
    return all(headings.fits(field, "longitude", "latitude") for field in fields)


def read_places(layer: Layer, options: MapOptions) -> tuple[np.ndarray, bool, list[str]]:
    """The points of a layer that has no polygons, whether they are degrees, and notices."""
    stated, given = layer.crs, options.crs
    if layer.by_place:
        if len(layer.labels) != 3:
            raise InputError(f"{layer.name} needs three columns: id, latitude, longitude; or id, x, y.")
        points = read_xy(layer, ("2", "3"))
        crs = coordinates.parse_crs(given, layer.name) if given else None
        if crs.is_geographic if crs else not given and _could_be_latitude_longitude(points):
            points = points[:, ::-1]
        elif not given:
            stated = coordinates.PLANAR
    elif layer.shapes is not None and not options.xy_fields:
        points = _from_shapes(layer, layer.shapes)
    else:
        fields = options.xy_fields or find_xy_fields(layer)
        if fields is None:
            raise InputError(
                f"{layer.name} has no shapes, and no usual names for coordinates. Give --xy-fields X,Y "
                f"from {listed(layer.labels, 20)}."
            )
        points = read_xy(layer, fields)
        stated = coordinates.PLANAR
        if names_degrees(fields) and not given:
            _check_degrees(layer, points)
            stated = "EPSG:4326"
        elif not given and coordinates.could_be_degrees(points):
            notice = f"Read {' and '.join(fields)} as planar. If they are degrees, give --crs EPSG:4326."
            return points, False, [notice]
    crs, notices = coordinates.resolve(stated, given, points, layer.name)
    if crs is None:
        return points, False, notices
    points = coordinates.to_degrees(points, crs, layer.name)
    return np.column_stack([coordinates.wrapped(points[:, 0]), points[:, 1]]), True, notices


def _could_be_latitude_longitude(points: np.ndarray) -> bool:
    """Whole numbers are a grid, not degrees."""
    return bool((np.abs(points) <= [90, 180]).all() and (points != points.round()).any())


def _check_degrees(layer: Layer, points: np.ndarray) -> None:
    checks = Checks(layer.name, layer.rows)
    outside = (np.abs(points) > [360, 90]).any(axis=1)
    cells = Cells(np.arange(len(points)), [f"{x:g}, {y:g}" for x, y in points.tolist()])
    checks.refuse(
        "bad-coordinate", cells, outside, "not a longitude and latitude. Correct it, or give --crs."
    )
    checks.finish()


def _from_shapes(layer: Layer, shapes: np.ndarray) -> np.ndarray:
    is_point = (shapely.get_dimensions(shapes) == 0) & (shapely.get_num_coordinates(shapes) == 1)
    points = np.full((len(shapes), 2), np.nan)
    points[is_point] = shapely.get_coordinates(shapes[is_point])
    checks = Checks(layer.name, layer.rows)
    cells = Cells((~(np.abs(points) < 1e12).all(axis=1)).astype(int), ["", ""])
    if cells.codes.any():
        checks.refuse(
            "bad-shape",
            cells,
            [False, True],
            "this is not one point. Use all polygons or all points, and no lines.",
        )
    checks.finish()
    return points
