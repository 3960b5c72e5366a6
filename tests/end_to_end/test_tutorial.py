import json
import os
import re
import subprocess
from pathlib import Path

from tests.harness import PARETOSCAN

ROOT = Path(__file__).parents[2]


def test_the_tutorials_commands_do_what_it_says(live, tmp_path):
    blocks = re.findall(
        r"^```sh\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL | re.MULTILINE
    )
    path = f"{PARETOSCAN.parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "PARETOSCAN_SERVER": live.address}
    done = subprocess.run(
        ["sh", "-e", "-c", "".join(blocks)],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    assert "1: C3, C4, D4, D5\n" in done.stdout
    assert "It is the recommended job: --model baseline" in done.stdout
    assert "Signals a year" in (tmp_path / "backtest.html").read_text()
    assert done.stdout.endswith('job diarrhoea: changed\n  notify: the default -> ["${ALERTS_URL}"]\n')
    (signal,) = json.loads((tmp_path / "signals.geojson").read_text())["features"]
    assert (signal["properties"]["id"], signal["properties"]["state"]) == (1, "growing")
    assert (tmp_path / "report.html").exists()
