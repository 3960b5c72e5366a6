import json
import threading
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

import geopandas
import grpc
import pandas as pd
import pytest
import shapely

import paretoscan
from paretoscan_service.client import every
from paretoscan_service.jobs.scanning import leases
from paretoscan_service.jobs.scanning.preparation import prepare_next
from paretoscan_service.jobs.scanning.results import get_result
from paretoscan_service.jobs.scanning.slots import queue_due
from paretoscan_service.store.nulls import evict_nulls
from paretoscan_service.v1 import runs_pb2 as pb
from tests.harness import GRID, table

DAY = "2026-03-01"


@pytest.fixture
def outbreak(site):
    site.add_grid()
    site.deliver(table(DAY, 3, C2=25, C3=25, C4=25))
    site.add_job()
    return site


def test_a_run_gives_the_result_of_the_library(outbreak):
    area = paretoscan.read_map(outbreak.folder / "grid.geojson")
    cases = pd.read_csv(outbreak.file(table(DAY, 3, C2=25, C3=25, C4=25)), parse_dates=["date"])
    stored = outbreak.scan(method="pareto")
    direct = paretoscan.scan(area, cases, area.fields["people"], **stored.settings.given())
    assert stored.front
    assert stored.isolines
    assert stored == direct


def test_a_null_is_reused_for_the_same_and_for_a_near_total(outbreak):
    first, again = outbreak.scan(), outbreak.scan()
    outbreak.deliver(table(DAY, C3=26))
    near = outbreak.scan()
    assert (first.null_reused, again.null_reused, near.null_reused) == (False, True, True)
    assert first.clusters == again.clusters
    assert near.clusters[0].observed == first.clusters[0].observed + 1 == 76


@pytest.mark.parametrize("change", ["population", "links", "setting"])
def test_a_null_is_not_reused_after_a_change(outbreak, change):
    outbreak.scan(method="pareto")
    people = "region,population\n" + "".join(f"{r},{2000 if r == 'A1' else 1000}\n" for r in GRID)
    chain = "from,to\n" + "".join(f"{a},{b}\n" for a, b in pairwise(GRID))
    files = {
        "population": {"population": outbreak.file(people)},
        "links": {"population_field": "people", "neighbours": outbreak.file(chain)},
    }
    if change in files:
        assert (
            outbreak.client.add_map("grid", outbreak.folder / "grid.geojson", **files[change]).map.version
            == 2
        )
    changed = outbreak.scan(method="pareto", **({"max_regions": 5} if change == "setting" else {}))
    assert not changed.null_reused
    assert changed.null_note


def test_a_run_repeats_on_its_own_map_and_counts_after_both_changed_and_its_null_went(outbreak):
    first = outbreak.finish(outbreak.client.run_job("nightly"))
    outbreak.now += timedelta(hours=1)
    outbreak.deliver(table(DAY, C3=3))
    people = "region,population\n" + "".join(f"{region},{at + 1}\n" for at, region in enumerate(GRID))
    outbreak.client.add_map("grid", outbreak.folder / "grid.geojson", population=outbreak.file(people))
    with outbreak.database.transaction() as session:
        assert evict_nulls(session, 0) > 0
        assert get_result(session, first.id) == outbreak.client.result(first)
    repeat = outbreak.finish(outbreak.client.runs.RepeatRun(pb.RepeatRunRequest(id=first.id)))
    assert repeat.result == first.result
    assert (
        outbreak.scan(as_of=outbreak.now - timedelta(minutes=1)).clusters
        == outbreak.client.result(first).clusters
    )
    assert outbreak.scan().total_cases == first.total_cases - 22


def test_an_idle_worker_builds_the_rungs_that_a_scheduled_job_needs_next(outbreak):
    outbreak.add_job("hourly", schedule="0 * * * *")
    outbreak.tick(hours=1)
    outbreak.client.run_job("nightly")
    assert not prepare_next(outbreak.runtime)  # It gives way to the queued run.
    outbreak.work()
    assert prepare_next(outbreak.runtime)
    assert not prepare_next(outbreak.runtime)
    outbreak.deliver(table(DAY, C3=25 + 43))  # A quarter more cases: the next rung
    assert outbreak.scan("hourly").null_reused


