"""The ladder of totals, and fetching or building the null of a rung."""

import math
from collections.abc import Mapping
from contextlib import closing

import numpy as np

from paretoscan.search.choice import SEARCH_VERSION, make_method
from paretoscan.search.problem import CHUNK, Method, Problem, Sample
from paretoscan.search.significance.store import NullKey, NullStore
from paretoscan.search.significance.workers import Workers
from paretoscan.terms.digests import digest
from paretoscan.terms.progress import Progress
from paretoscan.terms.settings.traits import values_with

_EXACT_TOTALS = 50
_RUNG_RATIO = 1.25


def ladder(total: int) -> list[int]:
    """The rung that a total is on, or the two that it lies between."""
    lower = upper = min(total, _EXACT_TOTALS)
    while upper < total:
        lower, upper = upper, math.ceil(upper * _RUNG_RATIO)
    return [total] if upper == total else [lower, upper]


def uses_ladder(problem: Problem) -> bool:
    return problem.draws.fits_any_total and not problem.settings.exact_null


def rungs(problem: Problem, total: int) -> list[int]:
    """The totals whose nulls judge `total` cases."""
    return ladder(total) if uses_ladder(problem) else [total]


def next_rungs(problem: Problem, total: int) -> list[int]:
    """The rungs just above and below those of `total`."""
    if not uses_ladder(problem):
        return []
    own = ladder(total)
    return [rung for rung in (ladder(own[-1] + 1)[-1], ladder(own[0] - 1)[0]) if rung > 0]


def key_parts(problem: Problem, model_parts: Mapping[str, tuple[object, ...]]) -> dict[str, str]:
    """Each name completes the sentence "… changed"."""
    graph, regions = problem.graph, problem.graph.regions
    seasons = problem.settings.method == "seasonal" and (
        problem.settings.min_periods,
        problem.settings.max_periods,
    )
    return {
        "the map": digest(
            graph.starts,
            graph.neighbours,
            graph.hulls,
            *(regions[a] for a in ("area", *"xyz")),
            problem.nearness,
        ),
        "the population": digest(regions["population"], problem.absent),
        **{name: digest(*parts) for name, parts in model_parts.items()},
        "the periods": digest(problem.windows, seasons),
        "the settings": digest(problem.limits, values_with("in_null_key", problem.settings)),
        "the program's version": SEARCH_VERSION,
    }


class NullSource:
    """Gives one problem's nulls, from the store where it can."""

    def __init__(
        self,
        method: Method,
        drawn: Problem,
        parts: dict[str, str],
        store: NullStore,
        workers: Workers,
        progress: Progress,
    ) -> None:
        """`drawn` is the problem of the null data: the method's own, or one that stands in for it."""
        self._drawn = drawn
        self.method, self.store, self.workers, self.progress = method, store, workers, progress
        self._parts = parts
        self._replicates = method.problem.settings.replicates
        self._numbers = range(math.ceil(self._replicates / CHUNK))

    def fetch(self, totals: list[int]) -> tuple[dict[int, Sample], str | None]:
        """The null of each total, and why any had to be built. No cases or no replicates need none."""
        held = {
            total: self.store.load(NullKey(total, self._parts)) for total in totals if total and self._numbers
        }
        short = [total for total, chunks in held.items() if self._missing(chunks)]
        note = self._why_missing(short[0], held[short[0]]) if short else None
        self.progress.total += sum(
            self._size(number) for total in short for number in self._missing(held[total])
        )
        for total in short:
            self._complete(NullKey(total, self._parts), held[total])
        nulls = {
            total: _unpack([chunks[n] for n in self._numbers], self._replicates)
            for total, chunks in held.items()
        }
        return nulls, note

    def _missing(self, chunks: dict[int, bytes]) -> list[int]:
        return [number for number in self._numbers if number not in chunks]

    def _size(self, number: int) -> int:
        return min(CHUNK, self._replicates - number * CHUNK)

    def _complete(self, key: NullKey, chunks: dict[int, bytes]) -> None:
        """Each chunk is saved as it comes, so that an interrupted null resumes."""
        with self.store.building(key):
            wanted = self._missing(chunks)
            chunks.update(self.store.load(key))  # another process may have built them while we waited
            self.progress.advance(sum(self._size(number) for number in wanted if number in chunks))
            own = self._drawn is self.method.problem
            method = self.method if own else make_method(self._drawn, self.progress.tick)
            samples = self.workers.sample(method, key.total, self._missing(chunks), self.progress.tick)
            with closing(samples):
                for number, sample in samples:
                    chunks[number] = _pack(sample)
                    self.store.save(key, number, chunks[number])
                    self.progress.advance(self._size(number))

    def _why_missing(self, total: int, chunks: dict[int, bytes]) -> str:
        if chunks:
            return f"The cached null for {total:,} cases had only {len(chunks) * CHUNK:,} replicates."
        changes = [
            [name for name, part in self._parts.items() if key.parts.get(name) != part]
            for key in self.store.recent_keys()
        ]
        if not changes:
            return "No null was cached for this map."
        if not (fewest := min(changes, key=len)):
            return f"No null was cached for {total:,} cases."
        return f"No cached null fits: {' and '.join(fewest)} changed."


def _pack(sample: Sample) -> bytes:
    return np.concatenate(sample, axis=None, dtype="<f8").tobytes()


def _unpack(chunks: list[bytes], replicates: int) -> Sample:
    values = [np.frombuffer(chunk, "<f8") for chunk in chunks]
    parts = [(*own[: 3 * CHUNK].reshape(3, CHUNK), own[3 * CHUNK :]) for own in values]
    sizes, shape_llrs, averages, points = (np.concatenate(column) for column in zip(*parts, strict=True))
    sizes = sizes[:replicates].astype(np.int64)
    return Sample(sizes, shape_llrs[:replicates], averages[:replicates], points.reshape(-1, 2)[: sizes.sum()])
