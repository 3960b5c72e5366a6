"""What the parts of one daemon share."""

import threading
from dataclasses import dataclass, field

from paretoscan_service.definitions import clock
from paretoscan_service.definitions.clock import Clock
from paretoscan_service.definitions.tiles import Tiles
from paretoscan_service.store.database import Database
from paretoscan_service.store.nulls import DEFAULT_CACHE_BYTES


@dataclass(frozen=True)
class Runtime:
    database: Database
    clock: Clock = clock.now
    workers: int | None = None
    """Threads for one scan. By default one for each core."""
    scheduler: str | None = None
    """The address of a Dask scheduler that builds the nulls."""
    null_cache_bytes: int = DEFAULT_CACHE_BYTES
    keep_days: int | None = None
    """How long the results of runs that raised nothing are kept. By default for ever."""
    require_tokens: bool = False
    hide_under: int = 0
    """Counts from 1 to just under this are hidden from viewers and in alerts."""
    public_url: str = ""
    """Where people's browsers reach the console, for the links in alerts. It has no slash at its end."""
    tiles: Tiles | None = None
    stopping: threading.Event = field(default_factory=threading.Event)
