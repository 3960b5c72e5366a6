"""A run that cannot see an outbreak is refused or says so, and "significant" is what its job means by it."""

from datetime import timedelta

from tests.harness import GRID, table
from tests.pages import Page

TYPES = "region,date,serotype,cases\nA1,2026-03-01,Enteritidis,4\nB2,2026-03-01,Typhimurium,3\n"


def night(site, **cases):
    site.now += timedelta(days=1)
    site.deliver(table(site.now.date() - timedelta(1), 3, **cases))
    return site.scan(update_signals=True)


def states(site):
    return [state for (state,) in site.sql("SELECT state FROM signals ORDER BY id")]


def test_a_value_that_the_stream_has_never_had_is_refused_with_the_near_ones(site):
    site.add_grid(strata=["serotype"])
    site.deliver(TYPES)
    site.add_job(only="serotype=Enteritidis")
    run = site.finish(site.client.run_job("nightly"))
    for command in (
        ["jobs", "add", "other", "--stream", "flu", "--window", 1],
        ["jobs", "update", "nightly"],
        ["jobs", "run", "nightly"],
        ["runs", "repeat", run.id],
    ):
        refusal = site.cli(*command, "--only", "serotype=Typhimurium,enteriditis", status=2).err
        assert 'no case with "enteriditis" in "serotype". Did you mean "Enteritidis"?' in refusal
    assert 'Its strata are "serotype"' in site.cli("jobs", "run", "nightly", "--only", "type=B", status=2).err
    assert site.scan(only="serotype=Agona", allow_unseen=True).total_cases == 0


def test_a_job_that_is_older_than_the_counts_fails_or_warns_once_they_show_its_typo(site):
    site.add_grid(strata=["serotype"])
    site.add_job("blind", only="serotype=Enteriditis", schedule="0 13 * * *")
    site.add_job("half", only="serotype=Enteriditis,Typhimurium", schedule="0 13 * * *")
    site.deliver(TYPES)
    site.tick(hours=2)
    assert site.sql("SELECT state, total_cases FROM runs ORDER BY job") == [
        ("failed", None),
        ("succeeded", 3),
    ]
    ((alert,),) = site.sql("SELECT body FROM alerts WHERE kind = 'run_failed'")
    assert 'Did you mean "Enteritidis"' in alert
    assert 'Did you mean "Enteritidis"' in site.sql("SELECT warnings FROM runs WHERE job = 'half'")[0][0][0]
    site.cli("jobs", "update", "blind", "--paused")


def test_a_run_fails_when_the_source_renames_its_value_but_not_when_cases_merely_stop(site):
    def deliver(day, *rows):
        text = "".join(f"A1,2026-02-{day},{row}\n" for row in rows)
        site.deliver(f"region,date,serotype,cases\n{text}", replace=True)

    site.add_grid(strata=["serotype"])
    site.add_job(only="serotype=B", replicates=0)
    deliver(10, "B,20", "C,20")
    deliver(11, "C,40")
    assert site.scan().total_cases == 0
    deliver(11, "C,20", "MenB,20")
    assert 'since 2026-02-10, and has had "MenB" instead' in site.cli("jobs", "run", "nightly", status=2).err
    assert site.scan(only="serotype=B,MenB").total_cases == 20
    deliver(10, "C,20", "MenB,20")
    assert (
        'no case with "B" in "serotype". It has "C", "MenB"'
        in site.cli("jobs", "run", "nightly", status=2).err
    )


def test_a_job_follows_more_outbreaks_than_the_limit_of_clusters(site):
    site.add_grid()
    site.add_job(max_regions=1)
    first = dict.fromkeys(GRID[:3], 60)
    night(site, **first)
    result = night(site, **first, **dict.fromkeys(GRID[-10:], 80))
    assert [cluster.significant for cluster in result.clusters] == [True] * 13
    assert states(site) == ["unchanged"] * 3 + ["new"] * 10
    night(site, **dict.fromkeys(GRID[-10:], 80))
    assert states(site)[:3] == ["ended"] * 3


def test_a_run_that_departs_from_its_job_ends_no_signal_and_one_that_does_not_ends_it(site):
    site.add_grid()
    site.add_job(
        method="elliptic", time="prospective", window=4, max_periods=1, history=0, schedule="0 6 * * 1,4"
    )
    site.deliver(table([site.now.date() - timedelta(back) for back in (1, 2, 3)], 3))
    night(site, C3=12)
    assert states(site) == ["new"]
    site.now += timedelta(days=4)
    site.deliver(table([site.now.date() - timedelta(back) for back in (1, 2, 3, 4)], 3))

    def last_event(*flags):
        site.cli("jobs", "run", "nightly", "--update-signals", *flags)
        site.work()
        return site.sql("SELECT kind, note FROM signal_events ORDER BY id DESC LIMIT 1")[0]

    for flags in (
        ["--method", "circular"],
        ["--adjust-trend"],
        ["--adjust", ""],
        ["--strength", 2],
        ["--replicates", 9],
        ["--interval-days", 1],
        ["--window", 3],
    ):
        kind, note = last_event(*flags)
        assert (kind, states(site) != ["ended"]) == ("missed", True), flags
        assert "did not have its job's settings" in note
    assert site.sql("SELECT DISTINCT state FROM runs") == [("succeeded",)]
    assert last_event("--allow-unseen", "--list-under", 0.5)[0] == "ended"


def test_a_region_that_outgrows_the_largest_share_is_named_and_its_signal_stays_open(site):
    """The permutation model's shares are those of the cases, so an outbreak can bar its own region."""
    site.add_grid()
    site.add_job(model="permutation", time="prospective", window=4, max_periods=1, max_share=0.1)
    site.deliver(table([site.now.date() - timedelta(back) for back in (1, 2, 3)], 3))
    assert not night(site, C3=30).barred_regions  # 39 of 459 cases
    result = night(site, C3=60)  # 96 of 516
    assert result.barred_regions == ["C3"]
    assert any('No zone can hold "C3"' in one and "--max-share 0.19" in one for one in result.warnings)
    assert site.sql("SELECT kind FROM signal_events ORDER BY id") == [("opened",), ("missed",)]


def test_every_view_of_a_run_keeps_the_rules_that_its_job_then_had(site):
    criterion = "at 2% with at least 20 cases"
    site.add_grid()
    site.add_job(threshold=0.02, min_signal_cases=20)
    cluster = night(site, C3=15).clusters[0]
    assert (cluster.p_value < 0.05, cluster.significant, states(site)) == (True, False, [])
    site.cli("jobs", "update", "nightly", "--unset", "threshold", "--unset", "min-signal-cases")
    site.cli("runs", "repeat", 1)
    site.work()
    for run in (1, 2):
        assert f"No cluster is significant {criterion}." in site.cli("runs", "show", run).out
        site.cli("runs", "show", run, "--report", site.folder / "report.html")
        report = Page((site.folder / "report.html").read_text()).text
        assert "No significant cluster" in report
        assert f"is not significant {criterion}" in report
    assert site.cli("runs", "clusters", "--significant", "--format", "json").json == []
    assert site.scan().clusters[0].significant