def test_runs_on_demand_go_ahead_of_scheduled_ones(outbreak):
    outbreak.add_job("hourly", schedule="0 * * * *")
    outbreak.now += timedelta(hours=2)
    scheduled = [run.id for run in queue_due(outbreak.database, outbreak.now)]
    asked = outbreak.client.run_job("nightly")
    with outbreak.database.transaction() as session:
        claimed = [leases.claim(session, outbreak.now) for _ in range(3)]
    # The job's second slot waits for its first, so that signals follow the nights in order.
    assert [run and run.id for run in claimed] == [asked.id, scheduled[0], None]


def test_a_worker_that_lost_its_lease_cannot_write_and_retries_are_bounded(outbreak):
    run = outbreak.client.run_job("nightly")
    claims = []
    for _ in range(leases.MAX_ATTEMPTS + 1):
        with outbreak.database.transaction() as session:
            claims.append(leases.claim(session, outbreak.now))
            assert leases.claim(session, outbreak.now) is None
        outbreak.now += leases.LEASE
        if len(claims) == 2:
            with pytest.raises(leases.LostLeaseError), outbreak.database.transaction() as session:
                leases.held(session, claims[0])
            with pytest.raises(leases.LostLeaseError), outbreak.database.transaction() as session:
                leases.check(session, claims[0])
    assert claims[-1] is None
    assert outbreak.client.wait(run.id).state == pb.RUN_STATE_FAILED


@pytest.mark.parametrize(
    ("age", "since", "expected"),
    [(1, 0.5, True), (10, 0.5, False), (10, 1, True), (3600, 2, False), (3600, 2.5, True), (3600, -1, True)],
)
def test_an_older_run_renews_its_lease_less_often_but_in_good_time(age, since, expected):
    now = datetime(2025, 1, 1, tzinfo=UTC)
    assert leases.needs_renewal(now - timedelta(seconds=age), now - timedelta(seconds=since), now) is expected


def test_progress_is_streamed_and_cancelling_stops_the_worker(outbreak):
    run = outbreak.client.run_job("nightly", method="pareto", replicates=999_999)
    worker = threading.Thread(target=outbreak.work)
    worker.start()

    def cancel_once_under_way(update):
        if 0 < update.done < update.total:
            outbreak.client.runs.CancelRun(pb.CancelRunRequest(id=run.id))

    ended = outbreak.client.wait(run.id, cancel_once_under_way)
    worker.join(60)
    assert ended.state == pb.RUN_STATE_CANCELLED
    assert not ended.HasField("result")
    assert not worker.is_alive()


def test_a_request_id_queues_one_run(outbreak):
    ids = {outbreak.client.run_job("nightly", request_id=name).id for name in ("a", "a", "b")}
    assert len(ids) == 2


def test_changed_settings_hold_for_one_run_and_are_checked_with_the_jobs_own(outbreak):
    outbreak.deliver(table(["2026-02-26", "2026-02-27", "2026-02-28"], 3))
    outbreak.add_job("timed", window=4, time="prospective", schedule="0 6 * * 1-5")
    changed = outbreak.scan("timed", max_periods=1).settings
    assert (changed.max_periods, changed.interval_days) == (1, 7 / 5)
    assert outbreak.scan("timed").settings.max_periods != 1
    with pytest.raises(grpc.RpcError, match="need --time"):
        outbreak.client.run_job("nightly", max_periods=1)


def test_the_window_follows_the_date_and_the_lag(site):
    site.add_grid("week", week_start="sunday")
    site.deliver(table([date(2026, 1, 4) + timedelta(weeks=n) for n in range(8)], 1))
    site.add_job(window=2, replicates=0)
    windows = [site.scan(), site.scan(end_date="2026-01-21"), site.scan(lag=1), site.scan(window=3)]
    assert [(str(one.start_date), str(one.end_date), one.total_cases) for one in windows] == [
        ("2026-02-15", "2026-02-28", 72),
        ("2026-01-11", "2026-01-24", 72),
        ("2026-02-08", "2026-02-21", 72),
        ("2026-02-08", "2026-02-28", 108),
    ]


