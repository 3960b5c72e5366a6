"""Streams that hold more than counts. All figures are simulated."""

from datetime import date, timedelta

import numpy as np

from paretoscan_service.feeds.curves import read_curve
from paretoscan_service.feeds.streams import get_stream
from tests.harness import GRID, command

WEEKS = [date(2026, 2, 23) - timedelta(7 * back) for back in range(20)][::-1]
QUICK = {"stream": "flu", "method": "circular", "replicates": 99, "history": 0, "threshold": 0.02}
UNTESTED = "--replicates", 0, "--method", "circular", "--history", 0, "--format", "json"


def rates(weeks, **cells):
    """5% of 400 tests, apart from the squares that are named with their cases and tests."""
    rows = (f"{region},{week},{cells.get(region, '20,400')}\n" for week in weeks for region in GRID)
    return "region,date,cases,tests\n" + "".join(rows)


def last_period(site):
    with site.database.transaction() as session:
        stream = get_stream(session, "flu")
        return read_curve(session, stream, stream.revision, stream.calendar, regions=["C3"])[-1]


def test_a_stream_stores_revises_and_scans_both_parts_of_a_rate(site):
    site.add_grid("week", denominator_column="tests")
    site.client.add_job("nightly", **QUICK)
    site.deliver(rates(WEEKS[:-1]))
    site.deliver(rates(WEEKS[-1:], C3="60,1200", F6="0,400"))
    quiet = site.scan()
    assert not any(one.significant for one in quiet.followed)
    assert not quiet.unreported

    revision = site.deliver(rates(WEEKS[-1:], C3="60,400", F6="0,400")).counts_import
    assert revision.changed_rows == 1
    cluster = site.scan().clusters[0]
    assert (cluster.significant, cluster.regions, cluster.series[-1].denominator) == (True, ["C3"], 400)
    assert np.isclose(cluster.expected, 20, rtol=0.1)
    replayed = site.cli("jobs", "backtest", "nightly", "--from", WEEKS[-2], "--format", "json").json
    assert [signal["cluster"]["regions"] for signal in replayed["signals"]] == [["C3"]]

    site.cli("streams", "withdraw", revision.id)
    assert (last_period(site).cases, last_period(site).denominator) == (60, 1200)
    refusal = site.cli("streams", "update", "flu", "--unset", "denominator-column", status=2)
    assert "holds rates, so it cannot take counts" in refusal.err

    files = "--map", site.folder / "grid.geojson", "--cases", site.file(rates(WEEKS))
    scanned = command("scan", *files, "--denominator-column", "tests", *UNTESTED)
    assert scanned.json["settings"]["model"] == "baseline"


def test_a_mended_row_brings_its_denominator(site):
    site.add_grid("week", denominator_column="tests", bad_rows="set-aside")
    site.deliver(rates(WEEKS[-1:], C3="60,40"))
    [(number,)] = site.sql("SELECT id FROM set_aside_rows")
    site.cli("streams", "mend", "flu", site.file(f"set_aside_id,tests\n{number},400\n"))
    assert (last_period(site).cases, last_period(site).denominator) == (60, 400)
