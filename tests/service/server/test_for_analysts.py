"""Counts with their expected values, signals by region, and names in tables. All counts are simulated."""

import csv
import json

import grpc
import pytest

from paretoscan_service.server.gateway import serving
from paretoscan_service.server.web.app import create_app
from tests.harness import GRID, table, write_grid


def test_an_analyst_gets_counts_expected_values_and_names(site, monkeypatch):
    grid = json.loads(write_grid(site.folder / "grid.geojson").read_text())
    for feature in grid["features"]:
        feature["properties"]["town"] = f"São {feature['properties']['id']}"
    named = site.file(json.dumps(grid), "named.geojson")
    site.client.add_map("grid", named, id_field="id", name_field="town", population_field="people")
    site.client.add_stream("flu", map="grid", period="day")
    site.deliver(table("2026-02-26", B2=3))
    site.deliver(table(["2026-02-28", "2026-03-01"], 10, B2=46))
    site.add_job(window=2)
    with pytest.raises(grpc.RpcError, match="nothing is expected yet"):
        site.client.list_counts(job="nightly")
    (cluster,) = site.scan(update_signals=True).clusters
    site.deliver(table("2026-03-01", B2=50))

    def figures(**source):
        counts = site.client.list_counts(regions="B2", **source)
        return [(one["start_date"][5:], one["observed"], one["expected"]) for one in counts]

    due = pytest.approx((35 * 10 + 46) / 36)
    earlier = [("02-26", 3, None), ("02-27", None, None)]
    assert figures(job="nightly") == [*earlier, ("02-28", 46, due), ("03-01", 46, due)]
    assert [one.expected for one in cluster.series] == [due] * 2
    assert figures(stream="flu", start_date="2026-03-01") == [("03-01", 50, None)]
    for wrong, reason in [({}, "Give one of"), ({"run_id": 1, "regions": ["b2"]}, 'no region "b2"')]:
        with pytest.raises(grpc.RpcError, match=reason):
            site.client.list_counts(**wrong)

    http = create_app(site.runtime).test_client()

    def rows(path):
        return list(csv.DictReader(http.get(f"/api/v1/{path}&format=csv").text.lstrip("\ufeff").splitlines()))

    monkeypatch.setattr(serving, "MAX_PAGE_SIZE", 25)
    counts = rows("counts?run_id=1&end_date=2026-02-28")
    assert [one["region_name"] for one in counts] == [f"São {region}" for region in GRID] * 3
    assert [one["observed"] for one in counts[::36]] == ["0", "", "10"]
    for path in ("signals?regions=B2&regions=F6", "clusters?run_id=1", "signal-events?signal_id=1"):
        assert [(one["region_names"], one["core_names"]) for one in rows(path)] == [('["São B2"]',) * 2]
    site.sql("UPDATE streams SET silent_regions = '{A1}' RETURNING id")
    assert [one["silent_region_names"] for one in rows("streams?")] == ['["São A1"]']
    assert [one["island_names"] for one in rows("maps?")] == ["[]"]
    assert site.client.open_signals(regions=["F6"])[0]["features"] == []
    assert 'no region "Z9"' in site.cli("signals", "list", "--region", "Z9", status=2).err
