"""A cluster's detector and subgroup reach every reader. The counts are simulated."""

import json
from datetime import date, timedelta

import geopandas
import pandas as pd
import pytest

from paretoscan.detectors.zones import Zones
from paretoscan_service.server.web.app import create_app
from tests.harness import table
from tests.service.server.web.test_http_api import http, rows  # noqa: F401

DAY = date(2026, 3, 1)
SUBGROUP = {"=column": ["=1+1", "007", 'a,"b"\nc'], "âge": ["<b>0–4</b>", ""]}


@pytest.fixture
def found(site, monkeypatch):
    """A rise everywhere, and a zone beyond it that is given a subgroup as a detector would give it."""
    findings = Zones.findings

    def with_subgroup(*given):
        return [one.model_copy(update={"subgroup": SUBGROUP}) for one in findings(*given)]

    monkeypatch.setattr(Zones, "findings", with_subgroup)
    site.add_grid()
    site.deliver(table([DAY - timedelta(ago) for ago in range(1, 22)], 3))
    site.deliver(table(DAY, 12, B2=90))
    site.add_job()
    site.scan(update_signals=True)
    return site


def keys(records):
    return sorted((one["detector"], one["subgroup"]) for one in records)


def cells(records):
    return keys({**one, "subgroup": json.loads(one["subgroup"])} for one in records)


def properties(collection):
    return keys(one["properties"] for one in collection["features"])


def test_both_keys_reach_the_command_the_exports_and_http(found, http):  # noqa: F811
    zone, both = [("zones", SUBGROUP)], [("whole-map", {}), ("zones", SUBGROUP)]
    assert found.sql("SELECT detector, subgroup FROM clusters ORDER BY 1") == both

    for result in (
        found.cli("runs", "show", 1, "--format", "json").json,
        http.get("/runs/1").json()["result"],
    ):
        assert keys([*result["clusters"], result["whole_map"]]) == both
    for listed in (
        found.cli("runs", "clusters", "--format", "json").json,
        http.get("/clusters").json()["clusters"],
    ):
        assert keys(one["zone"] for one in listed) == both
    for listed in (
        found.cli("signals", "list", "--format", "json").json,
        http.get("/signals").json()["signals"],
    ):
        assert keys(one["cluster"]["zone"] for one in listed) == both
    for path in ("/clusters", "/signals"):
        assert cells(rows(http.get(f"{path}?format=csv"))) == both
        assert properties(http.get(f"{path}?format=geojson").json()) == both

    files = {ending: found.folder / f"run.{ending}" for ending in ("csv", "geojson", "gpkg")}
    for file in files.values():
        found.cli("runs", "show", 1, "--output", file)
    assert cells(pd.read_csv(files["csv"]).to_dict("records")) == zone
    assert properties(json.loads(files["geojson"].read_text())) == zone
    assert cells(geopandas.read_file(files["gpkg"], layer="clusters").to_dict("records")) == zone
    result = found.client.result(found.client.wait(1), with_map=True)
    assert keys(result.to_geodataframe().to_dict("records")) == zone


def test_a_signal_about_a_subgroup_goes_on_and_its_pages_open(found):
    found.deliver(table(DAY + timedelta(1), 12, B2=95))
    found.scan(update_signals=True)
    ((signal, run),) = found.sql(
        "SELECT signals.id, run_id FROM signals JOIN clusters ON cluster_id = clusters.id WHERE NOT whole_map"
    )
    assert run == 2
    console = create_app(found.runtime).test_client()
    for path in ("/", f"/signals/{signal}", "/runs/2/report"):
        page = console.get(path)
        assert (page.status_code, "<b>0–4" in page.text) == (200, False)
