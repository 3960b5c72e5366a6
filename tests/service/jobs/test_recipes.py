"""Moving a job to the recommended one, and never doing so unasked. The counts are simulated."""

from paretoscan.surveillance.recipes import recommended
from paretoscan_service.jobs.scanning import recipes
from tests.harness import table
from tests.service.server.web.console import Console

OPTIONS, SETTINGS = recommended("day", {}, {})


def stored(site, name="nightly"):
    return site.sql("SELECT options || settings FROM jobs WHERE name = :name", name=name)[0][0]


def test_a_moved_job_keeps_its_signal_and_all_that_the_recipe_neither_decides_nor_refuses(site):
    site.add_grid()
    kept = {"schedule": "0 6 * * *", "threshold": 0.02, "history": 0, "max_share": 0.25, "replicates": 99}
    old = {"window": 8, "time": "prospective", "max_periods": 2, "method": "elliptic", "strength": 1}
    site.add_job(**kept, **old, adjust_trend=True, min_score=1, exclude="2026-01-05..2026-01-06:A1")
    site.add_job("spatial")
    site.add_job("low", time="prospective", window=8, direction="low")
    site.deliver(table([f"2026-02-{day:02}" for day in range(1, 29)], 10))
    site.deliver(table("2026-03-01", 10, B2=90))
    site.scan(update_signals=True)
    status = site.cli("status").out
    assert "all is well" in status
    assert 'Not on the recommended model: "nightly". ' in status

    said = site.cli("jobs", "update", "nightly", "--recommended", "--method", "circular").out
    assert all(dropped in said for dropped in ("--adjust-trend", "--strength", "--min-score"))
    exclude = [{"regions": ["A1"], "start_date": "2026-01-05", "end_date": "2026-01-06"}]
    wanted = {"stream": "flu", "window": OPTIONS["window"], "method": "circular", "exclude": exclude}
    assert stored(site) == SETTINGS | kept | wanted
    assert "recommended" not in site.cli("status").out
    site.client.update_job("low", recommended=True)
    assert stored(site, "low").items() >= recommended("day", {}, {"direction": "low"})[1].items()
    site.deliver(table("2026-03-02", 10, B2=90))
    site.scan(update_signals=True)
    assert site.sql("SELECT id, state <> 'ended', misses FROM signals") == [(1, True, 0)]


def test_a_family_is_moved_from_its_page_with_its_exceptions(site):
    site.add_grid(split_by="disease")
    site.deliver("region,date,cases,disease\nA1,2026-03-01,1,mumps\nA1,2026-03-01,1,measles\n")
    exceptions = [
        "mumps:window=20",
        "mumps:adjust-trend",
        "mumps:min-signal-cases=3",
        "measles:method=flexible",
    ]
    site.add_job(window=8, time="prospective", exception=exceptions)
    console = Console(site.runtime)
    assert "Move it to the recommended job" in console.page("/jobs/nightly").text
    assert "Move it" not in console.page("/jobs/nightly.mumps").text
    assert "Move it" not in console.send("/jobs/nightly", "/jobs/nightly", action="recommended").text
    assert stored(site)["exception"] == {"mumps": ["min-signal-cases=3"]}
    assert stored(site, "nightly.mumps").items() >= (OPTIONS | SETTINGS | {"min_signal_cases": 3}).items()


def test_a_file_with_no_window_does_not_move_its_job_to_a_later_recipe(site, monkeypatch):
    def earlier(period, options, settings, **more):
        options, settings = recommended(
            period, options, {"model": "forecast", "max_periods": 5, **settings}, **more
        )
        return options | {"window": 100}, settings

    site.add_grid()
    file = site.file('[jobs.nightly]\nstream = "flu"\n', "jobs.toml")
    with monkeypatch.context() as patch:
        patch.setattr(recipes, "recommended", earlier)
        site.cli("apply", file)
    before = stored(site)
    assert (before["window"], before["max_periods"]) == (100, 5)
    site.cli("apply", file)
    site.cli("jobs", "update", "nightly", "--paused")
    assert stored(site) == before | {"paused": True}
    site.client.update_job("nightly", recommended=True)
    site.cli("apply", file)
    assert stored(site) == {"stream": "flu"} | OPTIONS | SETTINGS
