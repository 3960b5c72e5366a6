"""Spreads work over threads. Kernels release the interpreter's lock, so they run side by side."""

import queue
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from typing import TypeVar

import numpy as np

from paretoscan.search.problem import Tick

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")

_PULSE_SECONDS = 0.2


def on_threads(
    work: Callable[[int, Tick], Outcome], numbers: Sequence[int], threads: int, tick: Tick
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield each number with its outcome as it finishes. Closing the iterator stops the threads."""
    if min(threads, len(numbers)) <= 1:
        for number in numbers:
            yield number, work(number, tick)
        return
    stopped = threading.Event()

    def check() -> None:
        if stopped.is_set():
            raise futures.CancelledError

    # `futures.wait` visits every waiting piece on each call, and holds the interpreter's lock meanwhile.
    finished: queue.SimpleQueue[futures.Future[Outcome]] = queue.SimpleQueue()
    with futures.ThreadPoolExecutor(threads, "paretoscan-scan") as pool:
        try:
            running = {pool.submit(work, number, check): number for number in numbers}
            for future in running:
                future.add_done_callback(finished.put)
            while running:
                tick()
                try:
                    future = finished.get(timeout=_PULSE_SECONDS)
                except queue.Empty:
                    continue
                yield running.pop(future), future.result()
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)


def cut(items: np.ndarray, size: int) -> list[np.ndarray]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def in_order(
    work: Callable[[Piece, Tick], Outcome], pieces: Sequence[Piece], threads: int, tick: Tick
) -> list[Outcome]:
    """The outcome of each piece."""
    numbers = range(len(pieces))
    outcomes = dict(on_threads(lambda number, check: work(pieces[number], check), numbers, threads, tick))
    return [outcomes[number] for number in numbers]
