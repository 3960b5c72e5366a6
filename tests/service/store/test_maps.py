import geopandas
import pandas as pd
import pytest

import paretoscan
from paretoscan_service.v1 import maps_pb2
from tests.harness import GRID, command, table, write_grid

DAY = "2026-03-01"
QUICK = ["--replicates", 19, "--format", "json"]


def same_findings(site, files, job=(), scan=()):
    """A job on the stream `flu` must find what `paretoscan scan` finds in the files."""
    site.cli("jobs", "add", "one", "--stream", "flu", "--window", 1, *job, *QUICK[:2])
    stored = site.scan("one").model_dump(mode="json")
    direct = command("scan", *files, *job, *scan, *QUICK)
    assert direct.status == 0, direct.err
    found = [
        [(one["regions"], one["llr"], one["p_value"]) for one in side["clusters"]]
        for side in (stored, direct.json)
    ]
    assert found[0] == found[1]
    return stored["clusters"][0]


def column(site, name, **special):
    return site.file(f"region,{name}\n" + "".join(f"{region},{special.get(region, 50)}\n" for region in GRID))


def test_the_same_files_make_no_new_version_and_a_change_does(site):
    grid = write_grid(site.folder / "grid.geojson")
    assert "Would add version 1" in site.cli("maps", "add", "grid", grid, "--dry-run").out
    populations = [column(site, "population"), column(site, "population"), column(site, "population", A1=51)]
    answers = [site.client.add_map("grid", grid, population=people) for people in populations]
    assert [(one.map.version, one.changed) for one in answers] == [(1, True), (1, False), (2, True)]
    assert site.sql("SELECT population FROM regions WHERE region = 'A1' ORDER BY id") == [(50,), (51,)]
    layers = site.sql(
        "SELECT f_table_name, srid, type FROM geometry_columns WHERE f_geometry_column = 'geometry'"
    )
    assert sorted(layers) == [("clusters", 4326, "MULTIPOLYGON"), ("regions", 4326, "MULTIPOLYGON")]


@pytest.mark.parametrize(("kind", "job"), [("expected", []), ("controls", ["--model", "bernoulli"])])
def test_a_map_can_hold_expected_counts_or_controls(site, kind, job):
    grid, baseline = write_grid(site.folder / "grid.geojson"), column(site, kind, C3=20, A1=90)
    site.cli("maps", "add", "grid", grid, f"--{kind}", baseline)
    site.client.add_stream("flu", map="grid", period="day")
    site.deliver(counts := table(DAY, 4, C3=12))
    assert same_findings(site, ["--map", grid, f"--{kind}", baseline, "--cases", site.file(counts)], job)[
        "regions"
    ] == ["C3"]


@pytest.mark.parametrize(
    ("header", "shape_column"), [("id,longitude,latitude", "points"), ("id,x,y", "planar_geometry")]
)
def test_a_map_can_have_only_centres(site, header, shape_column):
    scale = 1 if shape_column == "points" else 1000
    centres = site.file(
        header + "\n" + "".join(f"{r},{at % 6 * scale},{at // 6 * scale}\n" for at, r in enumerate(GRID))
    )
    people = column(site, "population")
    site.cli("maps", "add", "grid", centres, "--population", people)
    site.client.add_stream("flu", map="grid", period="day")
    site.deliver(counts := table(DAY, 2, C3=30))
    same_findings(site, ["--map", centres, "--population", people, "--cases", site.file(counts)])
    box = ",".join(str(edge * scale) for edge in (1.9, 1.9, 2.1, 2.1))
    assert len(site.cli("runs", "clusters", "--box", box, "--format", "json").json) == 1
    assert site.sql(f"SELECT count({shape_column}), count(geometry) FROM regions") == [(36, 0)]


def test_a_map_of_points_brings_its_cases_and_controls(site, data):
    points, window = data("chorley/points.csv"), data("chorley/window.csv")
    site.cli("maps", "add", "chorley", points, "--points", "--boundary", window)
    site.client.add_stream("flu", map="chorley", period="year")
    assert "58 cases" in site.cli("streams", "import", "flu", "--date", "1983-01-01").out
    same_findings(
        site, ["--points", points, "--boundary", window], ["--model", "bernoulli", "--method", "circular"]
    )


def test_strata_and_a_dated_population_reach_the_scan_with_a_reference_period(site):
    people = pd.DataFrame(
        [
            (r, day, age, n * (3 if r == "C3" and age == "old" else 1))
            for r in GRID
            for day, n in (("2025-01-01", 90), ("2027-01-01", 110))
            for age in ("old", "young")
        ],
        columns=["region", "date", "age", "population"],
    )
    cases = pd.DataFrame(
        [
            (r, day, age, n + 9 * (r == "E5" and day == DAY))
            for r in GRID
            for day in ("2026-01-01", DAY)
            for age, n in (("old", 6), ("young", 1))
        ],
        columns=["region", "date", "age", "cases"],
    )
    grid = write_grid(site.folder / "grid.geojson")
    site.client.add_map("grid", grid, population=site.file(people.to_csv(index=False)), strata="age")
    site.client.add_stream("flu", map="grid", period="day", strata="age")
    site.deliver(cases.to_csv(index=False))
    site.add_job(reference_start="2026-01-01", reference_end="2026-01-01")
    dated = [frame.assign(date=pd.to_datetime(frame["date"])) for frame in (cases, people)]
    for changes in ({}, {"only": "age=young"}):
        stored = site.scan(**changes)
        assert stored.clusters[0].regions == ["E5"]
        direct = paretoscan.scan(paretoscan.read_map(grid), *dated, **stored.settings.given())
        others = {
            "null_note",
            "whole_map",
        }  # Only a job tests the map's total in a scan that is not prospective.
    assert stored.model_dump(exclude=others) == direct.model_dump(exclude=others)
    site.deliver("region,date,age,cases\nA1,2026-03-02,old,0\n")
    assert site.scan().total_cases == 0


def test_awkward_names_stay_text(site):
    frame = geopandas.read_file(write_grid(site.folder / "grid.geojson"))[:2]
    frame["id"], frame["name"] = ["O'Brien <N> & S", "=1+1"], ["São Paulo", 'a "b"\\\t%s']
    frame.to_file(site.folder / "odd.shp", encoding="utf-8")
    site.cli(
        "maps", "add", "odd", site.folder / "odd.shp", "--id-field", "id", "--population-field", "people"
    )
    site.client.add_stream("flu", map="odd", period="day")
    site.deliver(f"region,date,cases\nO'Brien <N> & S,{DAY},30\n=1+1,{DAY},1\n")
    site.add_job(max_share=0.5)
    assert site.scan().clusters[0].regions == ["O'Brien <N> & S"]
    regions = site.client.maps.ListRegions(maps_pb2.ListRegionsRequest(map="odd")).regions
    assert [region.region for region in regions] == ["=1+1", "O'Brien <N> & S"]
    assert regions[1].name == "São Paulo"


def test_bad_rows_of_a_population_leave_no_map(site):
    grid = write_grid(site.folder / "grid.geojson")
    assert (
        "row 2"
        in site.cli(
            "maps", "add", "grid", grid, "--population", column(site, "population", A1=-5), status=2
        ).err
    )
    assert site.sql("SELECT name FROM maps") == []
