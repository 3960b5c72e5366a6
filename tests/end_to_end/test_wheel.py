import json
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.harness import table, write_grid

ROOT = Path(__file__).parents[2]
LAUNCHER = """#!{python}
import sys
sys.path.insert(0, {site!r})
import paretoscan, paretoscan_service.cli
assert paretoscan.__file__.startswith({site!r}) and paretoscan_service.__file__.startswith({site!r})
paretoscan_service.cli.main()
"""


def test_the_wheel_scans_and_serves_outside_the_checkout(serve, tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    program = tmp_path / "paretoscan"
    program.write_text(LAUNCHER.format(python=sys.executable, site=str(tmp_path / "site")))
    program.chmod(0o755)

    daemon = serve("--data-dir", tmp_path / "data", program=program).ready()
    daemon.add_grid()
    daemon.deliver(table("2025-01-01", 2, C3=30))
    daemon.add_job(replicates=0)
    stored = daemon.client.result(daemon.client.wait(daemon.client.run_job("nightly").id))

    files = [
        "--map",
        write_grid(tmp_path / "grid.geojson"),
        "--cases",
        daemon.file(table("2025-01-01", 2, C3=30)),
    ]
    options = [
        "--population-field",
        "people",
        "--method",
        "circular",
        "--replicates",
        "0",
        "--format",
        "json",
    ]
    scanned = subprocess.run(
        [program, "scan", *files, *options], check=True, capture_output=True, cwd=tmp_path
    )
    assert json.loads(scanned.stdout)["clusters"][0]["regions"] == stored.clusters[0].regions == ["C3"]
