"""Mistakes in a set-up are told when they are made, not at night. Counts are simulated."""

import numpy as np
import pandas as pd
import pytest

from paretoscan import InputError, Map, Scanner
from tests.harness import command, table, write_grid


def test_a_file_that_nests_too_deep_or_says_one_thing_twice_is_refused(tmp_path):
    files = [
        ("deep", "a = " + "[" * 5000 + "]" * 5000),
        ("deep", "[jobs.a]\nonly = " + "{a = " * 200 + "1" + "}" * 200),
        ("deep", "[jobs.a]\n" + "a." * 100_000 + "a = 1"),
        ("deep", "[jobs." + "a." * 50 + "a]"),
        ("not valid TOML", "[jobs.a]\nwindow = " + "9" * 5000),
        ("the same option", "[jobs.a]\nmax-share = 0.1\nmax_share = 0.2"),
        ("the same option", "[jobs.a]\nfrom = 2025-01-01\nstart-date = 2025-02-01"),
    ]
    for told, text in files:
        (tmp_path / "bad.toml").write_text(text)
        outcome = command("apply", tmp_path / "bad.toml", "--server", f"unix:{tmp_path}/unused")
        assert (outcome.status, told in outcome.err) == (2, True), outcome.err[:200]


def test_far_too_many_zones_are_refused_before_any_case_is_seen():
    ids = tuple(f"{number:05}" for number in range(40_000))
    area = Map(ids, np.zeros((0, 2), np.int32), np.random.default_rng(1).random((len(ids), 2)), False)
    people = pd.Series(1000, index=ids)
    with pytest.raises(InputError, match="about 800,000,000 zones"):  # Half the map around each region
        Scanner(area, people, method="circular")
    for narrower in ({"max_regions": 100}, {"max_radius": 0.01}):
        assert Scanner(area, people, method="circular", **narrower).settings.method == "circular"


def test_an_option_that_is_given_twice_is_refused_unless_it_takes_many_or_says_the_same(site):
    site.add_grid()
    lines = {
        "jobs add a --stream flu --window 1 --stream measles": "--stream is given twice",
        "jobs add a --stream flu --from=2026-01-01 --start-date 2026-01-02": "--from is given twice",
        "streams update flu --replace --no-replace": "--replace and --no-replace contradict",
        "status --format json --format table": "--format is given twice",
        "jobs add a --stream flu --colour red": "No such option",
    }
    for line, told in lines.items():
        assert told in site.cli(*line.split(), status=2).err
    twice = ["--stream", "flu", "--stream", "flu", "--exclude", "2026-01-01..2026-01-02"]
    site.cli("jobs", "add", "a", "--window", 1, *twice, "--exclude", "2026-02-01..2026-02-02")
    assert len(site.cli("jobs", "show", "a", "--format", "json").json["settings"]["exclude"]) == 2


def test_a_job_that_could_never_run_is_refused_before_its_stream_has_counts(site):
    site.add_grid("week")
    jobs = {
        "--method flexible --max-regions 40": "Use --max-regions 22 or fewer",
        "--time prospective --min-periods 5": "--min-periods is 5, but only 3",
        "--time prospective --model permutation --adjust-weekday": "needs daily counts",
        "--time prospective --exclude 2026-01-01..2026-01-02:Z9": 'not on the map: "Z9"',
    }
    for flags, told in jobs.items():
        line = f"jobs add new --stream flu --window 3 {flags}"
        assert told in site.cli(*line.split(), status=2).err


def test_a_map_that_drops_a_region_with_cases_says_so_and_names_the_command_that_moves_them(site):
    site.add_grid()
    counts = site.file(table("2026-03-01", 1, A1=30))
    site.client.import_counts("flu", counts)
    site.add_job()
    site.scan(update_signals=True)
    recoded = site.file(
        write_grid(site.folder / "grid.geojson").read_text().replace("A1", "NEW"), "new.geojson"
    )
    added = site.cli("maps", "add", "grid", recoded, "--population-field", "people")
    assert 'The stream "flu" holds 30 cases in "A1", which this version lacks' in added.out + added.err
    site.deliver(table("2026-03-02", 1, A1=0).replace("A1", "NEW"))
    site.cli("jobs", "update", "nightly", "--window", 2)
    result = site.scan(update_signals=True)
    assert result.total_cases == 70
    assert "streams import flu FILE --replace --crosswalk CODES" in result.warnings[0]
    assert site.sql("SELECT state <> 'ended' FROM signals") == [(True,)]
    site.cli("streams", "import", "flu", counts, "--replace", "--crosswalk", site.file("old,new\nA1,NEW\n"))
    result = site.scan(window=2)
    assert (result.total_cases, result.clusters[0].regions) == (100, ["NEW"])
    assert not any("crosswalk" in warning for warning in result.warnings)
