import re
from itertools import combinations
from xml.etree import ElementTree

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import paretoscan
from paretoscan.results.figures.choropleths import MEMBERSHIP, RATIOS
from tests import datasets
from tests.pages import SVG, polygon, regions


def by_id(figure):
    drawn = regions(figure.to_svg())
    return {hover.split(":")[0].split("(")[-1].rstrip(")"): drawn[hover] for hover in drawn if hover}


def test_regions_are_shaded_by_observed_over_expected(outbreak):
    drawn = by_id(outbreak.figure("map"))
    # Out of 12.5: 60 is 4.8 times, 20 is 1.6, 10 is 0.8 and 3 is 0.24.
    assert [RATIOS.colours.index(drawn[region][1]) for region in ("22", "24", "66")] == [5, 3, 0]


def test_north_is_up_and_squares_stay_square(outbreak):
    drawn = by_id(outbreak.figure("map"))
    left, top, right, bottom = drawn["22"][2].bounds
    assert right - left == pytest.approx(bottom - top, abs=0.2)
    assert drawn["23"][2].centroid.y < top
    assert drawn["32"][2].centroid.x > right


def test_each_zone_of_the_front_is_outlined_around_its_own_regions(outbreak):
    figure = outbreak.figure("front-share")
    drawn = by_id(figure)
    outlines = ElementTree.fromstring(figure.to_svg()).findall(f".//{SVG}g[@data-zone]")
    assert len(outlines) == len(outbreak.front) > 1
    for zone, outline in zip(outbreak.front, outlines, strict=True):
        shape = polygon(outline[0].get("d"))
        assert {region for region in drawn if shape.contains(drawn[region][2].centroid)} == set(zone.regions)
        assert (outline.get("display") is None) == (zone.regions == outbreak.clusters[0].regions)


def test_membership_map_darkens_sure_regions(outbreak):
    cluster = outbreak.clusters[0].model_copy(update={"membership": {"22": 1.0, "23": 0.6, "33": 0.1}})
    drawn = by_id(outbreak.model_copy(update={"clusters": [cluster]}).figure("membership"))
    assert [MEMBERSHIP.colours.index(drawn[region][1]) for region in ("22", "23", "33", "32")] == [5, 3, 1, 0]


def test_empty_region_is_no_low_rate_where_little_was_expected(scan_town):
    assert by_id(scan_town({"11": 5}, usual=0).figure("map"))["66"][1] not in RATIOS.colours


def test_a_close_up_shows_where_the_cases_are_and_a_stray_case_is_pale(scan_town):
    figure = scan_town({"22": 88, "23": 22, "33": 1}, usual=0, max_regions=2).figure("close-up")
    circles = ElementTree.fromstring(figure.to_svg()).findall(f".//{SVG}g[@class='cases']")
    radii = {circle[1].text: float(circle[0].get("r")) for circle in circles}
    assert radii["88"] / radii["22"] == pytest.approx(2, abs=0.02)
    assert by_id(scan_town({"22": 8, "33": 1}, usual=0).figure("map"))["33"][1] not in RATIOS.colours


def scanned(frame, **options):
    area = paretoscan.read_map(frame, id_field="id", **options)
    cases = pd.Series([30] + [3] * (len(area) - 1), area.ids)
    return paretoscan.scan(area, cases, pd.Series(100, area.ids), method="circular", replicates=0)


@pytest.mark.parametrize(
    "points", [[(0, 0)], [(0, 0), (0, 5)], [(1, 1)] * 3, [(0, 0), (1, 0), (2, 0), (9, 0)]]
)
def test_map_of_centres_shows_a_dot_for_each_however_they_lie(points):
    frame = pd.DataFrame(points, columns=["x", "y"]).assign(id=list("abcd"[: len(points)]))
    result = scanned(frame, crs="planar")
    assert sorted(by_id(result.figure("map"))) == list(frame["id"])
    assert '"nan' not in result.to_html()


def test_regions_on_either_side_of_the_180th_meridian_touch():
    boxes = [shapely.box(179, -17, 180, -16), shapely.box(-180, -17, -179, -16)]
    drawn = by_id(scanned(geopandas.GeoDataFrame({"id": ["w", "e"]}, geometry=boxes, crs=4326)).figure("map"))
    assert drawn["w"][2].bounds[2] == pytest.approx(drawn["e"][2].bounds[0], abs=0.2)


@pytest.fixture(scope="module")
def counties(data):
    """Simulated cases, with ten wide clusters: a hard case for the report's size."""
    data("us-counties/regions.geojson")
    area, population = datasets.us_counties()
    states = ["02", "06", "12", "17", "23", "27", "37", "40", "48", "53"]
    risks = np.where(population.index.str[:2].isin(states), 3, 1)
    cases = pd.Series(np.random.default_rng(1).poisson(population * risks * 1e-4), population.index)
    return paretoscan.scan(area, cases, population, method="circular", max_regions=250, replicates=0)


def test_report_of_the_us_counties_is_under_5_mb(counties):
    assert len(counties.clusters) == 10
    assert len(counties.to_html().encode()) < 5_000_000


def test_alaska_hawaii_and_puerto_rico_each_get_an_inset(counties):
    drawn = by_id(counties.figure("map"))
    assert len(drawn) == 3221
    states = {}
    for county, (panel, _, _) in drawn.items():
        states.setdefault(panel, set()).add(county[:2])
    assert sorted(map(sorted, [states[1], states[2], states[3]])) == [["02"], ["15"], ["72"]]
    assert not states[0] & {"02", "15", "72"}


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
SIGHTS = {
    "usual": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def lab(colour, sight):
    srgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.clip(np.array(SIGHTS[sight]) @ ((srgb + 0.055) / 1.055) ** 2.4, 0, 1)
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    x, y, z = np.cbrt(to_xyz @ linear / to_xyz.sum(axis=1))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("sight", SIGHTS)
@pytest.mark.parametrize("ramp", [RATIOS, MEMBERSHIP], ids=["ratios", "membership"])
def test_shades_stay_apart_for_colour_blind_readers(ramp, sight):
    seen = [lab(colour, sight) for colour in ramp.colours]
    assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > 10


def test_the_fringe_is_hatched_and_still_named_by_its_excess(outbreak):
    whole = outbreak.clusters[0].model_copy(
        update={"regions": ["22", "23", "24"], "core": ["22", "23", "24"]}
    )
    sure, unsure = (
        outbreak.model_copy(update={"clusters": [whole.model_copy(update={"core": core})]})
        for core in (whole.core, ["23", "24"])
    )
    figure = unsure.figure("map")
    lines = ElementTree.fromstring(figure.to_svg()).find(f".//{SVG}g[@class='fringe']")[0].get("d")
    ends = np.array(re.findall(r"-?\d+", lines), float).reshape(-1, 2, 2) / 10
    hatched = {
        region
        for region, drawn in by_id(figure).items()
        if shapely.contains_xy(drawn[2], *ends.mean(axis=1).T).sum() > 2
    }

    assert hatched == {"22"}
    assert "fringe" not in sure.figure("map").to_svg()
    assert "&gt;, Ward 23 and Ward 24 had" in unsure.to_html()
