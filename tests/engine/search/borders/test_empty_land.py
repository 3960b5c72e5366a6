import geopandas
import numpy as np
import pytest
import shapely

import paretoscan
from tests.engine import toys

# A street of eight regions. The ninth is a park that touches both of its ends.
AREA = toys.graph(9, [*((a, a + 1) for a in range(7)), (0, 8), (7, 8)])
PEOPLE = toys.column(AREA, [900] * 8 + [0])
COUNTS = np.tile([5] * 8 + [0], (60, 1))
COUNTS[-1, [0, 7]] = 40
CASES = toys.dated(AREA, COUNTS, step="7D")
IN_TIME = {"time": "prospective", "max_periods": 2, "history": 0}


def first_zone(people, **settings):
    given = {"replicates": 0, "border": "zone"} | settings
    return paretoscan.scan(AREA, CASES, people, **given).clusters[0].regions


@pytest.mark.parametrize(
    ("people", "settings"),
    [
        (PEOPLE, IN_TIME),
        (PEOPLE, {"model": "bernoulli"}),
        (PEOPLE, {"model": "permutation", **IN_TIME}),
        (None, {"model": "permutation", **IN_TIME}),
        (None, {"model": "permutation", "method": "flexible", **IN_TIME}),
    ],
)
def test_a_region_with_no_people_and_no_cases_links_no_others(people, settings):
    assert first_zone(people, **settings) in (["r000"], ["r007"])
    assert first_zone(people, link_empty=True, **settings) == ["r000", "r007", "r008"]


def test_a_region_with_people_links_others_although_it_has_no_case_and_the_model_needs_no_population():
    assert first_zone(PEOPLE + 1, model="permutation", **IN_TIME) == ["r000", "r007", "r008"]


@pytest.mark.parametrize(("second_piece", "warned"), [(9, True), (2, False), (30, False)])
def test_the_summary_warns_of_a_region_whose_distant_pieces_have_neighbours(second_piece, warned):
    shapes = [shapely.box(x, 0, x + 1, 1) for x in range(10)]
    shapes.append(shapely.multipolygons([shapely.box(x, 1, x + 0.5, 1.5) for x in (0, second_piece)]))
    frame = geopandas.GeoDataFrame({"id": [*"abcdefghij", "parks"]}, geometry=shapes)
    summary = paretoscan.read_map(frame, crs="planar").summary()

    assert ('pieces of "parks" lie far apart' in summary) == ("an id of its own" in summary) == warned
