"""Pruning drops only what nothing reads. All counts are simulated."""

from dataclasses import replace
from datetime import timedelta

import pytest

from paretoscan_service.server.operations import retention
from paretoscan_service.server.tasks import periodic_tasks
from paretoscan_service.server.web.app import create_app
from paretoscan_service.store.tables import Base
from tests.harness import command, table
from tests.service.jobs.test_family_thresholds import JOB, PERIODS, deliver, repeat


def test_only_the_results_of_old_quiet_runs_go_and_each_of_them_repeats(site, monkeypatch):
    monkeypatch.setattr(retention, "_RUNS_AT_ONCE", 1)
    site.add_grid()
    site.add_job()

    def night(cases, **options):
        site.now += timedelta(1)
        site.deliver(table(site.now.date(), usual=3, C3=cases))
        return site.finish(site.client.run_job("nightly", **{"update_signals": True, **options}))

    quiet, _signal, _missed = night(6), night(40), night(6)
    while site.sql("SELECT 1 FROM signals WHERE state <> 'ended'"):
        night(6)
    rescan, _significant, _latest = night(6, update_signals=False), night(40, update_signals=False), night(6)
    site.now += timedelta(30)
    recent = [site.finish(site.client.run_job("nightly")) for _ in range(2)]
    site.cli("signals", "acknowledge", 1)

    def stored():
        return {name: site.sql(f"SELECT t::text FROM {name} t ORDER BY 1") for name in Base.metadata.tables}

    site.tick()
    before = stored()
    assert len(before["results"]) == recent[-1].id  # Nothing is pruned unless that is asked for.
    assert retention.prune(site.database, 10, site.now, dry_run=True).runs == 2
    address = "--database", site.database.url.render_as_string()
    assert "Would drop the results of" in command("prune", "--keep-days", 1, "--dry-run", *address).out
    assert "Give --keep-days" in command("prune", *address).err
    assert stored() == before

    periodic_tasks(replace(site.runtime, keep_days=10))[-1].tick(site.now)
    after = stored()
    assert {name for name in after if after[name] != before[name]} - {"database_sizes"} == {
        "runs", "results", "clusters",
    }  # fmt: skip
    for lacking in (
        "pruned",
        "id NOT IN (SELECT run_id FROM results)",
        "id NOT IN (SELECT run_id FROM clusters)",
    ):
        assert site.sql(f"SELECT id FROM runs WHERE {lacking} ORDER BY 1") == [(quiet.id,), (rescan.id,)]
    assert retention.prune(site.database, 10, site.now).runs == 0

    cure = f"paretoscan runs repeat {quiet.id}"
    shown = site.cli("runs", "show", quiet.id, "--format", "json", status=1)
    assert cure in shown.err
    assert (shown.json["pruned"], shown.json["total_cases"]) == (True, 35 * 3 + 6)
    assert cure in site.client.report(quiet.id)
    console = create_app(site.runtime).test_client()
    assert cure in console.get(f"/runs/{quiet.id}").text
    assert {console.get(path).status_code for path in ("/", "/runs", "/signals/1")} == {200}
    assert repeat(site, quiet.id).clusters == site.client.result(quiet).clusters != []


@pytest.mark.parametrize("cause", ["a deleted job", "an upgrade"])
def test_history_goes_only_when_no_run_that_read_it_can_be_repeated(site, monkeypatch, cause):
    site.add_grid("week", strata="type")
    deliver(site, "ab", {("a", 5): 40, ("b", 18): 20})
    site.add_job(**JOB, window=2, signals_per_year=4)
    first = site.finish(site.client.run_job("nightly.a"))
    site.cli("jobs", "update", "nightly", "--max-regions", 2)
    site.scan("nightly.a")
    site.cli("jobs", "backtest", "nightly.a", "--from", "2026-02-23", "--max-regions", 3)

    def dropped(days):
        pruned = retention.prune(site.database, 10, site.now + timedelta(days))
        return pruned.earlier_scans, pruned.thresholds

    assert dropped(9) == (0, 0)
    assert dropped(11) == (2 * PERIODS, 1)  # The backtest's.
    assert repeat(site, first.id).threshold == site.client.result(first).threshold is not None
    assert site.sql("SELECT count(*) FROM earlier_scans") == [(4 * PERIODS,)]
    if cause == "an upgrade":
        monkeypatch.setattr(retention, "program_version", lambda: "newer")
    else:
        site.cli("jobs", "delete", "nightly", "--force")
    assert dropped(11) == (4 * PERIODS, 2)
    assert site.sql("SELECT key FROM history_uses UNION SELECT key FROM earlier_scans") == []
