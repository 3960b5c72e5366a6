"""What reaches a kernel from Python, and what comes back."""

import math
import pickle
import sys
import threading
from typing import NamedTuple

import numpy as np
import pytest

from paretoscan.kernels.compiler import kernel, routine
from paretoscan.kernels.likelihood import llr, score_zone


class Weights(NamedTuple):
    by_column: np.ndarray
    scale: float


class Table(NamedTuple):
    is_negated: bool
    weights: Weights
    rows: np.ndarray


pytestmark = pytest.mark.usefixtures("own_cache")


@routine
def weighed(weights, row):
    total = 0.0
    for column in range(len(row)):
        total += weights.scale * weights.by_column[column] * row[column]
    return total


def weigh_row(table, row):
    total = weighed(table.weights, table.rows[row])
    return -total if table.is_negated else total, row


def test_one_kernel_reads_arrays_of_any_layout_and_type_as_numpy_does(each_compiled_way):
    weigh = kernel(weigh_row)
    whole = np.arange(48.0).reshape(6, 8) ** 2
    weights = Weights(np.array([1.0, 10.0, 100.0]), 0.5)
    first = whole[:3, :3].copy()
    for rows in first, first.T, whole[::-2, 1::3], first.astype(np.int32), np.broadcast_to(first[0], (3, 3)):
        for is_negated, sign in (False, 1), (True, -1):
            assert weigh(Table(is_negated, weights, rows), 2) == (sign * 0.5 * rows[2] @ weights.by_column, 2)


def test_numbers_keep_their_value_or_are_refused_before_the_kernel_runs(fast_only):
    @kernel
    def keep(number, out):
        out[0] = 1
        return number

    for number in -(2**63), 2**63 - 1, 0.1, np.uint32(2**32 - 1), np.float32(0.1), None:
        assert keep(number, np.zeros(1)) == number
    out = np.zeros(1)
    with pytest.raises(OverflowError):
        keep(2**63, out)
    assert out[0] == 0
    held = sys.getrefcount(out)
    keep(1, out)
    assert (out[0], sys.getrefcount(out)) == (1, held)
    out.flags.writeable = False
    with pytest.raises(Exception, match="readonly array"):
        keep(1, out)


def test_a_kernel_that_raises_is_not_taken_for_one_that_finished(fast_only):
    @kernel
    def count(stride):
        return len(range(0, 6, stride))

    assert count(2) == 3
    with pytest.raises(RuntimeError, match="The kernel count failed"):
        count(0)


def test_a_kernel_that_would_crash_a_process_without_numba_is_refused(fast_only):
    with pytest.raises(TypeError, match="numba_gamma"):
        kernel(lambda value: math.gamma(value))(3.0)


def test_python_runs_while_a_kernel_does(each_compiled_way):
    @kernel
    def wait(begun, answered, turns):
        """The two are one array, so LLVM must read it afresh after every write."""
        for turn in range(1, turns):
            begun[0] = turn
            if answered[turn & 1 | 2]:
                return True
        return False

    flags, outcomes = np.zeros(4, np.int64), []
    assert not wait(flags, flags, 1)
    waiter = threading.Thread(target=lambda: outcomes.append(wait(flags, flags, 10**10)))
    waiter.start()
    while not flags[0]:
        waiter.join(0.001)
    flags[2:] = 1
    waiter.join()
    assert outcomes == [True]


def test_kernels_and_steps_are_pickled_by_name_and_python_cannot_call_a_step():
    assert pickle.loads(pickle.dumps([score_zone, llr])) == [score_zone, llr]
    with pytest.raises(TypeError, match="llr is part of a kernel"):
        llr(None, 1.0, 1.0)
