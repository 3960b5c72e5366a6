"""Streams that hold more than counts. All figures are simulated."""

import re
from datetime import date, timedelta

import numpy as np
import pytest

from paretoscan.results.figures.formats import amount
from paretoscan_service.feeds.curves import read_curve
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.v1.signals_pb2 import ListAlertsRequest
from tests.harness import GRID, command
from tests.service.server.web.console import Console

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


def levels(weeks, **cells):
    """Values near 0.02, apart from the squares that are named. Row F is never measured."""
    noise = np.random.default_rng(len(weeks)).lognormal(-4, 0.2, (len(weeks), len(GRID)))
    rows = (
        f"{region},{week},{cells.get(region, '' if region[0] == 'F' else f'{value:.5f}')}\n"
        for week, values in zip(weeks, noise, strict=True)
        for region, value in zip(GRID, values, strict=True)
    )
    return "region,date,copies\n" + "".join(rows)


def test_a_stream_of_measurements_signals_and_never_speaks_of_cases(site):
    site.add_grid("week", value_column="copies")
    site.client.add_job("nightly", **QUICK)
    site.deliver(levels(WEEKS[:-1]))
    site.deliver(levels(WEEKS[-1:], C3=0, A1=""))
    assert not any(one.significant for one in site.scan().followed)

    told = site.cli("streams", "import", "flu", site.file(levels(WEEKS[-1:], C3=1.8, A1=""))).out
    cluster = site.scan(update_signals=True).clusters[0]
    assert (cluster.significant, cluster.regions, cluster.series[-1].value) == (
        True,
        ["C3"],
        pytest.approx(1.8),
    )
    assert (last_period(site).value, cluster.relative_risk) == (
        1.8,
        pytest.approx(1.8 / np.exp(-4), rel=0.25),
    )
    [alert] = site.client.signals.ListAlerts(ListAlertsRequest()).alerts
    assert f"1 measurement at {amount(cluster.relative_risk)} times the usual level" in alert.body

    files = "--map", site.folder / "grid.geojson", "--cases", site.file(levels(WEEKS, C3=0))
    told += (
        alert.body
        + site.cli("signals", "list").out
        + site.cli("jobs", "backtest", "nightly", "--from", WEEKS[-1]).out
    )
    for name in ("scan", "backtest"):
        outcome = command(
            name, *files, "--value-column", "copies", "--replicates", 99, "--method", "circular"
        )
        assert outcome.status == 0, outcome.err
        told += outcome.out
    console = Console(site.runtime, hosts=["console.example.org"])
    pages = [console.page(path).text for path in ("/", "/signals/1", "/runs/2", "/streams/flu")]
    assert f"{amount(cluster.relative_risk)} times usual" in pages[0]
    # The forms for options and files are the same for every stream.
    told += "\n".join(page.partition("Deliver a file")[0].replace("Fewest cases", "") for page in pages)
    with site.database.transaction() as session:
        assert not get_stream(session, "flu").silent_regions
    assert not re.findall(r"(?i).{0,50}\bcases?\b.{0,50}", told)
    refusal = site.cli("jobs", "add", "other", "--stream", "flu", "--model", "baseline", status=2)
    assert "need --model measurement" in refusal.err
