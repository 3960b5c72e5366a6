"""Many nights of one job, with the memory and the null cache after each.

The counts are simulated, on 36 regions. Each night goes through the inbox, the schedule, the worker and the
alerts, on a clock that jumps. Its total changes, so that new nulls keep pushing old ones out.
"""

import gc
import os
import threading
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paretoscan_service.server.tasks import periodic_tasks
from tests.harness import GRID, table

CACHE_BYTES = 20_000


class Night(NamedTuple):
    number: int
    resident_mib: float
    threads: int
    open_files: int
    cache_bytes: int


def soak(site, nights, every):
    """Gives the state after every so many nights, and checks that nothing was lost on the way."""
    random, inbox = np.random.default_rng(1), site.folder / "inbox"
    site.tasks = periodic_tasks(replace(site.runtime, null_cache_bytes=CACHE_BYTES))
    site.add_grid(inbox=inbox)
    site.add_job(window=7, time="prospective", max_periods=2, exact_null=True, schedule="0 13 * * *")
    site.tick()
    for number in range(1, nights + 1):
        cases = dict(zip(GRID, random.poisson(3, len(GRID)), strict=True))
        cases["C3"] += 20 * (number % 10 == 0)
        (inbox / f"{number}.csv").write_text(table(site.now.date() - timedelta(1), **cases))
        site.tick()
        site.tick(hours=2)
        site.now += timedelta(hours=22)
        ((cache,),) = site.sql("SELECT coalesce(sum(length(content)), 0) FROM null_chunks")
        assert 0 < cache <= CACHE_BYTES
        if number == 1:
            report, first_nulls = site.client.report(1), set(site.sql("SELECT digest FROM nulls"))
        if number % every == 0:
            gc.collect()
            resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
            yield Night(number, resident / 2**20, threading.active_count(), len(os.listdir("/dev/fd")), cache)
    assert site.sql("SELECT state, count(*) FROM runs GROUP BY 1") == [("succeeded", nights)]
    assert not first_nulls & set(site.sql("SELECT digest FROM nulls"))
    assert site.client.report(1) == report
