import asyncio
import os
import pickle
import signal
import socket

import distributed
import numpy as np
import pandas as pd
import pytest

import paretoscan
from paretoscan.search.choice import make_method, sample_null
from tests.engine import toys

LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as started:
        yield started


def test_a_cluster_that_loses_a_worker_gives_the_local_result(cluster):
    area = toys.cells(60, 1)
    given = area, toys.column(area, [9, 9] + [3] * 58), toys.column(area, 1)
    local, killed = paretoscan.scan(*given, replicates=640), []

    def kill_a_worker(done, total):
        if 0 < done < total / 2 and not killed:
            killed.append(cluster.workers[0].pid)
            os.kill(killed[0], signal.SIGKILL)

    remote = paretoscan.scan(
        *given, replicates=640, scheduler=cluster.scheduler_address, progress=kill_a_worker
    )
    assert killed
    assert remote == local


def test_a_worker_with_another_version_is_refused_whichever_task_it_gets(cluster):
    def pretend(version):
        from paretoscan.search.choice import SEARCH_VERSION
        from paretoscan.search.significance import workers

        workers.SEARCH_VERSION = version or SEARCH_VERSION

    area = toys.cells(60, 1)
    given = area, toys.column(area, 3), toys.column(area, 1)
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        for worker in client.nthreads():
            client.run(pretend, "older", workers=[worker])
            with pytest.raises(paretoscan.InputError, match="another version"):
                paretoscan.scan(*given, replicates=6400, scheduler=cluster.scheduler_address)
            client.run(pretend, None)


@pytest.mark.parametrize(
    "settings",
    [
        *(
            {"method": name}
            for name in ("pareto", "circular", "flexible", "spanning-tree", "upper-level-set")
        ),
        *({"method": name, "streams_by": "kind"} for name in ("pareto", "circular")),
    ],
    ids=str,
)
def test_a_method_gives_the_same_null_after_it_has_moved_between_workers(settings):
    """Dask would try for ever to move one that cannot be pickled."""
    area = toys.squares(2, 2)
    cases = pd.DataFrame({"region": area.ids * 2, "kind": list("aaaabbbb"), "cases": range(8)})
    scanner = paretoscan.Scanner(area, toys.column(area, 1), **settings)
    method = make_method(scanner._open(cases, None)[1].method.problem)
    own, moved = (sample_null(one, 28, range(1))[0] for one in (method, pickle.loads(pickle.dumps(method))))
    assert own.points.any()
    assert np.array_equal(own.points, moved.points)


def test_a_cluster_without_workers_is_not_awaited_for_ever(monkeypatch):
    monkeypatch.setattr("paretoscan.search.significance.workers._SECONDS_WITHOUT_WORKERS", 0.3)
    area = toys.squares(2, 2)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty,
        pytest.raises(paretoscan.InputError, match="no worker"),
    ):
        paretoscan.scan(area, toys.column(area, 1), toys.column(area, 1), scheduler=empty.scheduler_address)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("paretoscan.search.significance.workers._CONNECT_SECONDS", 0.3)
    area = toys.squares(2, 2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(paretoscan.InputError, match=f"No Dask scheduler answers at {address}"):
            paretoscan.scan(area, toys.column(area, 1), toys.column(area, 1), scheduler=address)


@pytest.mark.parametrize(
    ("limit", "reason"), [("CHUNK", "finished no replicates"), ("ANSWER", "has stopped answering")]
)
def test_a_cluster_that_is_stuck_is_not_awaited_for_ever(monkeypatch, limit, reason):
    async def never(**_):
        await asyncio.Event().wait()

    monkeypatch.setattr(f"paretoscan.search.significance.workers._SECONDS_WITHOUT_{limit}", 0.2)
    area = toys.squares(2, 2)
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as stuck:
        stuck.scheduler.handlers["ncores"] = never if limit == "ANSWER" else lambda **_: {"worker": 1}
        with pytest.raises(paretoscan.InputError, match=reason):
            paretoscan.scan(area, *[toys.column(area, 1)] * 2, scheduler=stuck.scheduler_address)
