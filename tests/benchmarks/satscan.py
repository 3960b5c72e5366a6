"""Runs SaTScan beside paretoscan, on its sample analyses and on small simulated studies.

python -m tests.benchmarks.satscan PROGRAM SAMPLES [NAME...]

PROGRAM is SaTScan's batch program, and SAMPLES the folder with its sample data and parameter files.
"""

import argparse
import json
import re
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd

from paretoscan import InputError
from tests.experiments.satscan import differences
from tests.satscan_studies import BASE, STUDIES, opened, write_files

_ASKED = {
    "ResultsFile": "peer.txt",
    "NumberParallelProcesses": 1,
    "PValueReportType": 1,
    "PrintAsciiColumnHeaders": "y",
    "MostLikelyClusterEachCentroidASCII": "y",
    "MostLikelyClusterCaseInfoEachCentroidASCII": "y",
    "CensusAreasReportedClustersASCII": "y",
}


def with_entries(template, entries):
    """SaTScan wants each key in its own section, so a sample file is the pattern."""
    for key, value in entries.items():
        template, found = re.subn(rf"(?m)^{key}=.*$", f"{key}={value}", template)
        if not found:
            section = "[Multiple Data Sets]" if re.search(r"File\d", key) else "[Input]"
            template = template.replace(section, f"{section}\n{key}={value}")
    return template


def peer_clusters(program, path):
    """SaTScan's clusters, and the processor seconds that it took."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = subprocess.run([program, path.name], cwd=path.parent, capture_output=True, text=True, check=False)
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
    if not (path.parent / "peer.col.txt").exists():
        raise RuntimeError((run.stdout + run.stderr)[-600:])
    col, gis, sci = (
        pd.read_csv(path.parent / f"peer.{kind}.txt", sep=r"\s+", dtype={"LOC_ID": str})
        if (path.parent / f"peer.{kind}.txt").stat().st_size
        else pd.DataFrame({"CLUSTER": [], "LOC_ID": []})
        for kind in ("col", "gis", "sci")
    )
    clusters = [
        {
            "regions": sorted(gis["LOC_ID"][gis["CLUSTER"] == row["CLUSTER"]]),
            "dates": f"{row['START_DATE']} to {row['END_DATE']}",
            "observed": sci["OBSERVED"][sci["CLUSTER"] == row["CLUSTER"]].dropna().astype(int).tolist(),
            "llr": row.get("LLR", row.get("TEST_STAT")),
            "p_value": row["P_VALUE"],
        }
        for row in col.to_dict("records")
    ]
    return clusters, seconds


def compare(program, path, name):
    try:
        scan = opened(path, max_clusters=1000, history=0)
        opened(path, replicates=1, history=0)()  # loads the kernels
    except InputError as error:
        print(f"{name:34} refused: {error}")
        return []
    theirs, seconds = peer_clusters(program, path)
    started = time.process_time()
    result = scan()
    ours, faults = time.process_time() - started, differences(result, theirs)
    verdict = "; ".join(faults[:3]) or "equal"
    print(f"{name:34} {seconds:7.2f} s {ours:6.2f} s {seconds / ours:6.1f}x  {verdict}", flush=True)
    return theirs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=lambda text: Path(text).resolve())
    parser.add_argument("samples", type=Path)
    parser.add_argument("names", nargs="*", help='Studies, or "samples". By default all.')
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--regions", type=int, default=30)
    parser.add_argument("--figures", type=Path, help="Where to keep SaTScan's first clusters, as JSON.")
    arguments = parser.parse_args()
    template, figures = (arguments.samples / "FakeSpatialNormal.prm").read_text(), {}
    print(f"{'Analysis':34} {'SaTScan':>9} {'ours':>8}")
    for name in arguments.names or [*STUDIES, "samples"]:
        for seed in arguments.seeds if name != "samples" else sorted(arguments.samples.glob("*.prm")):
            with tempfile.TemporaryDirectory() as scratch:
                path = Path(scratch, "a.prm")
                if name == "samples":
                    shutil.copytree(arguments.samples, scratch, dirs_exist_ok=True)
                    path.write_text(with_entries(seed.read_text(), _ASKED))
                else:
                    write_files(path.parent, seed, arguments.regions)
                    path.write_text(with_entries(template, BASE | _ASKED | STUDIES[name]))
                label = seed.stem if name == "samples" else name
                try:
                    figures.setdefault(label, compare(arguments.program, path, label)[:4])
                except RuntimeError as error:
                    print(f"{label:34} SaTScan failed: {error}")
    if arguments.figures:
        lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in figures.items())
        arguments.figures.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
