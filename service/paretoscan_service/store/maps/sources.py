"""Reads the files that make a map."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd
import shapely

import paretoscan
from paretoscan import Map
from paretoscan.inputs.formats.files import FileSource
from paretoscan.inputs.options import Kind
from paretoscan.inputs.tables.reader import read_field
from paretoscan.terms.errors import InputError


@dataclass(frozen=True)
class MapSource:
    """The files that make a map, and how to read them."""

    name: str
    file: FileSource
    options: dict[str, Any] = field(default_factory=dict)
    neighbours: FileSource | None = None
    population: FileSource | None = None
    population_field: str | None = None
    controls: FileSource | None = None
    expected: FileSource | None = None
    table: dict[str, Any] = field(default_factory=dict)
    points: dict[str, Any] | None = None
    """`PointOptions`, when the file holds cases and controls as points."""
    boundary: FileSource | None = None
    nearness: dict[str, Any] = field(default_factory=dict)
    """The network and the like, by the keywords of `read_map`."""


@dataclass(frozen=True)
class MapContent:
    """All that a version of a map holds."""

    area: Map
    baselines: dict[str, pd.DataFrame]
    """Tidy frames, by kind."""
    notices: tuple[str, ...] = ()

    @cached_property
    def region_fields(self) -> list[str]:
        """Each region's other fields, as JSON that PostgreSQL takes."""
        fields = self.area.fields.reindex(list(self.area.ids))
        rows = json.loads(fields.to_json(orient="values", date_format="iso", default_handler=str))
        rows = rows if len(fields.columns) else [[]] * len(self.area)
        names = list(map(str, fields.columns))
        return [json.dumps(dict(zip(names, row, strict=True))).replace("\\u0000", "") for row in rows]

    @cached_property
    def digest(self) -> str:
        area = self.area
        described = [area.ids, area.names, area.spherical, area.crs, self.region_fields, len(area.links)]
        digest = hashlib.sha256(json.dumps(described).encode())
        digest.update(area.links.tobytes() + area.centres.tobytes())
        digest.update(area.nearness.model_dump_json().encode() if area.nearness else b"")
        for shape in shapely.to_wkb(area.geometry) if area.geometry is not None else ():
            digest.update(shape)
        for kind, frame in sorted(self.baselines.items()):
            digest.update(kind.encode() + frame.astype({kind: float}).to_csv(index=False).encode())
        return digest.hexdigest()


def read_source(source: MapSource) -> MapContent:
    if source.points is not None:
        return _read_points(source, source.points)
    if source.boundary is not None:
        raise InputError("--boundary bounds the cells of points, so it needs --points.")
    if source.population is not None and source.population_field is not None:
        raise InputError("Give --population or --population-field, not both.")
    area = paretoscan.read_map(source.file, neighbours=source.neighbours, **source.nearness, **source.options)
    files: dict[Kind, FileSource | None] = {
        "population": source.population,
        "controls": source.controls,
        "expected": source.expected,
    }
    tables = {
        kind: paretoscan.read_table(file, area, kind, **source.table)
        for kind, file in files.items()
        if file is not None
    }
    if source.population_field is not None:
        tables["population"] = read_field(area, source.population_field)
    notices = (*area.notices, *(notice for table in tables.values() for notice in table.notices))
    return MapContent(area, {kind: table.frame for kind, table in tables.items()}, notices)


def _read_points(source: MapSource, options: dict[str, Any]) -> MapContent:
    others = (source.neighbours, source.population, source.population_field, source.controls, source.expected)
    if source.nearness or any(other is not None for other in others):
        raise InputError("With --points, the links, population and controls all come from the points.")
    points = paretoscan.read_points(source.file, source.boundary, **source.options, **options)
    counts = {"cases": points.cases, "controls": points.controls, "population": points.population}
    frames = {
        kind: series.rename(kind).rename_axis("region").reset_index() for kind, series in counts.items()
    }
    return MapContent(points.area, frames, points.area.notices)