def test_a_run_says_what_history_and_which_deliveries_are_missing(site):
    site.add_grid()
    site.deliver(table(["2026-02-24", "2026-02-25"], 1))
    site.deliver(table(["2026-02-28", DAY], 1))
    site.add_job(window=30, replicates=0)
    warnings = " ".join(site.scan().warnings)
    assert "2026-02-26 to 2026-02-27" in warnings
    assert "24 " in warnings
    beyond = site.finish(site.client.run_job("nightly", end_date="2026-03-02"))
    assert beyond.stale


def test_clusters_are_found_by_job_date_and_box_as_real_geometry(outbreak):
    outbreak.deliver(table("2026-02-01", 3, F6=40))
    outbreak.add_job("other")
    outbreak.scan()
    outbreak.scan("other", end_date="2026-02-01")

    def found(**conditions):
        request = pb.ListClustersRequest(significant=True, page_size=1, **conditions)
        return [list(one.zone.regions) for one in every(outbreak.client.runs.ListClusters, request)]

    assert found() == [["F6"], ["C2", "C3", "C4"]]
    assert found(job="nightly") == found(start_date="2026-02-02") == [["C2", "C3", "C4"]]
    assert (
        found(end_date="2026-02-28")
        == found(box=pb.BoundingBox(west=10.7, south=50.7, east=11, north=51))
        == [["F6"]]
    )
    assert found(box=pb.BoundingBox(west=0, south=0, east=1, north=1)) == []
    query = "SELECT ST_SRID(geometry), ST_AsText(geometry) FROM clusters WHERE job = 'nightly' AND rank = 1"
    ((srid, shape),) = outbreak.sql(query)
    assert srid == 4326
    assert shapely.from_wkt(shape).equals(shapely.box(10.125, 50.25, 10.5, 50.375))


def test_a_stored_run_exports_in_every_format(outbreak):
    run = outbreak.finish(outbreak.client.run_job("nightly"))
    assert "C3, C4" in outbreak.cli("runs", "show", run.id).out
    assert outbreak.cli("runs", "show", run.id, "--format", "json").json["total_cases"] == 174
    assert "C3" in outbreak.cli("runs", "show", run.id, "--format", "csv").out
    listed = json.loads(outbreak.cli("runs", "clusters", "--significant", "--format", "geojson").out)
    assert listed["features"][0]["properties"]["observed"] == 75
    for name in ("run.geojson", "run.gpkg"):
        outbreak.cli("runs", "show", run.id, "--output", outbreak.folder / name)
        layer = {"layer": "clusters"} if name.endswith("gpkg") else {}
        assert geopandas.read_file(outbreak.folder / name, **layer).geometry[0].bounds == (
            10.125,
            50.25,
            10.5,
            50.375,
        )


def test_a_run_that_the_engine_refuses_fails_at_once_with_the_reason(site):
    people = "region,population\n" + "".join(f"{region},{0 if region == 'A1' else 9}\n" for region in GRID)
    site.add_grid()
    site.client.add_map("grid", site.folder / "grid.geojson", population=site.file(people))
    site.deliver(table(DAY, 2))
    site.add_job()
    run = site.finish(site.client.run_job("nightly"))
    assert (run.state, run.attempts) == (pb.RUN_STATE_FAILED, 1)
    assert "A1" in site.cli("runs", "show", run.id, status=1).err


def test_a_list_shows_a_change_to_a_row_that_it_has_served_before(outbreak):
    def listed():
        runs = outbreak.client.runs.ListRuns(pb.ListRunsRequest()).runs
        clusters = outbreak.client.runs.ListClusters(pb.ListClustersRequest()).clusters
        return runs[0].total_cases, clusters[0].zone.observed

    outbreak.scan()
    assert listed() == listed() != (1, 2)
    outbreak.sql("UPDATE runs SET total_cases = 1 RETURNING id")
    outbreak.sql("UPDATE clusters SET observed = 2 RETURNING id")
    assert listed() == (1, 2)
