"""Where nulls are kept between scans."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol


@dataclass(frozen=True)
class NullKey:
    """All that a null depends on."""

    total: int
    parts: dict[str, str]
    """A digest for each named ingredient, so that a miss can say which one changed."""

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps([self.total, self.parts], sort_keys=True).encode()).hexdigest()


class NullStore(Protocol):
    """Keeps nulls as numbered chunks of replicates. A chunk depends on its key and number alone.

    A scan calls these methods from its own thread only. A store may forget a null at any time.
    """

    def load(self, key: NullKey) -> dict[int, bytes]:
        """The chunks held for a key: none, some or all."""

    def save(self, key: NullKey, number: int, chunk: bytes) -> None:
        """Keep one chunk. Saving it twice is harmless."""

    def building(self, key: NullKey) -> AbstractContextManager[object]:
        """Held while missing chunks are built, so that a shared store can have each null built once."""

    def recent_keys(self) -> Iterable[NullKey]:
        """Some keys that were used lately on this map, to explain a miss."""


class MemoryStore:
    """Keeps the most recently used nulls of one process."""

    def __init__(self, most: int = 64) -> None:
        self._most = most
        self._nulls: dict[str, tuple[NullKey, dict[int, bytes]]] = {}

    def load(self, key: NullKey) -> dict[int, bytes]:
        return dict(self._touch(key)) if key.digest in self._nulls else {}

    def save(self, key: NullKey, number: int, chunk: bytes) -> None:
        self._touch(key)[number] = chunk
        if len(self._nulls) > self._most:
            del self._nulls[next(iter(self._nulls))]

    def building(self, key: NullKey) -> AbstractContextManager[object]:
        return nullcontext()

    def recent_keys(self) -> Iterable[NullKey]:
        return [key for key, _ in self._nulls.values()]

    def _touch(self, key: NullKey) -> dict[int, bytes]:
        self._nulls[key.digest] = self._nulls.pop(key.digest, (key, {}))
        return self._nulls[key.digest][1]
