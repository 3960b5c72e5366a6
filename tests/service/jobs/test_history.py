"""Jobs that learn from their stream's past, on simulated weekly counts."""

from datetime import date, timedelta

import numpy as np
import pytest

from paretoscan_service.v1.runs_pb2 import RepeatRunRequest
from tests.harness import GRID, command, table

MONDAYS = [date(2025, 1, 6) + timedelta(weeks=week) for week in range(62)]
JOB = ["--method", "circular", "--replicates", 99]


def csv(counts, first=0):
    rows = (
        f"{region},{day},{cases}\n"
        for day, week in zip(MONDAYS[first:], counts, strict=False)
        for region, cases in zip(GRID, week, strict=True)
    )
    return "region,date,cases\n" + "".join(rows)


@pytest.fixture
def counts():
    return np.random.default_rng(1).poisson(3, (len(MONDAYS), len(GRID)))


@pytest.fixture
def weekly(site, counts):
    site.add_grid("week")
    site.deliver(csv(counts[:59]))
    site.added = site.cli("jobs", "add", "nightly", "--stream", "flu", "--watch-per-year", 50, *JOB).out
    return site


def night(site):
    return site.finish(site.client.run_job("nightly", update_signals=True))


def test_the_recommended_job_learns_its_threshold_and_a_night_costs_one_earlier_scan(weekly, counts):
    assert "--model baseline --time prospective --method circular --window 156" in weekly.added
    assert "none yet" in weekly.cli("jobs", "show", "nightly").out
    first = night(weekly)
    periods = weekly.client.result(first).history_periods
    assert weekly.sql("SELECT count(*) FROM earlier_scans") == [(periods,)]
    counts[59, [7, 8]] += 25
    weekly.deliver(csv(counts[59:60], 59))
    second = night(weekly)
    result = weekly.client.result(second)
    assert weekly.sql("SELECT count(*) FROM earlier_scans") == [(periods + 1,)]
    assert result.null_reused

    (signal,) = weekly.cli("signals", "list", "--format", "json").json
    assert signal["cluster"]["zone"]["regions"][:2] == ["B2", "B3"]
    assert signal["cluster"]["zone"]["historical_p_value"] == 1 / (result.history_periods + 1)
    assert (
        f"threshold in force: a score of {result.threshold.score:.1f}"
        in weekly.cli("jobs", "show", "nightly").out
    )
    report = weekly.folder / "report.html"
    weekly.cli("runs", "show", second.id, "--report", report)
    assert "strongest in this stream for" in report.read_text()
    assert "its usual range" in report.read_text()

    weekly.deliver(table(MONDAYS[40], usual=9))
    assert (
        weekly.client.result(
            weekly.finish(weekly.client.runs.RepeatRun(RepeatRunRequest(id=second.id)))
        ).clusters
        == result.clusters
    )


def test_the_scans_that_read_a_withdrawn_import_are_made_again(weekly):
    bad = weekly.deliver(table(MONDAYS[50], A1=400, A2=400))
    blinded = weekly.client.result(night(weekly))
    weekly.cli("streams", "withdraw", bad.counts_import.id)
    weekly.deliver(table(MONDAYS[59], usual=3, F5=30, F6=30))
    cluster = weekly.client.result(night(weekly)).clusters[0]
    assert cluster.historical_p_value == 1 / (blinded.history_periods + 2)


def test_a_cluster_to_watch_is_listed_and_alerts_nobody(weekly):
    weekly.cli("jobs", "update", "nightly", "--min-score", 1000)
    weekly.deliver(table(MONDAYS[59], usual=3, F5=30))
    night(weekly)
    assert weekly.cli("signals", "watchlist", "--format", "json").json[0]["zone"]["regions"] == ["F5"]
    assert weekly.sql("SELECT count(*) FROM alerts WHERE signal_id IS NOT NULL") == [(0,)]


@pytest.mark.parametrize("settings", [{}, {"model": "permutation", "time": "prospective", "window": 4}])
def test_any_job_signals_a_fourfold_rise_of_the_whole_map(site, settings):
    site.add_grid("week")
    site.deliver(table(MONDAYS[:12], usual=3) + table(MONDAYS[12], usual=12).partition("\n")[2])
    site.add_job(**settings)
    night(site)
    (signal,) = site.cli("signals", "list", "--format", "json").json
    zone = signal["cluster"]["zone"]
    assert (zone["whole_map"], zone["observed"], zone["expected"]) == (True, 12 * 36, 3 * 36)
    assert site.sql("SELECT kind FROM alerts") == [("signal_opened",)]


def test_a_file_and_its_stream_give_the_same_backtest(weekly, counts):
    counts[55, 14] += 20
    weekly.deliver(csv(counts[55:56], 55))
    dates = ["--from", MONDAYS[53], "--format", "json", "--signals-per-year", 26]
    report = weekly.folder / "backtest.html"
    stored = weekly.cli("jobs", "backtest", "nightly", *dates, "--report", report).json
    files = ["--map", weekly.folder / "grid.geojson", "--id-field", "id", "--population-field", "people"]
    direct = command("backtest", *files, "--cases", weekly.file(csv(counts[:59])), *dates, *JOB).json
    assert stored["signals"]
    assert (direct["signals"], direct["rates"]) == (stored["signals"], stored["rates"])
    assert "Signals a year" in report.read_text()


def test_a_job_keeps_its_break_date_and_the_outbreaks_left_out_of_its_baseline(site, counts):
    site.add_grid("week")
    counts[45:, 7] += 30
    site.deliver(csv(counts[:59]))
    known = ["--exclude-baseline", f"{MONDAYS[45]}..{MONDAYS[-1]}:B2", "--break-date", MONDAYS[40]]
    site.cli("jobs", "add", "nightly", "--stream", "flu", "--history", 0, "--threshold", 0.05, *known, *JOB)
    result = site.client.result(night(site))

    assert (result.clusters[0].regions, result.clusters[0].p_value < 0.01) == (["B2"], True)
    assert any(f"6 weeks of history since the break on {MONDAYS[40]}" in one for one in result.warnings)
