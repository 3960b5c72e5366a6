"""The set-up's forms without a browser. `test_browser.py` goes the whole way in one."""

import io
import re

import pytest

from paretoscan.inputs.options import TableOptions
from paretoscan_service.store.access.tokens import create_token
from tests.harness import table, write_grid
from tests.service.server.web.console import Console


@pytest.fixture
def console(site):
    site.client.add_map("grid", write_grid(site.folder / "grid.geojson"))
    return Console(site.runtime)


def upload(console, days, status=200, **fields):
    path, file = "/setup/counts?map=grid", (io.BytesIO(table(days, 2).encode()), "cases.csv")
    return console.send(path, path, status, file=file, name="flu", **fields).text


@pytest.mark.parametrize(
    ("days", "period", "week_start"),
    [
        (["2026-02-01", "2026-02-08", "2026-02-22"], "week", "sunday"),
        (["2025-11-01", "2025-12-01", "2026-01-01"], "month", None),
        (["2026-02-01", "2026-02-02", "2026-02-04"], "day", None),
    ],
)
def test_the_dates_give_the_stream_its_period_and_reading_stores_nothing(
    site, console, days, period, week_start
):
    assert f"Cases by {period}" in upload(console, days, action="read")
    assert site.sql("SELECT (SELECT count(*) FROM streams), count(*) FROM audit_entries") == [(0, 1)]
    assert "Add a job for flu" in upload(console, days, action="save")
    assert site.sql("SELECT period, week_start FROM streams") == [(period, week_start)]
    assert site.sql("SELECT action FROM audit_entries ORDER BY id")[1:] == [
        ("CreateStream",),
        ("ImportCounts",),
    ]


def test_an_operator_cannot_name_a_folder_or_replace_a_map(site, console):
    with site.database.transaction() as session:
        console.http.set_cookie("paretoscan_token", create_token(session, "ann", "operator", site.now)[1])
    inbox = str(site.folder / "inbox")
    assert "needs the role admin" in upload(console, "2026-02-01", 400, action="save", inbox=inbox)
    with (site.folder / "grid.geojson").open("rb") as file:
        page = console.send("/setup", "/setup/map", 400, file=file, name="grid", action="save")
    assert 'There is a map "grid" already' in page.text
    assert site.sql("SELECT (SELECT count(*) FROM streams), max(version) FROM map_versions") == [(0, 1)]


def test_the_parts_of_a_shapefile_can_be_chosen_together(console, data):
    parts = [data(f"nyc/raw/MODZCTA_2010.{suffix}") for suffix in ("dbf", "prj", "shp", "shx")]
    files = [(io.BytesIO(part.read_bytes()), part.name) for part in parts]
    assert "178 regions" in console.send("/setup", "/setup/map", file=files, name="nyc", action="read").text


def test_every_option_of_a_reading_has_a_control_and_no_message_names_a_flag(site, console):
    site.client.add_stream("flu", map="grid", period="day")
    for path in ("/setup/counts?map=grid", "/streams/flu"):
        file = (io.BytesIO(b"region,date,cases\nA1,--only,3\n"), "cases.csv")
        page = console.send(path, path, 400, file=file, name="other", action="read")
        controls = {one.get("name") for tag in ("input", "select", "textarea") for one in page.all(tag)}
        assert {*TableOptions.model_fields, "date"} - controls <= {"period"}
        assert "give “Date column”" in page.text
        assert re.findall(r"\S*--\w\S*", page.text.partition("The start of")[0]) == ['"--only":']


def test_the_field_of_a_crosswalk_is_never_taken_for_a_path(site, console):
    codes = site.file("code,region\nZ9,A1\n")
    path, file = "/setup/counts?map=grid", (io.BytesIO(b"region,date,cases\nZ9,2026-02-01,3\n"), "cases.csv")
    console.send(path, path, 400, file=file, name="flu", action="read", crosswalk=str(codes))
    files = {"file": (io.BytesIO(b"region,date,cases\nZ9,2026-02-01,3\n"), "cases.csv")}
    files["crosswalk_file"] = (io.BytesIO(codes.read_bytes()), "codes.csv")
    assert "Cases: 3," in console.send(path, path, name="flu", action="read", **files).text
