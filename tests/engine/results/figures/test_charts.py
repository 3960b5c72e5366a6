import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import paretoscan
from paretoscan.results.figures.drawing import COLOURS
from tests.pages import SVG, Page


def drawn_points(result):
    root = ElementTree.fromstring(result.figure("front").to_svg())
    points = sorted(root.iterfind(f".//{SVG}g[@data-point]"), key=lambda point: int(point.get("data-point")))
    return root, np.array([re.findall(r"[\d.]+", point.get("transform")) for point in points], float)


def ticks(root, anchor, axis):
    labels = root.findall(f"{SVG}g[@aria-hidden]/{SVG}text[@text-anchor='{anchor}']")
    return np.array([(float(label.text.replace(",", "")), float(label.get(axis))) for label in labels]).T


@pytest.mark.parametrize(("core", "stretch"), [(25, np.asarray), (400, np.log)], ids=["weak", "strong"])
def test_points_of_the_front_sit_where_the_axis_says(scan_town, core, stretch):
    result = scan_town({"22": core, "23": core, "24": core - 2, "25": core - 4})
    root, points = drawn_points(result)
    values, places = ticks(root, "middle", "x")
    line = np.polyfit(stretch(values), places, 1)
    assert points[:, 0] == pytest.approx(np.polyval(line, stretch([z.llr for z in result.front])), abs=0.2)
    values, places = ticks(root, "end", "y")
    heights = np.interp([zone.regularity for zone in result.front], values, places - 4)
    assert points[:, 1] == pytest.approx(heights, abs=0.2)


def past_the_line(result):
    """For each drawn point, by its place in the picture."""
    root, points = drawn_points(result)
    line = next(line for line in root.iter(f"{SVG}polyline") if "Corrected" in "".join(line.itertext()))
    x, y = np.array([pair.split(",") for pair in line.get("points").split()], float)[::-1].T
    return (points[:, 0] > np.interp(points[:, 1], y, x)).tolist()


def labels(result):
    return [text.text for text in drawn_points(result)[0].iter(f"{SVG}text")]


def test_fitted_zone_is_drawn_past_the_corrected_line_only_when_significant(scan_town):
    sides = set()
    for core in (14, 26):
        result = scan_town({"22": core, "23": core, "24": core, "25": core})
        for zone, past in zip(result.front, past_the_line(result), strict=False):
            if not zone.plain_shape:
                assert past == (zone.p_value <= 0.05)
                sides.add(past)
    assert sides == {True, False}


@pytest.fixture(scope="module")
def faint_outbreak(scan_town, town):
    """The first simulated outbreak whose cluster is significant, off the front and short of the line."""
    means = [16 if region in ("22", "23", "32", "33", "34", "44") else 10 for region in town.ids]

    def find(method):
        for seed in range(10):
            counts = np.random.default_rng(seed).poisson(means)
            result = scan_town(dict(zip(town.ids, counts, strict=True)), method=method)
            if result.clusters[0].p_value <= 0.05 and past_the_line(result)[len(result.front) :] == [False]:
                return result
        pytest.fail("No such outbreak")

    return find


@pytest.mark.parametrize(
    ("method", "key", "kind", "reason"),
    [
        ("pareto", "a plain shape with its own test", "a plain shape", "a threshold of its own"),
        ("ensemble", "with the ensemble's own test", "a consensus zone", "averaged likelihood ratios"),
    ],
)
def test_significant_cluster_short_of_the_line_is_marked_and_explained(
    faint_outbreak, method, key, kind, reason
):
    result = faint_outbreak(method)
    assert {"significant", f"reported cluster: off the front, {key}"} <= set(labels(result))
    text = Page(result.to_html()).text
    for words in (
        f"The zone behind cluster 1 is {kind}",
        reason,
        "significant short of the line",
        "but the diamond",
    ):
        assert words in text


def test_ensemble_cluster_past_the_line_is_labelled_when_it_is_not_significant(scan_town):
    result = scan_town({"22": 60}, method="ensemble")
    assert not {"significant", "not significant"} & set(labels(result))
    result.clusters[0].p_value, result.clusters[0].significant = 0.2, False
    assert "not significant" in labels(result)
    assert "this one is not significant" in Page(result.to_html()).text


@pytest.mark.parametrize(("p_value", "squares"), [(0.03, 1), (0.3, 0)])
def test_other_plain_shape_is_a_square_when_significant_short_of_the_line(scan_town, p_value, squares):
    result = scan_town({"22": 14, "23": 14, "24": 14, "25": 14}, border="zone")
    assert not any(past_the_line(result))
    result.clusters[0].plain_shape = False
    other = next(zone for zone in result.front if zone.regions != result.clusters[0].regions)
    other.plain_shape, other.p_value = True, p_value
    assert len(drawn_points(result)[0].findall(f".//{SVG}g[@data-point]/{SVG}rect")) == squares
    assert Page(result.to_html()).text.count("The square is a plain shape") == squares


@pytest.fixture(scope="module")
def rising(town):
    """Two cases a week in each square. In the last two weeks one square has 20, and then 30."""
    weeks = pd.date_range("2024-01-01", periods=6, freq="7D")
    cases = pd.Series(
        2, pd.MultiIndex.from_product([town.ids, weeks], names=["region", "date"]), name="cases"
    )
    cases["33", weeks[4]], cases["33", weeks[5]] = 20, 30
    settings = {"time": "prospective", "method": "circular", "replicates": 99}
    return paretoscan.scan(town, cases.reset_index(), pd.Series(1000, town.ids), **settings)


def bars(figure):
    for bar in ElementTree.fromstring(figure.to_svg()).iterfind(f".//{SVG}g[@class='bar']"):
        _, bottom, top = map(float, re.findall(r"[\d.]+", bar[2].get("d"))[:3])
        yield bar[0].text, bottom - top, bar[2].get("fill")


def test_series_has_a_bar_for_each_period_and_marks_those_of_the_cluster(rising):
    hovers, heights, fills = zip(*bars(rising.figure("series")), strict=True)
    assert np.array(heights) / heights[-1] * 30 == pytest.approx([2, 2, 2, 2, 20, 30], abs=0.05)
    assert [fill == COLOURS["high"] for fill in fills] == [False] * 4 + [True] * 2
    # 478 cases over 216 equal cells.
    assert hovers[-1] == "5 to 11 February 2024: 30 cases, 2.2 expected"
    assert "Ward 33 had 50 cases from 29 January to 11 February 2024" in Page(rising.to_html()).text


def test_series_opens_on_the_recent_periods_and_draws_excluded_ones_as_excluded(town):
    weeks = pd.date_range("2021-01-04", periods=156, freq="7D")
    cases = pd.Series(
        2, pd.MultiIndex.from_product([town.ids, weeks], names=["region", "date"]), name="cases"
    )
    cases["33", weeks[-1]] = cases["33", weeks[-5]] = 40
    exclude = [f"{weeks[-5].date()}..{weeks[-5].date()}:33", f"{weeks[-1].date()}..{weeks[-1].date()}:66"]
    settings = {"time": "prospective", "method": "circular", "max_periods": 1, "replicates": 0, "history": 0}
    result = paretoscan.scan(
        town, cases.reset_index(), pd.Series(1000, town.ids), exclude=exclude, **settings
    )
    hovers = [hover for hover, _, _ in bars(result.figure("series"))]
    assert len(hovers) == 26
    assert [hover for hover in hovers if "excluded" in hover] == ["27 November to 3 December 2023: excluded"]
    assert "Ward 66 (66): excluded" in Page(result.to_html()).text
