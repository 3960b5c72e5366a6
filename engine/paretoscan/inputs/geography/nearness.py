"""Reads a network, ranked neighbours with their meta-locations, a grid of centres and a second population."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from paretoscan.inputs.formats.files import FileSource
from paretoscan.inputs.formats.ragged import read_lines
from paretoscan.terms.errors import InputError, counted
from paretoscan.terms.maps import Map, distances_between
from paretoscan.terms.nearness import Nearness

Source: TypeAlias = FileSource | pd.DataFrame | None


@dataclass(frozen=True)
class _Row:
    place: str
    values: list[str]
    positions: dict[str, int]

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.place}: {text}")

    def region(self, name: str) -> int:
        if name not in self.positions:
            raise self.fault(f'"{name[:60]}" is not on the map. Correct it, or add the region to the map.')
        return self.positions[name]

    def number(self, at: int, least: float = 0.0, most: float = 1e15) -> float:
        if not least <= (value := _number(self.values[at])) <= most:
            raise self.fault(f'"{self.values[at][:60]}" should be a number from {least:g} to {most:g}.')
        return value

    def check_width(self, widths: tuple[int, ...], columns: str) -> None:
        if len(self.values) not in widths:
            raise self.fault(f"expected {columns}, but there are {counted(len(self.values), 'value')}.")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _rows(source: Source, area: Map, headed: bool = True) -> Iterator[_Row]:
    """If `headed`, a first row with no region and no number in it is a header."""
    if source is None:
        return
    (name, lines), positions = read_lines(source), {region: at for at, region in enumerate(area.ids)}
    if headed and lines and all(v not in positions and math.isnan(_number(v)) for v in lines[0][1]):
        lines = lines[1:]
    if not lines:
        raise InputError(f"{name} has no rows of data. Export it again.")
    for number, values in lines:
        yield _Row(f"{name}, row {number}", list(filter(None, values)), positions)


def with_nearness(
    area: Map,
    network: Source = None,
    ranked_neighbours: Source = None,
    meta_locations: Source = None,
    grid: Source = None,
    sizes: Source = None,
) -> Map:
    """The map with what these files say. A network also replaces its links."""
    if sum(source is not None for source in (network, ranked_neighbours, grid)) > 1:
        raise InputError("--network, --ranked-neighbours and --grid each draw the circles. Give only one.")
    if meta_locations is not None and ranked_neighbours is None:
        raise InputError("--meta-locations names groups for --ranked-neighbours, so it needs that file too.")
    nearness = Nearness(
        network=_network(network, area),
        rankings=_rankings(ranked_neighbours, meta_locations, area),
        grid=[_point(row, area.spherical) for row in _rows(grid, area)],
        sizes=[] if sizes is None else _sizes(sizes, area),
    )
    links = area.links if network is None else np.array([link[:2] for link in nearness.network])
    return area if nearness == Nearness() else replace(area, links=links, nearness=nearness)


def _network(source: Source, area: Map) -> list[tuple[int, int, float]]:
    lengths: dict[tuple[int, int], float] = {}
    for row in _rows(source, area):
        row.check_width((1, 2, 3), "two regions and perhaps their distance")
        ends = sorted(map(row.region, row.values[:2]))
        first, second = ends[0], ends[-1]
        if first == second:
            continue
        straight = distances_between(area.centres[[first]], area.centres[[second]], area.spherical).item()
        length = row.number(2) if len(row.values) == 3 else straight
        if lengths.setdefault((first, second), length) != length:
            raise row.fault(f"an earlier row gives this link the distance {lengths[first, second]:g}.")
    if source is not None and not lengths:
        raise InputError("--network links no two regions. Give a row for each link.")
    return [(*pair, length) for pair, length in sorted(lengths.items())]


def _rankings(source: Source, meta_locations: Source, area: Map) -> list[list[list[int]]]:
    groups: dict[str, _Row] = {}
    for row in _rows(meta_locations, area, headed=False):
        if row.values[0] in row.positions or row.values[0] in groups or len(row.values) < 2:
            raise row.fault("expected a new name, and then the regions that it stands for.")
        groups[row.values[0]] = row

    def members(row: _Row, name: str, within: tuple[str, ...] = ()) -> list[int]:
        if name in within or len(within) > 50:
            raise row.fault(f'the meta-location "{name[:60]}" holds itself.')
        if name not in groups:
            return [row.region(name)]
        return [at for part in groups[name].values[1:] for at in members(groups[name], part, (*within, name))]

    rankings = []
    for row in _rows(source, area, headed=False):
        rankings.append([members(row, name) for name in row.values])
        if len({at for group in rankings[-1] for at in group}) < sum(map(len, rankings[-1])):
            raise row.fault("a region is listed twice. Keep its nearer place.")
    return rankings


def _point(row: _Row, spherical: bool) -> tuple[float, float]:
    row.check_width((2,), "only latitude and longitude" if spherical else "only x and y")
    if spherical:
        return row.number(1, -180, 180), row.number(0, -90, 90)
    return row.number(0, -1e15), row.number(1, -1e15)


def _sizes(source: Source, area: Map) -> list[float]:
    sizes = [0.0] * len(area)
    for row in _rows(source, area):
        row.check_width((2,), "a region and its size")
        sizes[row.region(row.values[0])] += row.number(1)
    if not any(sizes):
        raise InputError("--sizes adds up to 0.")
    return sizes
