"""An exported set-up changes nothing on its own daemon, and makes the same set-up on another."""

import io
import zipfile

import pytest

from paretoscan_service.jobs import export
from tests.harness import GRID, Site, cloned, write_grid


def exported(site, folder):
    with site.database.transaction() as session:
        zipfile.ZipFile(io.BytesIO(export.archive(session))).extractall(folder)
        (folder / "alone.toml").write_text(export.declaration(session))
    return folder / export.FILE_NAME


def actions(site, file):
    return {change["action"] for change in site.cli("apply", file, "--format", "json").json}


def test_export_has_every_kind_of_option_and_notices_an_edit(site, postgres, tmp_path):
    people = [
        f"{region},{year},{age},{year - 1000.5}\n"
        for region in GRID
        for year in (2020, 2025)
        for age in ("05", "old")
    ]
    population = site.file("region,year,age,population\n" + "".join(people))
    site.client.add_map("grid", write_grid(tmp_path / "grid.geojson"), population=population, strata="age")
    centres = site.file("id,name,x,y,people\n01,São João,0,0,5\n02,B,10,0,6\n03,C,0,1000,7\n")
    site.client.add_map("dots", centres, population_field="people")
    crosswalk = site.file("postcode,region\n99,A1\n")
    site.client.add_stream(
        "flu.a", map="grid", period="week", crosswalk=crosswalk, only="sex=F", strata="age"
    )
    site.add_job(
        stream="flu.a", exclude="2026-01-04..2026-01-17:A1,A2", only="age=05", digest="json://${HOST}/"
    )
    site.client.add_job("recommended", stream="flu.a", schedule="0 6 * * 1")
    file = exported(site, tmp_path / "first")
    assert actions(site, file) == {"unchanged"}
    assert actions(site, file.with_name("alone.toml")) == {"unchanged", "undeclared"}

    with cloned(postgres) as database, Site(database, tmp_path) as other:
        assert actions(other, file) == {"added"}
        again = exported(other, tmp_path / "second").parent
    for path in (path for path in file.parent.rglob("*.*")):
        assert (again / path.relative_to(file.parent)).read_text() == path.read_text()

    edited = file.parent / "maps" / "dots" / "population.csv"
    edited.write_text(edited.read_text().replace("02,6", "02,8"))
    assert actions(site, file) == {"changed", "unchanged"}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("nyc/raw/MODZCTA_2010.shp", {"id_field": "MODZCTA", "link_islands": True}),
        ("northeast/regions.geojson", {"xy_fields": "x,y", "population_field": "population"}),
    ],
)
def test_export_of_a_real_map_changes_nothing(site, data, tmp_path, name, options):
    site.client.add_map("real", data(name), **options)
    assert actions(site, exported(site, tmp_path / "out")) == {"unchanged"}
