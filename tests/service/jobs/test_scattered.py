"""A job's scattered signal. The counts are simulated."""

import geopandas
import numpy as np
import shapely

from tests.engine import toys
from tests.engine.detectors.test_scattered import AREA, JOB, STRUCK
from tests.service.server.web.console import Console


def test_a_scattered_signal_keeps_its_null_and_is_drawn_without_a_border(site):
    shapes = shapely.transform(AREA.geometry, lambda points: points / 10 + (7, 50))
    geopandas.GeoDataFrame({"id": AREA.ids}, geometry=shapes, crs=4326).to_file(site.folder / "map.geojson")
    site.client.add_map("squares", site.folder / "map.geojson", id_field="id")
    site.client.add_stream("flu", map="squares", period="week")
    counts = np.random.default_rng(0).poisson(0.1, (60, len(AREA)))
    counts[-1, STRUCK] += 2
    site.deliver(toys.dated(AREA, counts, "2025-01-06", "7D").to_csv(index=False))
    site.add_job(**JOB, window=60, scattered=True, min_score=15, whole_map=False)
    site.scan(update_signals=True)
    assert site.scan().null_reused
    (signal,) = site.cli("signals", "list", "--format", "json").json
    zone = signal["cluster"]["zone"]
    assert (zone["scattered"], zone["detector"]) == (True, "scattered")
    for path in ("/", "/signals/1"):
        page = Console(site.runtime).http.get(path).text
        assert page.count('data-signals="1"') == len(zone["regions"])
        assert '<g class="borders" transform="scale(.1)"></g>' in page
    assert "The regions are scattered." in page
