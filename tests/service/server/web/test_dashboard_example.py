import json
import os
import subprocess
import sys
import threading
from pathlib import Path

from shapely.geometry import Point, shape

EXAMPLE = Path(__file__).parents[4] / "examples" / "dashboard.py"


def test_example_lists_open_signals_and_follows_new_ones(site, night, tmp_path):
    site.add_job(max_regions=1)
    night({"B2": 60})
    path, environment = tmp_path / "signals.geojson", os.environ | {"PARETOSCAN_SERVER": site.address}
    line = [sys.executable, EXAMPLE, path]
    with subprocess.Popen(line, env=environment, stdout=subprocess.PIPE, text=True) as example:
        limit = threading.Timer(120, example.kill)
        limit.start()
        try:
            assert "Following" in example.stdout.readline()
            (feature,) = json.loads(path.read_text())["features"]
            assert (feature["properties"]["regions"], feature["properties"]["observed"]) == (["B2"], 60)
            assert shape(feature["geometry"]).contains(Point(10 + 1.5 / 8, 50 + 1.5 / 8))

            night({"B2": 60, "E5": 60})
            news = {example.stdout.readline().strip() for _ in range(2)}
            assert news == {"nightly: signal 1 continued", "nightly: signal 2 opened"}
            assert len(json.loads(path.read_text())["features"]) == 2
        finally:
            limit.cancel()
            example.kill()
