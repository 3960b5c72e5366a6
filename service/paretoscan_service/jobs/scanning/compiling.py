"""Compiles the usual kernels in a second process, so that the first scan on a machine waits less."""

import logging
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

import paretoscan
from paretoscan.kernels.compiler.cache import can_keep, is_kept
from paretoscan.kernels.evolution import evolve
from paretoscan.models.settings import Settings
from paretoscan.search.methods import genetic
from paretoscan.search.significance.workers import Workers

log = logging.getLogger(__name__)

_REGIONS = 12
_ALL_BUT_EVOLVE = "--all-but-evolve"


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """For a new daemon. Compiling in a thread would slow every call to it."""
    if _is_needed():
        log.info("Compiling kernels in the background")
        with _second_process():
            yield
    else:
        yield


def compile_on_two_cores(settings: Settings, workers: int | None) -> None:
    """Before a scan with the default genetic search, which takes longer to compile than all the rest."""
    is_default = settings.regularity == Settings().resolved().regularity
    if is_default and Workers.of(workers, None).threads > 1 and _is_needed():
        with _second_process(_ALL_BUT_EVOLVE), _skipping("rate_seeds"):
            _scan_a_toy("genetic", replicates=0)


def scan_a_toy() -> None:
    """Calls the kernels of `circular` and `pareto`."""
    for method in ("circular", "pareto"):
        _scan_a_toy(method, replicates=19)


def _is_needed() -> bool:
    return can_keep() and not is_kept(evolve)


@contextmanager
def _second_process(*arguments: str) -> Iterator[None]:
    """It only fills the cache, so nothing is lost if it fails or is stopped."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *arguments], stdin=quiet, stdout=quiet, stderr=quiet
    ) as compiler:
        try:
            yield
        finally:
            compiler.kill()


@contextmanager
def _skipping(kernel: str) -> Iterator[None]:
    """Leaves a kernel of the genetic search to the other process. No real scan may run meanwhile."""
    real = getattr(genetic, kernel)
    setattr(genetic, kernel, lambda *_: (1.0, 1.0))
    try:
        yield
    finally:
        setattr(genetic, kernel, real)


def _scan_a_toy(method: str, replicates: int) -> None:
    """One outbreak on a row of regions."""
    places = np.arange(_REGIONS)
    ids = tuple(f"{place:02}" for place in places)
    links, centres = np.column_stack([places[:-1], places[1:]]), np.column_stack([places, places % 2])
    area, cases = paretoscan.Map(ids, links, centres, False), pd.Series(1 + 9 * (places < 2), ids)
    paretoscan.scan(area, cases, pd.Series(100, ids), method=method, replicates=replicates, workers=1)


if __name__ == "__main__":
    if _ALL_BUT_EVOLVE in sys.argv:
        with _skipping("evolve"):
            _scan_a_toy("pareto", replicates=19)
    else:
        scan_a_toy()
