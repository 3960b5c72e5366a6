import pandas as pd
import pytest

import paretoscan
from paretoscan import InputError, Result
from paretoscan.results.figures.report import Report
from tests.pages import Page


def test_sentence_gives_place_counts_and_one_ratio(scan_town):
    result = scan_town({"22": 60, "23": 50})
    # 450 cases over 36 equal squares, and 110 / 25 = 4.4.
    assert (
        "O'Brien <N> & S<script> and Ward 23 had 110 cases, where 25.0 were expected: 4.4 times as "
        "many. Chance alone would give a cluster this strong in fewer than 1 in a million scans"
    ) in Page(result.to_html()).text


def test_markup_in_names_warnings_and_context_stays_text(outbreak):
    result = outbreak.model_copy(update={"warnings": ["<img src=x>"]})
    page = Page(result.to_html(title="</title><u>Flu", context={"<i>Age": "<em>old"}))
    for text in ("O'Brien <N> & S<script>", "<img src=x>", "</title><u>Flu", "<i>Age: <em>old"):
        assert text in page.text
    assert not {"n", "img", "u", "i", "em"} & {tag for tag, _ in page.elements}
    assert len(page.all("script")) == 1


def test_report_refers_to_nothing_outside_itself(outbreak):
    html = outbreak.to_html()
    links = [
        tag.get("href") or tag.get("src") for _, tag in Page(html).elements if {"href", "src"} & set(tag)
    ]
    assert links
    assert all(link.startswith(("#", "data:")) for link in links)
    assert "url(" not in html


def test_result_read_back_from_json_draws_the_same(outbreak, town):
    assert Result.model_validate_json(outbreak.model_dump_json()).on(town).to_html() == outbreak.to_html()


def test_notebook_gets_the_report_in_a_frame_of_its_own(outbreak):
    (frame,) = Page(outbreak._repr_html_()).all("iframe")
    assert frame["srcdoc"] == outbreak.to_html()
    assert frame["sandbox"] == "allow-scripts"


def test_result_without_its_map_says_how_to_attach_it(outbreak):
    bare = Result.model_validate_json(outbreak.model_dump_json())
    assert bare._repr_html_() is None
    with pytest.raises(InputError, match=r"result\.on\(area\)"):
        bare.to_html()
    other = paretoscan.read_map(pd.DataFrame({"id": ["a", "b"], "x": [0, 1], "y": [0, 1]}), crs="planar")
    with pytest.raises(InputError, match="another map"):
        bare.on(other).to_html()


@pytest.mark.parametrize(
    ("counts", "keywords", "said", "has_front"),
    [
        ({}, {"usual": 0}, "No cases to scan", False),
        ({"11": 1}, {"usual": 0}, "No cluster of high rates", False),
        ({}, {}, "No cluster of high rates", False),
        ({"33": 13}, {}, "No significant cluster of high rates", True),
        ({"33": 60}, {"replicates": 0}, "1 possible cluster of high rates, not tested", True),
        ({"33": 60}, {"method": "circular"}, "1 significant cluster of high rates", False),
        ({"33": 60, "66": 60}, {"method": "circular", "max_regions": 2}, "2 significant clusters", False),
        ({"33": 60}, {"regularity": "compactness+cohesion"}, "LLR × cohesion", True),
        ({"33": 0}, {"usual": 40, "direction": "low"}, "1 significant cluster of low rates", True),
    ],
)
def test_every_kind_of_result_has_a_clear_page(scan_town, counts, keywords, said, has_front):
    page = Page(scan_town(counts, **keywords).to_html())
    assert said in page.text
    assert ("Zones of the front" in page.text) == has_front
    assert not {"nan", "inf", "None"} & set(page.text.replace(",", " ").replace(".", " ").split())


def test_settings_are_shown_as_the_flags_that_repeat_them(scan_town):
    text = Page(scan_town({"33": 60}, max_regions=4, min_cases=7).to_html()).text
    assert "--max-regions4" in text
    assert "--min-cases7" in text
    assert text.index("The other settings") < text.index("--lag0")


def test_cluster_that_is_no_point_of_the_front_can_be_chosen_too(outbreak):
    cluster = outbreak.clusters[0].model_copy(
        update={"regions": ["22", "32"], "core": ["22"], "tested": None}
    )
    text = Page(outbreak.model_copy(update={"clusters": [cluster]}).to_html()).text
    last = len(outbreak.front) + 1
    assert f"Zone {last} of {last}, reported as cluster 1. O'Brien <N> & S<script> and Ward 32" in text


@pytest.mark.parametrize(("limit", "told"), [(1, True), (5, False)])
def test_report_says_when_the_limit_on_clusters_may_have_left_some_out(scan_town, limit, told):
    text = Page(scan_town({"22": 60, "55": 50}, max_regions=1, max_clusters=limit).to_html()).text
    assert ("limit of 1 cluster, so there may be more" in text) == ("may be more" in text) == told


@pytest.mark.parametrize(("scores", "told"), [((1, 0.9, 0.4, 0.1), True), ((1, 0.9, 0.5, 0.1), False)])
def test_outline_is_called_loose_when_over_a_quarter_of_its_regions_are_doubtful(outbreak, scores, told):
    membership = dict(zip(["22", "23", "24", "25"], scores, strict=True))
    cluster = outbreak.clusters[0].model_copy(update={"regions": list(membership), "membership": membership})
    text = Page(outbreak.model_copy(update={"clusters": [cluster]}).to_html()).text
    assert ("of its 4 regions, 2 have a membership under 50%" in text) == ("outline is loose" in text) == told


def test_report_that_hides_small_counts_tells_nothing_of_single_regions(scan_town, town):
    def page(first, second):
        counts = {"22": first, "23": 110 - first, "55": second, "66": 7 - second}
        return Report(scan_town(counts, max_regions=2, max_clusters=1), town, hide_under=5).page(None, {})

    assert page(60, 3) == page(50, 1)
    assert "had 110 cases" in page(60, 3)


def test_small_cluster_keeps_only_its_place_and_whether_it_is_significant(scan_town, town):
    def page(cases):
        counts = {"33": cases, **{f"6{row}": 1 for row in range(1, 10 - cases)}}
        return Report(scan_town(counts, usual=0, max_regions=1), town, hide_under=7).page(None, {})

    assert page(5) == page(6)
    assert "Ward 33 had fewer than 7 cases. It is significant at 5%." in Page(page(5)).text


@pytest.mark.parametrize(
    ("name", "cluster", "message"),
    [("pie", 1, "Choose from"), ("membership", 0, "counted from 1"), ("series", 1, "no dates")],
)
def test_figure_that_cannot_be_drawn_is_refused_with_the_reason(outbreak, name, cluster, message):
    with pytest.raises(InputError, match=message):
        outbreak.figure(name, cluster=cluster)
