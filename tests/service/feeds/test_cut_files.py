"""Files that were cut, and regions that are silent. All counts are simulated."""

from datetime import date, timedelta

import grpc
import numpy as np
import pandas as pd
import pytest

from tests.experiments.cuts import Habit, Trial
from tests.harness import GRID

TODAY = date(2026, 3, 2)


def counts(mean=4, days=29, seed=1):
    """Until yesterday, by day and then by region, with zeros."""
    dates = [TODAY - timedelta(back) for back in range(days, 0, -1)]
    rows = pd.MultiIndex.from_product([dates, GRID], names=["date", "region"]).to_frame(index=False)
    return rows.assign(cases=np.random.default_rng(seed).poisson(mean, len(rows)))


def csv(rows):
    return rows.to_csv(index=False)


def refusal(site, content, **options):
    with pytest.raises(grpc.RpcError) as refused:
        site.deliver(content, **options)
    return refused.value.details()


def silent(site):
    return site.sql("SELECT silent_regions FROM streams")[0][0]


@pytest.mark.parametrize(("mean", "with_zeros"), [(4, False), (0.2, True)])
@pytest.mark.parametrize("job", [{}, {"window": 28, "model": "permutation", "time": "prospective"}])
def test_a_day_with_half_its_regions_is_marked_and_is_no_all_clear(site, loopback, mean, with_zeros, job):
    site.add_grid()
    site.add_job(heartbeat=f"http://{loopback.host}/beat", threshold=0.01, **job)
    rows = counts(mean)
    written = (lambda rows: rows) if with_zeros else (lambda rows: rows[rows["cases"] > 0])
    site.deliver(csv(written(rows[:-36])))
    site.deliver(csv(written(rows[-36:-18])))
    result = site.scan(update_signals=True)
    assert result.silent_regions >= set(GRID[18:])
    assert len(result.silent_regions) <= 19
    assert not any(cluster.significant for cluster in result.followed)
    assert sum('"D1", "D2"' in warning for warning in result.warnings) == 1
    assert site.sql("SELECT heartbeat_due_time FROM jobs") == [(None,)]
    assert "regions of flu stopped reporting" in site.cli("status", status=1).out
    site.deliver(csv(written(rows[-18:])))
    assert not site.scan(update_signals=True).unreported
    assert site.sql("SELECT heartbeat_due_time IS NOT NULL FROM jobs") == [(True,)]
    site.cli("status")


@pytest.mark.parametrize("last_newline", ["\n", ""])
def test_a_file_that_stops_inside_a_number_is_held(site, last_newline):
    site.add_grid()
    rows = counts(300, 2)
    rows.loc[71, "cases"] = 349
    site.deliver(csv(rows).rstrip() + last_newline)
    assert "cut short" in refusal(site, csv(rows)[:-3])
    assert site.sql("SELECT max(to_revision) = min(to_revision) FROM counts") == [(True,)]


@pytest.mark.parametrize("order", [["date", "region"], ["region", "date"]])
@pytest.mark.parametrize("ascending", [True, False])
def test_a_replacing_file_that_lacks_its_last_lines_is_held_but_corrections_are_not(site, order, ascending):
    site.add_grid(replace=True)
    rows = counts(20).sort_values(order, ascending=[ascending or name == "region" for name in order])
    site.deliver(csv(rows))
    assert "cut short" in refusal(site, csv(rows[:-2]))
    site.deliver(csv(rows.drop(rows.index[[3, 500, 777]])))


def test_an_export_that_repeats_the_last_one_but_ends_earlier_is_held(site):
    site.add_grid()
    rows = counts()
    site.deliver(csv(rows[:-36]))
    for lines in (360, 27 * 36 - 9):
        assert "cut short" in refusal(site, csv(rows[36:][:lines]))
    site.deliver(csv(rows[:3].assign(cases=30)))
    site.deliver(csv(rows[36:]))


