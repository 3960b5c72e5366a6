"""Jobs from SaTScan's parameter files, whose maps have each kind of nearness."""

from tests.satscan_studies import NETWORK, STUDIES, write_files, write_parameters

ANALYSES = {
    "network": STUDIES["known risks"] | NETWORK,
    "neighbours": STUDIES["ranked"],
    "grid-of-centres": STUDIES["grid"] | STUDIES["sizes"],
    "two-streams": STUDIES["two streams, permutation"] | {"PerformStandardDrilldown": "y"},
    "measurements": STUDIES["normal in time"],
}


def store(site, _folder, _chance):
    write_files(site.folder, seed=1)
    for name, entries in ANALYSES.items():
        path = write_parameters(site.folder, entries | {"MonteCarloReps": 19})
        site.cli("jobs", "add", name, "--prm", path, "--paused", "--max-clusters", 2)
        site.scan(name)
