import json
import shutil
import sqlite3
import warnings
import zipfile
from contextlib import closing

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import box

from paretoscan import BadRowsError, InputError, read_map
from paretoscan.inputs import limits
from paretoscan.inputs.formats.files import Upload
from paretoscan.inputs.tables.reader import read_field

NAMES = ("São Paulo", "O'Brien <N> & S", "=1+1")


def frame(*shapes, ids=None, crs=None, **fields):
    ids = ids or [chr(ord("a") + i) for i in range(len(shapes))]
    return geopandas.GeoDataFrame({"id": ids, **fields}, geometry=list(shapes), crs=crs)


def strip():
    boxes = [box(-46 + i, -23, -45 + i, -22) for i in range(3)]
    return frame(*boxes, ids=["01", "02", "03"], crs=4326, name=NAMES, population=[10, 20, 30])


def pairs(area):
    return {area.ids[a] + area.ids[b] for a, b in area.links}


def save(features, path, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        features.to_file(path, **options)
    return path


def as_zip(features, folder):
    (folder / "parts").mkdir()
    save(features, folder / "parts/map.shp")
    return shutil.make_archive(folder / "map", "zip", folder, "parts")


def as_parquet(features, folder, encoding):
    features.to_parquet(folder / "map.parquet", geometry_encoding=encoding)
    return folder / "map.parquet"


FORMATS = {
    "frame": lambda features, folder: features,
    "shapefile": lambda features, folder: save(features, folder / "map.shp"),
    "zipped shapefile": as_zip,
    "geojson": lambda features, folder: save(features, folder / "map.geojson"),
    "geopackage": lambda features, folder: save(features, folder / "map.gpkg"),
    "geoparquet": lambda features, folder: as_parquet(features, folder, "WKB"),
    "geoarrow": lambda features, folder: as_parquet(features, folder, "geoarrow"),
}


@pytest.mark.parametrize("crs", [4326, 31983])
@pytest.mark.parametrize("saved", FORMATS.values(), ids=FORMATS)
def test_every_format_and_system_gives_the_same_map(tmp_path, saved, crs):
    folder = tmp_path / "My Data" / "é"
    folder.mkdir(parents=True)
    area = read_map(saved(strip().to_crs(crs).iloc[::-1].reset_index(drop=True), folder))
    assert (area.ids, area.names, pairs(area)) == (("01", "02", "03"), NAMES, {"0102", "0203"})
    assert (area.crs, area.spherical, area.notices) == ("EPSG:4326", True, ())
    np.testing.assert_allclose(area.centres, [[-45.5, -22.5], [-44.5, -22.5], [-43.5, -22.5]], atol=1e-6)
    assert read_field(area, "population").frame["population"].tolist() == [10, 20, 30]


def test_a_border_without_a_shared_vertex_makes_neighbours():
    assert pairs(read_map(frame(box(0, 0, 2, 1), box(0.5, 1, 1.5, 2)))) == {"ab"}


def test_polygons_a_rounding_error_apart_are_neighbours_and_a_strait_parts_them():
    assert pairs(read_map(frame(box(0, 0, 1, 1), box(1 + 1e-6, 0, 2, 1), box(2.01, 0, 3, 1)))) == {"ab"}


def test_an_island_is_reported_and_linked_on_request_across_the_shortest_water():
    features = frame(
        box(0, 0, 1, 1), box(0, 1, 9, 2), box(3, 0.2, 3.5, 0.8), box(20, 0, 21, 1), box(21, 0, 22, 1)
    )
    area = read_map(features)
    assert (area.islands, area.parts) == (("c",), (("a", "b"), ("d", "e"), ("c",)))
    assert "5 regions, 2 links, 1 island, 3 parts" in area.summary()
    assert pairs(read_map(features, link_islands=True)) == {"ab", "bc", "bd", "de"}


def test_a_ring_that_crosses_itself_is_repaired_with_a_notice():
    area = read_map(frame(shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), box(2, 0, 3, 2), crs=4326))
    assert area.geometry[0].is_valid
    assert area.geometry[0].area == pytest.approx(2)
    assert area.notices == ('Repaired the invalid outline of 1 region: "a".',)


def test_features_with_one_id_are_merged_with_a_notice_and_lose_fields_they_disagree_on():
    boxes = box(0, 0, 1, 1), box(1, 0, 2, 1), box(5, 0, 6, 1)
    area = read_map(frame(*boxes, ids=["a", "b", "a"], crs=4326, whole=[7, 8, 7], part=[1, 2, 3]))
    assert (area.ids, area.geometry[0].area) == (("a", "b"), 2)
    assert area.notices == ('Merged the features that share an id: "a".',)
    assert (read_field(area, "whole").total, read_field(area, "part").frame["region"].tolist()) == (15, ["b"])


