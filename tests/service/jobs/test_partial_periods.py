"""A stream of weeks or months that is fed by day. All counts are simulated."""

from datetime import date, timedelta

import pytest

from tests.harness import command, table


@pytest.mark.parametrize(("period", "window"), [("week", 8), ("month", 2)])
def test_a_period_that_is_not_over_is_scanned_as_scan_does_it(site, period, window):
    days = [date(2026, 1, 7) + timedelta(n) for n in range(50)]  # From a Wednesday to a Wednesday
    rows = table(days[:-3], 1) + table(days[-3:], 1, C3=9).split("\n", 1)[1]
    settings = ["--time", "prospective", "--max-periods", 1, "--history", 0, "--method", "circular"]
    settings += ["--replicates", 99, "--max-share", 0.25]
    site.add_grid(period)
    site.deliver(rows)
    site.cli("jobs", "add", "nightly", "--stream", "flu", "--window", window, *settings)
    nightly = site.scan().clusters[0]
    files = [
        "--map",
        site.folder / "grid.geojson",
        "--population-field",
        "people",
        "--cases",
        site.file(rows),
    ]
    once = command("scan", *files, "--period", period, *settings, "--format", "json").json["clusters"][0]
    known_days = {"week": 3, "month": 25}[period]
    assert nightly.expected == pytest.approx((36 * 50 + 24) / 36 * known_days / 50)
    assert (nightly.regions, nightly.llr) == (once["regions"], pytest.approx(once["llr"]))
    assert nightly.p_value == pytest.approx(once["p_value"])
