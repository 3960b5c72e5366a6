"""A SaTScan parameter file becomes a job, whose runs give what a scan of the file gives."""

import pytest

from tests.satscan_studies import STUDIES, opened, write_files, write_parameters

RISKS = STUDIES["known risks"]
ANALYSES = {
    "streams": STUDIES["two streams, permutation"] | {"PerformStandardDrilldown": "y"},
    "positivity": STUDIES["Bernoulli by period"],
    "network": STUDIES["network"] | RISKS,
    "measurements": STUDIES["normal in time"],
}


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path, seed=1)
    return tmp_path


def test_a_job_from_a_parameter_file_gives_the_files_own_clusters(site, folder):
    for name, entries in ANALYSES.items():
        path = write_parameters(folder, entries | {"MonteCarloReps": 19})
        said = site.cli("jobs", "add", name, "--prm", path, "--exact-null").out
        served, direct = site.scan(name), opened(path, list_under=0.05)()

        assert "MonteCarloReps=19: --replicates 19" in said
        assert "the latest 21 days" in said
        assert served.clusters == direct.clusters != [], name
    assert site.cli("jobs", "show", "network", "--format", "json").json["options"]["schedule"] == "0 6 * * *"
    assert (
        'There is a job "network" already' in site.cli("jobs", "add", "network", "--prm", path, status=2).err
    )


def test_a_bad_case_file_or_a_dry_run_leaves_nothing_behind(site, folder):
    path = write_parameters(folder, STUDIES["place"])
    site.cli("jobs", "add", "tried", "--prm", path, "--dry-run")
    with (folder / "a.cas").open("a") as cases:
        cases.write("nowhere 1 2021/1/3\n")

    assert "nowhere" in site.cli("jobs", "add", "tried", "--prm", path, status=2).err
    assert site.sql("SELECT name FROM maps UNION SELECT name FROM jobs") == []


def test_a_job_scans_the_diseases_of_a_split_stream_at_once_and_raises_a_signal(site):
    site.add_grid(split_by="disease")
    regions = [region for (region,) in site.sql("SELECT region FROM regions ORDER BY region")]
    peak = 0, 4, "mumps"
    rows = [
        f"{region},2026-02-0{day},{name},{1 + (at + day + len(name)) % 3 + 20 * ((at, day, name) == peak)}"
        for at, region in enumerate(regions)
        for day in range(1, 5)
        for name in ("mumps", "measles")
    ]
    site.deliver("\n".join(["region,date,disease,cases", *rows]))
    settings = {"streams_by": "disease", "model": "permutation", "time": "prospective", "replicates": 39}
    site.client.add_job("both", stream="flu", window=4, **settings)
    cluster = site.scan("both", update_signals=True).clusters[0]

    assert cluster.regions == regions[:1]
    assert [(part.stream, part.observed) for part in cluster.parts] == [("measles", 3), ("mumps", 21)]
    assert site.sql("SELECT job FROM signals") == [("both",)]