@pytest.mark.parametrize("name", ["map.geojson", "map.shp"])
def test_metres_that_no_system_explains_are_planar_until_one_is_given(tmp_path, name):
    path = save(strip().to_crs(31983).set_crs(None, allow_override=True), tmp_path / name)
    area = read_map(path)
    assert (area.crs, area.spherical, pairs(area)) == (None, False, {"0102", "0203"})
    assert "--crs" in area.notices[0]
    np.testing.assert_allclose(read_map(path, crs="EPSG:31983").centres[0], [-45.5, -22.5])
    with pytest.raises(InputError, match="not degrees"):
        read_map(path, crs="EPSG:4326")


def test_degrees_without_a_system_are_read_with_a_notice(tmp_path):
    path = save(strip(), tmp_path / "map.shp")
    path.with_suffix(".prj").unlink()
    assert read_map(path).crs == "EPSG:4326"
    assert "longitude and latitude" in read_map(path).notices[0]
    assert read_map(path, crs="planar").crs is None


@pytest.mark.parametrize("encoding", ["latin1", "utf-8"])
def test_a_shapefile_without_a_code_page_keeps_its_accents(tmp_path, encoding):
    path = save(strip(), tmp_path / "map.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink(missing_ok=True)
    assert read_map(path).names == NAMES


@pytest.mark.parametrize(
    "fiji",
    [
        shapely.MultiPolygon([box(179, -17, 180, -16), box(-180, -17, -177, -16)]),
        shapely.Polygon([(179, -17), (-177, -17), (-177, -16), (179, -16)]),
        box(179, -17, 183, -16),
    ],
    ids=["cut", "torn", "past 180"],
)
def test_a_region_across_the_180th_meridian_keeps_its_centre_area_and_neighbours(fiji):
    area = read_map(
        frame(fiji, box(178, -17, 179, -16), box(-177, -17, -176, -16), box(0, -17, 1, -16), crs=4326)
    )
    np.testing.assert_allclose(area.centres[0], [-179, -16.5])
    assert (pairs(area), area.geometry[0].area, area.notices) == ({"ab", "ac"}, 4, ())
    assert np.abs(area.geometry[0].bounds).max() <= 180


def test_regions_that_meet_at_the_180th_meridian_are_neighbours():
    assert pairs(read_map(frame(box(179, 0, 180, 1), box(-180, 0, -179, 1), crs=4326))) == {"ab"}


def test_centres_from_fields_are_planar_unless_they_are_clearly_degrees():
    features = strip().assign(x=[1, 2, 3], y=[1, 1, 1], u=[-45.4, -44.4, -43.4], v=-22.4, lon=1, lat=2)
    assert not read_map(features, xy_fields="x,y").spherical
    assert read_map(features, xy_fields=("u", "v")).spherical
    assert read_map(features, xy_fields="lat,lon").centres[0].tolist() == [1, 2]


def test_the_id_is_not_taken_from_a_measure_or_a_row_number(write):
    features = strip().rename(columns={"id": "FIPS"})
    features.insert(0, "AREA", [1.5, 2.5, 3.5])
    features.insert(0, "OBJECTID", [1, 2, 3])
    assert read_map(features).ids == ("01", "02", "03")
    assert read_map(write(features.to_json(), "map.geojson")).ids == ("01", "02", "03")


@pytest.mark.parametrize(
    ("features", "options", "cause"),
    [
        (strip().rename(columns={"id": "p", "name": "q"}), {}, "--id-field"),
        (strip(), {"id_field": "code"}, 'no column "code".*"population"'),
        (strip(), {"crs": "EPSG:999999"}, "not a known coordinate system"),
        (strip().assign(id=["a", None, "c"]), {}, "row 2"),
        (frame(box(0, 0, 1, 1), None), {}, 'no polygon with an area for "b"'),
        (frame(shapely.LineString([(0, 0), (1, 1)])), {}, "not one point"),
        (pd.DataFrame({"id": ["a", "a"], "x": [0, 1], "y": 0}), {}, "more than one centre"),
        (pd.DataFrame({"id": ["a"], "lon": [500], "lat": 0}), {}, "not a longitude"),
        (strip().iloc[:0], {}, "no features"),
    ],
)
def test_a_map_that_cannot_be_used_is_refused_with_the_cause(features, options, cause):
    with pytest.raises(InputError, match=cause):
        read_map(features, **options)


@pytest.mark.parametrize("saved", FORMATS.values(), ids=FORMATS)
def test_too_many_regions_are_refused(tmp_path, monkeypatch, saved):
    monkeypatch.setattr(limits, "MAX_REGIONS", 2)
    with pytest.raises(InputError, match="the limit is 2"):
        read_map(saved(strip(), tmp_path))


def test_a_geopackage_with_two_layers_asks_which(tmp_path):
    save(strip(), tmp_path / "map.gpkg", layer="all")
    path = save(strip().iloc[:2], tmp_path / "map.gpkg", layer="west")
    with pytest.raises(InputError, match="--layer"):
        read_map(path)
    assert len(read_map(path, layer="west")) == 2


class TestCentres:
    def test_a_grid_of_centres_has_the_neighbours_of_its_squares_sides(self, write):
        area = read_map(write("id;x;y\na;0,5;0\nb;100,5;0\nc;0,5;100\nd;100,5;100\n"))
        assert (pairs(area), area.geometry, area.spherical) == ({"ab", "ac", "bd", "cd"}, None, False)

    def test_one_two_collinear_and_coincident_centres_make_one_part(self):
        for xs in ([0], [0, 1], [0, 1, 2, 3], [0, 0, 0, 1, 1, 5], [2, 2]):
            area = read_map(pd.DataFrame({"id": list("abcdef"[: len(xs)]), "x": xs, "y": 0}))
            assert len(area.parts) == 1

    def test_centres_across_the_180th_meridian_are_neighbours(self):
        area = read_map(pd.DataFrame({"id": list("abcd"), "lon": [178, 179.5, -179.5, -178], "lat": 0}))
        assert (pairs(area), area.spherical) == ({"ab", "bc", "cd"}, True)


class TestNeighbours:
    @pytest.mark.parametrize(
        ("name", "text"),
        [
            ("n.csv", "region,neighbour\n01,03\n03,01\n02,02\n"),
            ("n.csv", "1;3\n"),
            ("n.csv", "a,b\n1,3\n"),
            ("n.csv", ",focal,neighbor,weight\n1,01,03,1\n2,01,02,0\n"),
            ("n.csv", ",01,02,03\n01,0,0,1\n02,0,0,0\n03,1,0,0\n"),
            ("n.gal", "0 3 strip id\n01 1\n03\n02 0\n\n03 1\n01\n"),
            ("n.txt", "3\r\n01 1\r\n03\r\n02 0\r\n03 1\r\n01\r\n"),
        ],
    )
    def test_a_file_replaces_the_maps_own_links(self, write, name, text):
        assert pairs(read_map(strip(), neighbours=write(text, name))) == {"0103"}

    def test_a_frame_links_an_island(self):
        features = frame(box(0, 0, 1, 1), box(5, 0, 6, 1))
        assert read_map(features, neighbours=pd.DataFrame([["b", "a"]])).islands == ()

    def test_unknown_ids_empty_files_and_short_files_are_refused(self, write):
        with pytest.raises(BadRowsError, match=r'n.csv, row 3: "09"'):
            read_map(strip(), neighbours=write("region,neighbour\n01,02\n01,09\n", "n.csv"))
        with pytest.raises(InputError, match="no links"):
            read_map(strip(), neighbours=write("region,neighbour\n", "n.csv"))
        with pytest.raises(InputError, match="first line"):
            read_map(strip(), neighbours=write("3\n01 1\n03\n", "n.gal"))


class TestUploads:
    """Each upload points at a good file of the test's own, which reading must not reach."""

    @pytest.mark.parametrize("name", ["map.vrt", "map.shp", "map.geojson", "map.gpkg", "map.csv", "map.zip"])
    def test_a_virtual_file_is_not_followed(self, tmp_path, write, name):
        other = save(strip(), tmp_path / "other.geojson")
        text = f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource>'
        path = write(text + "</OGRVRTLayer></OGRVRTDataSource>", name)
        if name == "map.zip":
            content = path.read_bytes()
            with zipfile.ZipFile(path, "w") as archive:
                for suffix in ("shp", "shx", "dbf"):
                    archive.writestr(f"map.{suffix}", content)
        with pytest.raises(InputError, match="is not a shapefile"):
            read_map(Upload(path, name))

    def test_files_beside_an_upload_are_not_opened(self, tmp_path):
        with pytest.raises(InputError, match="zip them together"):
            read_map(Upload(save(strip(), tmp_path / "map.shp"), "map.shp"))

    def test_a_gdal_path_is_only_a_file_name(self, tmp_path):
        with pytest.raises(InputError, match="There is no file"):
            read_map(f"/vsizip/{as_zip(strip(), tmp_path)}/parts/map.shp")

    def test_members_of_an_archive_neither_escape_nor_link(self, tmp_path):
        other = save(strip(), tmp_path / "other.geojson")
        link = zipfile.ZipInfo("map.geojson")
        link.external_attr = 0o120777 << 16
        with zipfile.ZipFile(tmp_path / "link.zip", "w") as archive:
            archive.writestr(link, str(other))
        with pytest.raises(InputError, match="is not a shapefile"):
            read_map(tmp_path / "link.zip")
        with zipfile.ZipFile(tmp_path / "escape.zip", "w") as archive:
            archive.writestr(
                zipfile.ZipInfo(f"../../../../../..{tmp_path}/escaped.geojson"), other.read_bytes()
            )
        assert len(read_map(tmp_path / "escape.zip")) == 3
        assert not (tmp_path / "escaped.geojson").exists()

    def test_a_coordinate_system_cannot_name_a_file(self, tmp_path, write):
        projected = strip().to_crs(31983)
        other = write(projected.crs.to_wkt(), "other.prj")
        document = json.loads(projected.to_json())
        document["crs"] = {"type": "link", "properties": {"href": other.as_uri(), "type": "ogcwkt"}}
        assert read_map(write(json.dumps(document), "map.geojson")).crs is None
        for text in (f"+init={other}:1", f"+proj=longlat +ellps=GRS80 +nadgrids={other}"):
            document["crs"] = {"type": "name", "properties": {"name": text}}
            with pytest.raises(InputError, match="refers to another file"):
                read_map(write(json.dumps(document), "map.geojson"))

    @pytest.mark.parametrize(
        "statement",
        ["CREATE VIEW regions AS SELECT * FROM former", "CREATE VIRTUAL TABLE regions USING rtree(id, x, y)"],
    )
    def test_a_geopackages_views_and_virtual_tables_are_not_run(self, tmp_path, statement):
        path = save(strip(), tmp_path / "map.gpkg", layer="regions", SPATIAL_INDEX="NO")
        with closing(sqlite3.connect(path)) as database:
            database.executescript(f"ALTER TABLE regions RENAME TO former; {statement}")
        with pytest.raises(InputError, match="not a plain table"):
            read_map(Upload(path, "map.gpkg"))


@pytest.mark.parametrize("gap", [0, 1e-7, -1e-7])
def test_rook_neighbours_share_a_border_and_not_only_a_corner(gap):
    squares = frame(*(box(x + gap, y + gap, x + 1, y + 1) for y in (0, 1) for x in (0, 1)))
    assert pairs(read_map(squares)) == {"ab", "ac", "ad", "bc", "bd", "cd"}
    assert pairs(read_map(squares, contiguity="rook")) == {"ab", "ac", "bd", "cd"}
    assert pairs(read_map(frame(box(0, 0, 2, 1), box(0.5, 1 + gap, 1.5, 2)), contiguity="rook")) == {"ab"}


def test_topojson_is_unfolded_from_its_shared_arcs(write):
    west = {"type": "Polygon", "arcs": [[0, 1]], "id": "a"}
    east = {"type": "MultiPolygon", "arcs": [[[2, -1]]], "properties": {"id": "b"}}
    topology = {
        "type": "Topology",
        "transform": {"scale": [0.5, 2], "translate": [10, 40]},
        "objects": {
            "borders": {"type": "LineString", "arcs": [0]},
            "areas": {"type": "GeometryCollection", "geometries": [west, east]},
        },
        "arcs": [[[2, 0], [0, 1]], [[2, 1], [-2, 0], [0, -1], [2, 0]], [[2, 0], [2, 0], [0, 1], [-2, 0]]],
    }
    area = read_map(write(json.dumps(topology), "map.json"))
    assert shapely.equals(area.geometry, [box(10, 40, 11, 42), box(11, 40, 12, 42)]).all()
    assert (pairs(area), area.crs) == ({"ab"}, "EPSG:4326")
    topology["objects"]["outline"] = {"type": "Polygon", "arcs": [[1, 2]], "id": "all"}
    with pytest.raises(InputError, match="--layer"):
        read_map(write(json.dumps(topology), "map.json"))
    assert read_map(write(json.dumps(topology), "map.json"), layer="outline").ids == ("all",)


def test_a_row_number_gives_way_to_a_field_of_codes():
    assert read_map(
        strip().rename(columns={"id": "kennz"}).drop(columns="name").assign(OBJECTID=[1, 2, 3])
    ).ids == ("01", "02", "03")


def test_the_names_are_those_of_the_regions_and_not_of_their_country():
    assert read_map(strip().drop(columns="name").assign(NAME_0="Italy", NAME_2=NAMES)).names == NAMES
