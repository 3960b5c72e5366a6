"""Runs chunks of replicates on this machine's cores, or on a Dask cluster."""

import logging
import os
import time
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

from paretoscan.models.assembly import chunk_bytes
from paretoscan.search.choice import SEARCH_VERSION, make_method, sample_null
from paretoscan.search.problem import Method, Problem, Sample, Tick
from paretoscan.search.threads import on_threads
from paretoscan.terms.errors import InputError, SchedulerError
from paretoscan.terms.memory import threads_that_fit

_POLL_SECONDS = 0.02
_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 300
"""Long enough for a cluster that starts its workers on demand."""
_SECONDS_WITHOUT_ANSWER = 60
_SECONDS_WITHOUT_CHUNK = 2 * 3600
"""With 999 replicates, a scan whose chunks would take an hour and a half is refused as too slow."""

# Closing a client that has lost its scheduler logs a traceback without a message. Our error says it all.
logging.getLogger("distributed.client").addFilter(lambda record: bool(record.getMessage()))


@dataclass(frozen=True)
class Workers:
    threads: int
    scheduler: str | None

    @staticmethod
    def of(workers: int | None, scheduler: str | None) -> "Workers":
        if workers is not None and (not isinstance(workers, int) or not 1 <= workers <= 1024):
            raise InputError(f"--workers cannot be {workers!r}: it should be from 1 to 1024.")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return Workers(workers or cores or 1, scheduler)

    def sample(
        self, method: Method, total: int, chunks: list[int], tick: Tick
    ) -> Generator[tuple[int, Sample], None, None]:
        if self.scheduler:
            return self._on_dask(method, total, chunks, tick)
        return self._on_threads(method, total, chunks, tick)

    def _on_threads(
        self, method: Method, total: int, chunks: list[int], tick: Tick
    ) -> Generator[tuple[int, Sample], None, None]:
        batches, problem = _in_batches(chunks, method.chunks_at_once), method.problem
        threads = threads_that_fit(
            self.threads, chunk_bytes(problem.regions, len(problem.shares), problem.windows)
        )

        def work(number: int, check: Tick) -> list[Sample]:
            return sample_null(method, total, batches[number], check)

        with closing(on_threads(work, range(len(batches)), threads, tick)) as finished:
            for number, samples in finished:
                yield from zip(batches[number], samples, strict=True)

    def _on_dask(
        self, method: Method, total: int, chunks: list[int], tick: Tick
    ) -> Generator[tuple[int, Sample], None, None]:
        try:
            import distributed
        except ImportError:
            raise InputError('--scheduler needs Dask. Install the "dask" extra of paretoscan.') from None
        try:
            client = distributed.Client(self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SchedulerError(f"No Dask scheduler answers at {self.scheduler}: {error}") from None
        try:
            with client:
                yield from _gather(client, replace(method.problem, threads=1), total, chunks, tick)
        except CancelledError:
            raise SchedulerError(f"The Dask scheduler at {self.scheduler} was lost.") from None
        except TimeoutError:
            raise SchedulerError(f"The Dask cluster at {self.scheduler} has stopped answering.") from None
        except (OSError, distributed.KilledWorker) as error:
            raise SchedulerError(f"The Dask cluster at {self.scheduler} failed: {error}") from None


def _in_batches(chunks: list[int], longest: int) -> list[range]:
    batches: list[range] = []
    for chunk in chunks:
        follows = batches and batches[-1].stop == chunk and len(batches[-1]) < longest
        batches.append(range(batches.pop().start if follows else chunk, chunk + 1))
    return batches


def _gather(
    client: Any, problem: Problem, total: int, chunks: list[int], tick: Tick
) -> Generator[tuple[int, Sample], None, None]:
    def submit(work: Callable[..., Any], *arguments: Any) -> Any:
        key = f"{work.__name__}-{uuid4().hex}"
        return client.submit(_in_version, SEARCH_VERSION, work, *arguments, key=key)

    # A task, not scattered data: the scheduler can then make it again when a worker dies.
    method = submit(make_method, problem)
    running = {submit(sample_null, method, total, range(chunk, chunk + 1)): chunk for chunk in chunks}
    manned = advanced = time.monotonic()
    while running:
        tick()
        time.sleep(_POLL_SECONDS)  # distributed.wait would need a process-wide default client
        for future in [future for future in running if future.done()]:
            yield running.pop(future), future.result(_SECONDS_WITHOUT_ANSWER)[0]
            advanced = time.monotonic()
        if time.monotonic() - manned > 1 and client.nthreads(callback_timeout=_SECONDS_WITHOUT_ANSWER):
            manned = time.monotonic()
        if time.monotonic() - manned > _SECONDS_WITHOUT_WORKERS:
            raise OSError(f"it has had no worker for {_SECONDS_WITHOUT_WORKERS} seconds.")
        if time.monotonic() - advanced > _SECONDS_WITHOUT_CHUNK:
            raise OSError(
                f"it has finished no replicates for {_SECONDS_WITHOUT_CHUNK / 3600:g} hours. Its workers "
                "may be stuck, paused for lack of memory, or busy with other work."
            )


def _in_version(version: str, work: Callable[..., Any], *arguments: Any) -> Any:
    """Every task checks, because a cluster can be half upgraded."""
    if version != SEARCH_VERSION:
        raise InputError("A Dask worker has another version of paretoscan. Install the same on all.")
    return work(*arguments)
