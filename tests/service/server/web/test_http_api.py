"""The API as JSON over HTTP, on a real server."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest
import shapely

from paretoscan_service.server.gateway import calls, serving
from paretoscan_service.server.gateway.routes import every_route
from paretoscan_service.server.web.server import serving as served
from tests.harness import GRID, table, write_grid


@pytest.fixture
def http(site):
    with (
        served(site.runtime, "127.0.0.1:0", guard=site.api.guard) as url,
        httpx.Client(base_url=f"{url}api/v1", trust_env=False, timeout=240) as client,
    ):
        yield client


def rows(response):
    assert response.headers["Content-Type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))


def test_names_of_rpcs_give_the_usual_paths_and_no_two_share_one():
    paths = {route.method.name: f"{route.verb} {route.path}" for route in every_route()}
    assert len(set(paths.values())) == len(paths)
    assert {
        "ListSignals": "GET /signals",
        "GetSignal": "GET /signals/{key}",
        "AcknowledgeSignal": "POST /signals/{key}:acknowledge",
        "WatchSignals": "GET /signals:watch",
        "ListAuditEntries": "GET /audit-entries",
        "GetStatus": "GET /status",
        "AddMap": "POST /maps",
        "UpdateJob": "PATCH /jobs/{key}",
        "RunJob": "POST /jobs/{key}:run",
        "DeleteStream": "DELETE /streams/{key}",
        "ImportCounts": "POST /counts:import",
        "Apply": "POST /declarations:apply",
    }.items() <= paths.items()


def test_a_program_goes_from_files_to_a_signal_and_reads_what_the_command_does(site, http, monkeypatch):
    grid = {"map.file": write_grid(site.folder / "grid.geojson").read_bytes()}
    fields = {"map.name": "grid", "map.options.id_field": "id", "map.population_field": "people"}
    assert http.post("/maps", data=fields, files=grid).json()["map"]["region_count"] == 36
    http.post("/streams", json={"stream": {"name": "flu", "options": {"map": "grid", "period": "day"}}})
    bad = http.post(
        "/counts:import?stream=flu", files={"file": ("a.csv", "region,date,cases\nZ9,2026-03-01,1")}
    )
    assert (bad.status_code, bad.json()["row_errors"]["faults"][0]["values"]) == (422, ["Z9"])
    http.post("/counts:import?stream=flu", files={"file": ("b.csv", table("2026-03-01", 10, B2=60))})
    job = {"name": "nightly", "options": {"stream": "flu", "window": 1}, "settings": {"replicates": 99}}
    http.post("/jobs", json={"job": job}).raise_for_status()
    changed = http.patch("/jobs/nightly", json={"job": {"settings": {"method": "circular"}}}).json()
    assert changed["settings"] == {"replicates": 99, "method": "circular"}
    assert http.post("/jobs/nightly:run", json={"updateSignals": True}).json()["state"] == "queued"
    site.work()
    assert json.loads(http.get("/runs/1:watch").text.splitlines()[-1])["state"] == "succeeded"

    (signal,) = http.get("/signals").json()["signals"]
    assert (signal["id"], signal["state"], signal["cluster"]["zone"]["observed"]) == (1, "new", 60)
    assert [signal] == site.cli("signals", "list", "--format", "json").json
    assert http.get("/runs", params={"state": "failed"}).json() == {"runs": [], "next_page_token": ""}
    (feature,) = http.get("/signals?format=geojson").json()["features"]
    assert shapely.from_geojson(json.dumps(feature["geometry"])).bounds == (10.125, 50.125, 10.25, 50.25)
    assert (feature["properties"]["regions"], feature["properties"]["observed"]) == (["B2"], 60)

    http.post("/signals/1:annotate", json={"note": '=HYPERLINK("x"), São'}).raise_for_status()
    opened, annotated = rows(http.get("/signal-events?signal_id=1&format=csv"))
    assert (opened["regions"], opened["observed"]) == ('["B2"]', "60")
    assert annotated["note"] == '\'=HYPERLINK("x"), São'
    monkeypatch.setattr(calls, "WATCH_SECONDS", 0.2)
    news = http.get("/signals:watch?after_event_id=1").text.splitlines()
    assert [json.loads(line)["event"]["kind"] for line in news] == ["annotated"]
    audited = site.sql("SELECT action, peer FROM audit_entries ORDER BY id DESC LIMIT 1")
    assert audited == [("AnnotateSignal", "127.0.0.1")]


def test_a_table_holds_the_whole_list_unless_a_page_is_asked_for(site, http, monkeypatch):
    site.add_grid()
    monkeypatch.setattr(serving, "MAX_PAGE_SIZE", 10)
    assert [row["region"] for row in rows(http.get("/regions?map=grid&format=csv"))] == GRID
    first = http.get("/regions?map=grid&format=csv&page_size=30")
    second = http.get(first.url.join(first.links["next"]["url"]))
    assert [row["region"] for row in rows(first) + rows(second)] == GRID
    assert not second.links
    assert http.get("/signals?format=csv").text.startswith("id,job,state,")


def test_refusals_are_json_with_the_reason_of_grpc_and_change_nothing(site, http):
    site.add_grid()
    elsewhere = {"Origin": "https://example.org"}
    for response, status, reason, words in [
        (http.get("/signals/7"), 404, "NOT_FOUND", "There is no signal 7"),
        (http.get("/signals/x"), 400, "BAD_INPUT", "cannot be read"),
        (http.get(f"/signals/{2**64}"), 400, "BAD_INPUT", "cannot be read"),
        (http.get("/signals?jobs=a"), 400, "BAD_INPUT", 'has no field "jobs"'),
        (http.get("/signals?job=a&job=b"), 400, "BAD_INPUT", "given twice"),
        (http.get("/signals?show_ended=maybe"), 400, "BAD_INPUT", "true or false"),
        (http.get("/runs?state=late"), 400, "BAD_INPUT", '"queued"'),
        (http.get("/status?format=csv"), 400, "BAD_INPUT", "format cannot be"),
        (http.get("/nothing"), 404, "BAD_REQUEST", "openapi.json"),
        (http.post("/jobs", json=[1]), 400, "BAD_INPUT", "must be a JSON object"),
        (http.post("/jobs", json={"job": 1}), 400, "BAD_INPUT", "must be an object"),
        (http.post("/jobs", data={"job": "a"}), 400, "BAD_INPUT", "Content-Type"),
        (http.patch("/streams/flu", json={"stream": {"name": "other"}}), 400, "BAD_INPUT", "given twice"),
        (http.delete("/maps/grid"), 409, "WRONG_STATE", "flu"),
        (http.delete("/streams/flu", headers=elsewhere), 403, "BAD_REQUEST", "another site"),
    ]:
        error = response.json()["error"]
        assert (response.status_code, error["code"], error["reason"]) == (status, status, reason)
        assert words in error["message"]
    assert site.sql("SELECT name FROM streams") == [("flu",)]


def test_openapi_describes_every_rpc_and_every_field(http):
    response = http.get("/openapi.json")
    paths, schemas = response.json()["paths"], response.json()["components"]["schemas"]
    operations = [operation for path in paths.values() for operation in path.values()]
    assert sorted(one["operationId"] for one in operations) == sorted(r.method.name for r in every_route())
    assert all(one["summary"] for one in operations)
    assert set(re.findall(r'"#/components/schemas/(\w+)"', response.text)) == set(schemas)
    del schemas["Error"]
    assert all(field["description"] for one in schemas.values() for field in one["properties"].values())
    assert schemas["Signal"]["properties"]["state"]["enum"][:2] == ["", "new"]
    assert paths["/api/v1/signals/{id}"]["get"]["parameters"][0]["in"] == "path"


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_the_example_in_r_lists_the_open_signals(opened, http):
    script = Path(__file__).parents[4] / "examples" / "signals.R"
    line = ["Rscript", script, str(http.base_url.join("/"))]
    done = subprocess.run(line, capture_output=True, text=True, env=os.environ | {"no_proxy": "127.0.0.1"})
    assert done.returncode == 0, done.stderr
    # 410 cases over 36 equal squares.
    assert done.stdout.split()[5:] == ["1", "nightly", "new", "60", "11.4"]


def test_an_unclear_file_gives_its_question_to_a_caller_who_asks(site, http):
    site.add_grid()
    file = {"file": ("cases.csv", "region,date,a,b\nA1,2026-02-01,7,2\nA2,2026-02-01,5,4\n")}
    assert http.post("/counts:import", data={"stream": "flu"}, files=file).status_code == 400
    asked = http.post("/counts:import", data={"stream": "flu", "ask": "true"}, files=file)
    answer = asked.json()["question"]["answers"][1]
    assert (asked.status_code, answer["table"], answer["total"]) == (422, {"count_column": "b"}, 6)
    assert site.sql("SELECT count(*) FROM imports") == [(0,)]
    people = site.file("region,a,b\nA1,70,20\n")
    question = site.client.add_map(
        "other", site.folder / "grid.geojson", population=people, ask=True
    ).question
    assert ([answer.total for answer in question.answers], question.counted) == ([70, 20], "people")