def test_a_weekly_export_that_stops_within_the_last_stored_week_is_held(site):
    site.add_grid("week")
    rows = counts(days=7 * 4)
    rows = rows[[day.weekday() == 0 for day in rows["date"]]]
    site.deliver(csv(rows[:-36]))
    assert 'stops at "C6"' in refusal(site, csv(rows[36 : 3 * 36 - 18]))


def test_a_blank_is_not_reported_until_its_count_comes_and_again_if_that_is_withdrawn(site):
    site.add_grid(blank="missing")
    site.add_job(window=3, replicates=0)
    site.deliver("region,date,cases\nA1,2026-02-27,2\nB2,2026-02-28,\nB3,2026-02-28,NA\nA1,2026-03-01,1\n")

    def gaps():
        return [(gap.regions, str(gap.start_date)) for gap in site.scan().unreported]

    assert gaps() == [(["B2", "B3"], "2026-02-28")]
    mended = site.deliver("region,date,cases\nB2,2026-02-28,0\n").counts_import
    assert gaps() == [(["B3"], "2026-02-28")]
    site.cli("streams", "withdraw", mended.id)
    assert gaps() == [(["B2", "B3"], "2026-02-28")]
    assert site.cli("streams", "list", "--format", "json").json[0]["table"]["blank"] == "missing"


def test_an_early_row_is_imported_and_does_not_move_the_window(site):
    site.add_grid()
    site.add_job(replicates=0)
    rows = counts()
    site.now -= timedelta(days=8)
    site.deliver(csv(rows[: -8 * 36]))
    for day in range(8, 0, -1):
        site.now += timedelta(days=1)
        site.deliver(csv(rows[-day * 36 :][:36]) + f"{TODAY},A1,3\n" * (day == 1))
    result = site.scan()
    assert (result.end_date, result.total_cases) == (TODAY - timedelta(1), rows["cases"][-36:].sum())
    assert "early reports" in result.warnings[0]
    assert silent(site) == []


def test_a_change_to_weekly_reports_alerts_once(site, loopback):
    site.add_grid()
    site.add_job(notify=f"json://{loopback.host}/team")
    rows = counts(10, 50)
    table = rows["cases"].to_numpy().reshape(50, 36).copy()
    for end in (35, 42, 49):
        table[end, 0], table[end - 6 : end, 0] = table[end - 6 : end + 1, 0].sum(), 0
    rows["cases"] = table.ravel()
    for days in (slice(0, 33), slice(33, 36), slice(36, 40), slice(40, 43), slice(43, 48)):
        site.deliver(csv(rows[36 * days.start : 36 * days.stop]))
    assert site.sql("SELECT count(*) FROM alerts WHERE kind = 'region_silent'") == [(1,)]


def test_a_region_stays_silent_for_longer_than_the_latest_periods_show(site):
    site.add_grid()
    site.add_job(replicates=0)
    rows = counts(10, 130)
    rows = rows[(rows["cases"] > 0) & ((rows["region"] != "C3") | (rows.index < 30 * 36))]
    site.deliver(csv(rows.loc[: 35 * 36 - 1]))
    site.deliver(csv(rows.loc[35 * 36 :]))
    assert silent(site) == ["C3"]
    assert site.scan().silent_regions == {"C3"}


@pytest.mark.parametrize(
    "habit", [Habit(1, False), Habit(14, True), Habit(14, True, by_region=True, zeros=True)], ids=str
)
def test_random_cuts_do_no_harm(site, habit):
    site.add_grid()
    trial = Trial(site, "grid", counts(6, 40).astype({"date": "datetime64[s]"}), "day", habit)
    outcomes = trial.cuts(np.random.default_rng(1), anywhere=3, at_line_ends=5)
    assert outcomes.total() == 8
    # Where zeros have no rows, the last few regions could have had no case.
    unseen = set() if habit.zeros else {"passed, lacking under 20 cases"}
    assert set(outcomes) <= {"refused", "held", "marked", *unseen}
