"""Small simulated maps and counts."""

import math

import numpy as np
import pandas as pd
import shapely
from hypothesis import strategies as st

import paretoscan
from tests import naive


def named(count):
    return tuple(f"r{number:03}" for number in range(count))


def graph(count, links):
    """Regions on a line, with any links."""
    return paretoscan.Map(named(count), np.array(links), np.column_stack([np.arange(count)] * 2), False)


def tiles(polygons, centres):
    a, b = shapely.STRtree(polygons).query(polygons, "intersects")
    share_a_side = shapely.length(shapely.intersection(polygons[a], polygons[b])) > 1e-9
    return paretoscan.Map(
        named(len(polygons)), np.column_stack([a, b])[share_a_side], centres, False, polygons
    )


def squares(columns, rows):
    """Unit squares, row by row, linked across their sides."""
    y, x = np.divmod(np.arange(columns * rows), columns)
    return tiles(shapely.box(x, y, x + 1, y + 1), np.column_stack([x, y]) + 0.5)


def cells(count, seed):
    """The Voronoi cells of random points in a square of side 10."""
    centres, square = np.random.default_rng(seed).uniform(0, 10, (count, 2)), shapely.box(0, 0, 10, 10)
    polygons = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=square, ordered=True)
    )
    return tiles(shapely.intersection(polygons, square), centres)


def column(area, values):
    return pd.Series(np.broadcast_to(values, len(area)), area.ids, copy=True)


def dated(area, counts, start="2024-01-01", step="D"):
    """A tidy frame of counts by period and region."""
    days = pd.date_range(start, periods=len(counts), freq=step)
    return pd.DataFrame(
        {"region": area.ids * len(days), "date": days.repeat(len(area)), "cases": np.ravel(counts)}
    )


@st.composite
def small_data(draw, models=("poisson", "bernoulli")):
    seed = draw(st.integers(0, 10**6))
    generator, area = np.random.default_rng(seed), cells(draw(st.integers(4, 9)), seed)
    population = generator.integers(20, 400, len(area)).astype(float)
    rates = draw(st.sampled_from([0.005, 0.05, 0.3])) * generator.uniform(0.3, 2, len(area))
    return naive.Data(
        area,
        generator.binomial(population.astype(int), rates),
        population,
        model=draw(st.sampled_from(models)),
        direction=draw(st.sampled_from(["high", "low"])),
        max_regions=draw(st.sampled_from([9, 4])),
        max_share=draw(st.sampled_from([0.5, 0.35])),
        max_radius=draw(st.sampled_from([math.inf, 4.0])),
        min_cases=draw(st.sampled_from([2, 6])),
        min_relative_risk=draw(st.sampled_from([1.0, 1.6])),
    )


def scanner(data, **settings):
    limits = ("model", "direction", "max_regions", "max_share", "min_cases", "min_relative_risk")
    given = {name: getattr(data, name) for name in limits} | {"replicates": 0}
    if math.isfinite(data.max_radius):
        given["max_radius"] = data.max_radius
    return paretoscan.Scanner(data.area, column(data.area, data.population), **given | settings)


def scan(data, **settings):
    return scanner(data, **settings).scan(column(data.area, data.cases))


def positions(area, zone):
    return [area.ids.index(region) for region in zone.regions]
