"""Each method, model and place of work gives through a job and gRPC what the library gives."""

import distributed
import numpy as np
import pandas as pd
import pytest

import paretoscan
from tests.experiments.methods import METHODS
from tests.harness import write_grid

IN_TIME = {"time": "prospective", "max_periods": 2}
SCANS = METHODS | {
    "low": {"direction": "low"},
    "bernoulli": {"model": "bernoulli", "regularity": "case-connectivity"},
    "permutation": {"model": "permutation", "method": "ensemble", **IN_TIME},
    "trend": {"adjust_trend": True, **IN_TIME},
}


def simulated(served):
    """Delivers four days of counts, and returns the library's arguments for them."""
    served.add_grid()
    area = paretoscan.read_map(write_grid(served.folder / "again.geojson"), id_field="id")
    days = pd.date_range("2026-02-01", periods=4).repeat(len(area))
    counts = np.random.default_rng(1).poisson(3, len(days))
    counts[-2:] += 15
    cases = pd.DataFrame({"region": area.ids * 4, "date": days, "cases": counts})
    served.deliver(cases.to_csv(index=False))
    served.client.add_job("nightly", stream="flu", window=4, replicates=19)
    return area, cases, area.fields["people"].astype(float)


def test_every_scan_through_a_job_equals_the_librarys_and_reuses_its_null(site):
    given = simulated(site)
    for name, settings in SCANS.items():
        direct = paretoscan.scan(*given, replicates=19, **settings)
        served, again = site.scan(**settings), site.scan(**settings)
        assert served.clusters == again.clusters == direct.clusters != [], name
        assert (served.front, served.isolines) == (direct.front, direct.isolines), name
        assert again.null_reused, name


@pytest.fixture
def dask_cluster():
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "scheduler_port": 0}
    with distributed.LocalCluster(**options, dashboard_address="127.0.0.1:0") as cluster:
        yield cluster


def test_a_daemon_with_a_scheduler_builds_its_null_on_dask(serve, database, dask_cluster):
    url = database.url.render_as_string()
    daemon = serve("--database", url, "--scheduler", dask_cluster.scheduler_address).ready()
    given = simulated(daemon)
    run = daemon.client.wait(daemon.client.run_job("nightly", method="circular").id)

    assert (
        daemon.client.result(run).clusters
        == paretoscan.scan(*given, method="circular", replicates=19).clusters
    )
    assert "sample_null" in dask_cluster.scheduler.task_prefixes


def test_a_job_cannot_silently_become_blind_to_new_outbreaks(site):
    simulated(site)
    site.cli("jobs", "update", "nightly", "--schedule", "0 6 * * *", "--to", "2026-02-03")
    site.tick(days=1)
    ((warnings,),) = site.sql("SELECT warnings FROM runs")

    assert any("the counts since then were not scanned" in warning for warning in warnings)
    assert "other --direction" in site.cli("jobs", "update", "nightly", "--direction", "low", status=2).err
