import geopandas
import pandas as pd
import pytest
import shapely

import paretoscan

SIDE = 6


@pytest.fixture(scope="session")
def town():
    """Squares in a planar grid, called "11" to "66" by column and row. One has markup in its name."""
    cells = [(column, row) for column in range(1, SIDE + 1) for row in range(1, SIDE + 1)]
    ids = [f"{column}{row}" for column, row in cells]
    names = ["O'Brien <N> & S<script>" if region == "22" else f"Ward {region}" for region in ids]
    squares = [shapely.box(column, row, column + 1, row + 1) for column, row in cells]
    frame = geopandas.GeoDataFrame({"id": ids, "name": names}, geometry=squares)
    return paretoscan.read_map(frame, id_field="id", name_field="name", crs="planar")


@pytest.fixture(scope="session")
def scan_town(town):
    """Scans the town, which has 1,000 people in each square and 10 cases unless told otherwise."""

    def scan(counts=None, usual=10, **settings):
        cases = pd.Series(dict.fromkeys(town.ids, usual) | (counts or {}))
        return paretoscan.scan(town, cases, pd.Series(1000, town.ids), **{"replicates": 99, **settings})

    return scan


@pytest.fixture(scope="session")
def outbreak(scan_town):
    """450 cases, so 12.5 are expected in each square."""
    return scan_town({"22": 60, "23": 30, "24": 20, "25": 40, "66": 3, "65": 0, "64": 7})
