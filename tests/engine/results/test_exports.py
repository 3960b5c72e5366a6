import io
import json
from datetime import date

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from paretoscan import Cluster, InputError, Map, Result, Settings
from paretoscan.results import exports
from paretoscan.results.records import RegionCount

IDS = ("06037", "06059", "=1+1")
NAMES = ("São Paulo", "O'Brien <N> & S", '=HYPERLINK("x")')
BOXES = np.array([shapely.box(i, 0, i + 1, 1) for i in range(3)])
AREA = Map(
    IDS, np.array([[0, 1]]), np.array([[0.5, 0.5], [1.5, 0.5], [2.5, 0.5]]), True, BOXES, "EPSG:4326", NAMES
)
CENTRES = Map(IDS, AREA.links, AREA.centres, False)
FIGURES = {"observed": 7, "expected": 2.5, "relative_risk": 3.0, "llr": 4.25}
CLUSTERS = [
    Cluster(regions=list(IDS[:2]), p_value=1e-200, start_date=date(2020, 9, 20), **FIGURES),
    Cluster(regions=[IDS[2]], **FIGURES),
]
RESULT = Result(
    total_cases=20,
    settings=Settings(),
    clusters=CLUSTERS,
    front=CLUSTERS[:1],
    regions=[RegionCount(region="06037", observed=5, expected=1.5)],
)
EMPTY = Result(total_cases=0, settings=Settings())


def test_csv_keeps_ids_and_names_as_text_that_no_spreadsheet_would_change():
    text = exports.to_csv(RESULT, AREA)
    assert text.startswith("\ufeff")
    frame = pd.read_csv(io.StringIO(text))
    assert frame["regions"].map(json.loads).sum() == list(IDS)
    assert frame["names"].map(json.loads).sum() == list(NAMES)
    assert frame.loc[0, ["observed", "p_value", "start_date"]].tolist() == [7, 1e-200, "2020-09-20"]
    assert not frame.astype(str).stack().str.match("[=+@-]").any()


def test_geojson_has_each_clusters_outline_wound_as_the_standard_asks():
    text = exports.to_geojson(RESULT, AREA)
    first = json.loads(text)["features"][0]
    outline = shapely.geometry.shape(first["geometry"])
    assert outline.equals(shapely.box(0, 0, 2, 1))
    assert outline.geoms[0].exterior.is_ccw
    assert (first["properties"]["regions"], first["properties"]["start_date"]) == (
        list(IDS[:2]),
        "2020-09-20",
    )
    assert len(geopandas.read_file(io.BytesIO(text.encode()))) == 2


def test_a_geopackage_has_clusters_the_front_and_regions_with_typed_fields(tmp_path):
    path = tmp_path / "result.gpkg"
    path.write_bytes(exports.to_geopackage(RESULT, AREA))
    assert pyogrio.list_layers(path)[:, 0].tolist() == ["clusters", "front", "regions"]
    about = pyogrio.read_info(path, "clusters")
    types = dict(zip(about["fields"], about["dtypes"], strict=True))
    assert (about["crs"], types["start_date"], types["p_value"]) == ("EPSG:4326", "datetime64[D]", "float64")
    regions = geopandas.read_file(path, layer="regions")
    assert regions[["region", "name", "cluster"]].to_numpy().tolist() == [
        [region, name, rank] for region, name, rank in zip(IDS, NAMES, [1, 1, 2], strict=True)
    ]
    assert (regions["observed"][0], regions["oliveira_f"].dtype) == (5, "float64")


def test_a_geodataframe_holds_the_clusters_or_the_front():
    result = RESULT.model_copy().on(AREA)
    frame = result.to_geodataframe()
    assert (frame.crs, shapely.area(frame.geometry.to_numpy()).tolist()) == ("EPSG:4326", [2, 1])
    assert frame[["p_value_fitted", "plain_shape"]].dtypes.tolist() == [bool, bool]
    assert len(result.to_geodataframe(front=True)) == 1


def test_a_map_of_centres_gives_the_centres():
    frame = RESULT.model_copy().on(CENTRES).to_geodataframe()
    assert (frame.crs, frame.geometry[0].wkt) == (None, "MULTIPOINT ((0.5 0.5), (1.5 0.5))")


@pytest.mark.parametrize("area", [AREA, CENTRES])
def test_a_result_without_clusters_exports_empty_tables(tmp_path, area):
    assert pd.read_csv(io.StringIO(exports.to_csv(EMPTY, area))).empty
    assert json.loads(exports.to_geojson(EMPTY, area))["features"] == []
    (tmp_path / "empty.gpkg").write_bytes(exports.to_geopackage(EMPTY, area))
    assert geopandas.read_file(tmp_path / "empty.gpkg", layer="clusters").empty


def test_geometry_needs_the_map():
    with pytest.raises(InputError, match=r"result\.on\(area\)"):
        EMPTY.to_geodataframe()
