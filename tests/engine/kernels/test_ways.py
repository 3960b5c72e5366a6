"""Every way of running the kernels gives the same zones and the same nulls, to the last bit."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from paretoscan.kernels.compiler import kernel
from paretoscan.kernels.vectors import DIRECTIONS, girth_with, girth_without, lowest_bit, widen_hull
from tests.engine.kernels.scans import SCANS

IS_FULL = "PARETOSCAN_TEST_ALL_WAYS" in os.environ
"""`ops/test --ways` sets it. njit takes half a minute to compile each variant of the genetic search."""
QUICK_BY_NJIT = ["circular", "circular, both directions", "bernoulli", "flexible", "upper-level-set"]
QUICK_AS_PYTHON = [name for name in SCANS if name not in ("pareto with a null", "a zone of over 62 regions")]


def scanned(names, **setting):
    """The outcomes in a new process, the kernels that it never called, and the lines that it logged."""
    done = subprocess.run(
        [sys.executable, "-m", "tests.engine.kernels.scans", *names],
        cwd=Path(__file__).parents[3],
        env=os.environ | setting,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return *json.loads(done.stdout), done.stderr.splitlines()


def test_scans_give_the_same_zones_and_nulls_in_each_way_with_one_notice(fast_only):
    right, uncalled, notices = scanned(SCANS)
    assert (uncalled, notices) == ([], [])
    for name, settings in SCANS.items():
        assert right[name]["zones"], name
        assert right[name]["nulls"] or settings["replicates"] == 0, name
    for setting, notice, quick in (
        ({"PARETOSCAN_KERNELS": "njit"}, "Kernels run by plain numba.njit", QUICK_BY_NJIT),
        ({"NUMBA_DISABLE_JIT": "1"}, "Kernels run as Python", QUICK_AS_PYTHON),
    ):
        names = SCANS if IS_FULL else quick
        outcomes, _, notices = scanned(names, **setting)
        assert [line.startswith(notice) for line in notices] == [True]
        for name in names:
            assert outcomes[name] == right[name], (name, setting)


def test_a_hull_and_the_lowest_bit_are_what_arithmetic_gives(each_compiled_way):
    @kernel
    def girths(hull, reaches):
        for region in range(len(reaches) - 1):
            widen_hull(hull[0], hull[1], reaches[region])
        return girth_with(hull[0], reaches[-1]), girth_without(hull[0], hull[1], reaches[0])

    reaches = np.random.default_rng(1).integers(-(2**31), 2**31, (5, DIRECTIONS)).astype(np.int32)
    reaches[1, ::2] = reaches[0, ::2]
    sums = tuple(sum(rows.max(axis=0).tolist()) % 2**32 for rows in (reaches, reaches[1:-1]))
    assert girths(np.full((2, DIRECTIONS), -(2**31), np.int32), reaches) == sums

    lowest = kernel(lambda bits: lowest_bit(bits))
    for place in range(64):
        assert lowest(-(1 << place)) == lowest(np.uint64(1 << place)) == place
