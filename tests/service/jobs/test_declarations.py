import pytest

from tests.harness import table, write_grid

DECLARATION = """
[maps.grid]
file = "grid.geojson"
population-field = "people"

[streams.flu]
map = "grid"
period = "day"
inbox = "inbox"
date_order = "dmy"

[jobs.nightly]
stream = "flu"
window = 28
schedule = "0 6 * * *"
method = "circular"
exclude = ["2026-01-01..2026-01-31:C3"]
reference-start = 2025-01-01
reference-end = 2025-12-31
"""


def apply(site, text, *options, status=0):
    write_grid(site.folder / "grid.geojson")
    return site.cli("apply", site.file(text, "surveillance.toml"), *options, status=status)


def test_apply_is_idempotent_and_a_dry_run_shows_the_changes(site):
    assert apply(site, DECLARATION, "--dry-run").out.count("would be added") == 3
    assert site.sql("SELECT name FROM maps") == []
    assert not (site.folder / "inbox").exists()
    apply(site, DECLARATION)
    assert (site.folder / "inbox").is_dir()
    assert site.sql("SELECT inbox FROM streams") == [(str(site.folder / "inbox"),)]
    assert (
        apply(site, DECLARATION).out == "map grid: unchanged\nstream flu: unchanged\njob nightly: unchanged\n"
    )

    site.add_job("other")
    edited = DECLARATION.replace("28", "14").replace('method = "circular"', "")
    assert apply(site, edited, "--dry-run").out.splitlines()[2:] == [
        "job nightly: would be changed",
        '  method: "circular" -> the default',
        "  window: 28 -> 14",
        "job other: not in the file, and left alone",
    ]
    apply(site, edited)
    assert site.cli("jobs", "show", "nightly", "--format", "json").json["options"]["window"] == 14


def test_apply_keeps_a_slot_that_is_waiting(site):
    apply(site, DECLARATION)
    before = site.sql("SELECT next_run_time FROM jobs")
    site.now = site.now.replace(day=9)
    apply(site, DECLARATION.replace("28", "14"))
    assert site.sql("SELECT next_run_time FROM jobs") == before


@pytest.mark.parametrize(
    ("wrong", "told"),
    [
        (
            DECLARATION.replace('stream = "flu"', 'stream = "flue"'),
            'In the job "nightly": There is no stream "flue"',
        ),
        (DECLARATION.replace("window", "windw"), '[jobs.nightly]: There is no option "windw"'),
        (DECLARATION.replace("[jobs.nightly]", "[[jobs]]"), "[jobs.NAME]"),
        (DECLARATION.replace('"people"', "5"), "[maps.grid]"),
        (DECLARATION + "=", "not valid TOML"),
    ],
    ids=["reference", "option", "form", "type", "syntax"],
)
def test_a_faulty_declaration_applies_nothing(site, wrong, told):
    assert told in apply(site, wrong, status=2).err
    assert site.sql("SELECT name FROM maps") == []


JOB = "jobs add new --stream flu --window 7"


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("jobs add new --window 7", "--stream is required"),
        ("jobs add a/b --stream flu --window 1", "cannot be named"),
        (f"{JOB} --schedule 61_*_*_*_*", "bad minute"),
        (f"{JOB} --schedule 0_0_31_2_*", "--schedule"),
        (f"{JOB} --timezone Mars/Olympus", "no time zone"),
        (f"{JOB} --model permutation", "--time"),
        (f"{JOB} --period day", "cannot be cut"),
        (f"{JOB} --min-recurrence-days 365", "--time prospective"),
        (f"{JOB} --notify pigeon", "Apprise"),
        (f"{JOB} --notify json://me:hunter2@alerts.invalid/", "never stored"),
        (f"{JOB} --notify tgram://123456789:abcdefg_hijklmnop/1", "never stored"),
        (f"{JOB} --notify tgram://123456789:abcdefg_hijklmnop/${{CHAT}}", "never stored"),
        (f"{JOB} --notify json://alerts.invalid/?+X-Api-Key=abc", "never stored"),
        (f"{JOB} --notify json://alerts.invalid/a,json://alerts.invalid/b", "one address"),
        ("jobs update nightly --unset colour", "no option"),
        ("jobs run nightly --date yesterday", "Write a date"),
        ("jobs run nightly --date 9999-12-31", "must lie in the years"),
        ("jobs run nightly --date 0001-01-01", "must lie in the years"),
        ("jobs run nightly --window 36525", "would start before"),
        ("jobs run nightly --as-of 2001-01-01", "had no counts"),
        ("jobs run nightly --format csv", "--wait"),
        ("jobs backtest nightly --from 2030-01-01", "--from"),
        ("streams add new --map none --period day", 'no map "none"'),
        ("streams add new --map grid --period day --week-start monday", "--period week"),
        ("streams add new --map grid --period day --url ftp://feed.invalid", "http"),
        ("streams update flu --period day", "must stay"),
        ("streams import flu nothing.csv", "no file"),
        ("streams delete flu", "scanned by"),
        ("maps delete grid", "has the streams"),
        ("runs show 99", "no run 99"),
    ],
)
def test_a_bad_command_is_refused_with_its_cause(site, line, told):
    site.add_grid("week")
    site.deliver(table("2026-02-23", 1))
    site.add_job()
    assert (
        told
        in site.cli(*(word.replace("_", " ") if "*" in word else word for word in line.split()), status=2).err
    )


def test_an_update_keeps_what_it_does_not_name(site):
    site.add_grid()
    site.add_job(method="pareto", regularity="cohesion", schedule="0 6 * * *", seed=7)
    site.cli("jobs", "update", "nightly", "--method", "elliptic", "--unset", "schedule")
    job = site.cli("jobs", "show", "nightly", "--format", "json").json
    assert job["settings"] == {"method": "elliptic", "replicates": 99, "max_share": 0.25, "seed": 7}
    assert (job["options"], job["next_run_time"]) == ({"stream": "flu", "window": 1}, None)


def test_history_is_deleted_only_by_force_and_then_wholly(site):
    site.add_grid()
    site.deliver(table("2026-03-01", 1, C3=30))
    site.add_job()
    site.scan(update_signals=True)
    for kind, name in (("jobs", "nightly"), ("streams", "flu")):
        assert name in site.cli(kind, "list").out
        assert "--force" in site.cli(kind, "delete", name, status=2).err
        site.cli(kind, "delete", name, "--force")
    site.cli("maps", "delete", "grid")
    for name in ("counts", "imports", "runs", "clusters", "signals", "alerts", "regions", "baselines"):
        assert site.sql(f"SELECT count(*) FROM {name}") == [(0,)]
