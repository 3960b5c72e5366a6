import shutil
import signal
from contextlib import closing
from datetime import UTC, datetime

import shapely

from paretoscan_service.client import every
from paretoscan_service.store.database import Database
from paretoscan_service.store.private import PrivatePostgres
from paretoscan_service.v1 import runs_pb2
from tests.harness import eventually
from tests.service.server.operations.faults import sql

SOUTH_BROOKLYN = {"11219", "11223", "11230"}


def test_a_scheduled_job_finds_the_brooklyn_outbreak_and_a_restarted_daemon_reuses_its_null(
    serve, data, tmp_path
):
    arguments = ("--data-dir", tmp_path / "My Data" / "é")
    daemon, inbox = serve(*arguments).ready(), tmp_path / "inbox"
    daemon.cli(
        "maps",
        "add",
        "nyc",
        data("nyc/raw/MODZCTA_2010.shp"),
        "--id-field",
        "MODZCTA",
        "--population",
        data("nyc/population.csv"),
    )
    daemon.cli(
        "streams",
        "add",
        "covid",
        "--map",
        "nyc",
        "--period",
        "week",
        "--week-start",
        "sunday",
        "--inbox",
        inbox,
    )
    shutil.copy(data("nyc/counts.csv"), inbox)
    eventually((inbox / "imported" / "counts.csv").exists)
    slot = datetime.now(UTC).replace(second=0, microsecond=0)
    daemon.cli(
        "jobs",
        "add",
        "weekly",
        "--stream",
        "covid",
        "--window",
        2,
        "--to",
        "2020-09-27",
        "--schedule",
        f"{slot.minute} * * * *",
    )
    with PrivatePostgres(arguments[1], shared=True) as server, closing(Database(server.url())) as database:
        sql(database, f"UPDATE jobs SET next_run_time = '{slot}'")  # As if it had been added a minute ago.

    (queued,) = eventually(lambda: daemon.client.runs.ListRuns(runs_pb2.ListRunsRequest()).runs)
    run = daemon.client.wait(queued.id)
    result = daemon.client.result(run)
    top = result.clusters[0]
    assert run.slot_time.ToDatetime(UTC) == slot
    assert (result.total_cases, run.start_date, run.end_date) == (6247, "2020-09-20", "2020-10-03")
    assert set(top.regions) >= SOUTH_BROOKLYN
    assert 5 <= len(top.regions) <= 12
    assert top.p_value < 0.001
    assert not result.null_reused
    midwood = runs_pb2.BoundingBox(west=-73.97, south=40.62, east=-73.96, north=40.625)
    (found,) = every(daemon.client.runs.ListClusters, runs_pb2.ListClustersRequest(box=midwood))
    assert found.zone.regions == top.regions
    assert shapely.from_geojson(found.geometry).contains(shapely.Point(-73.965, 40.622))

    daemon.stop(signal.SIGKILL)  # This leaves its PostgreSQL running, for the next daemon to take back.
    daemon = serve(*arguments).ready()
    again = daemon.cli("jobs", "run", "weekly", "--date", "2020-09-27", "--wait", "--format", "json").json
    assert again["null_reused"]
    held_back, *warnings = result.warnings  # Only a scheduled run warns of a fixed end.
    assert "holds it at 2020-10-03" in held_back
    reused = {"null_reused": True, "null_note": None, "warnings": warnings}
    assert again == result.model_dump(mode="json") | reused

    daemon.deliver("region,date,cases\n10001,2020-09-27,60\n", stream="covid")
    revised = daemon.client.result(daemon.client.wait(daemon.client.run_job("weekly").id))
    assert revised.null_reused
    assert 6247 < revised.total_cases < 6310
    assert revised.clusters[0].llr != top.llr

    assert daemon.stop() == 0
    assert not (arguments[1] / "postgres" / "postmaster.pid").exists()


def test_a_backtest_of_the_autumn_follows_the_brooklyn_outbreak_as_one_signal(site, data):
    files = {"id_field": "MODZCTA", "population": data("nyc/population.csv")}
    site.client.add_map("nyc", data("nyc/raw/MODZCTA_2010.shp"), **files)
    site.client.add_stream("covid", map="nyc", period="week")
    site.client.import_counts("covid", data("nyc/counts.csv"))
    scan = {"time": "prospective", "max_periods": 2, "max_share": 0.1, "adjust_trend": True, "replicates": 99}
    site.client.add_job("weekly", stream="covid", window=4, min_recurrence_days=365, **scan)
    dates = ("--from", "2020-09-01", "--to", "2020-10-17")
    signals = site.cli("jobs", "backtest", "weekly", *dates, "--format", "json").json["signals"]
    (outbreak,) = (one for one in signals if len(SOUTH_BROOKLYN.intersection(one["cluster"]["regions"])) >= 2)
    assert (outbreak["first_date"], outbreak["last_date"], outbreak["runs"]) == (
        "2020-09-05",
        "2020-10-17",
        7,
    )
    assert "grew" in [event["kind"] for event in outbreak["events"]]
