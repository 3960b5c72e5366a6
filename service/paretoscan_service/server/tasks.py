"""What the daemon does by the clock. Each task finds its work in the tables, so a tick may be missed."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from paretoscan_service.alerts.heartbeats import call_due
from paretoscan_service.alerts.outbox import send_due
from paretoscan_service.feeds.coverage import stale_feeds
from paretoscan_service.feeds.inbox import Inboxes
from paretoscan_service.feeds.pulls import due_pulls, pull_due
from paretoscan_service.jobs.scanning.slots import queue_due
from paretoscan_service.server.operations.digests import send_digests
from paretoscan_service.server.operations.growth import record_size
from paretoscan_service.server.operations.retention import prune
from paretoscan_service.store.nulls import evict_nulls
from paretoscan_service.store.runtime import Runtime


@dataclass(frozen=True)
class Task:
    name: str
    seconds: float
    """Between ticks."""
    tick: Callable[[datetime], object]


def periodic_tasks(runtime: Runtime) -> list[Task]:
    """In the order in which data flows through them."""
    database = runtime.database
    inboxes = Inboxes(database)

    def arriving(now: datetime) -> set[str]:
        with database.transaction() as session:
            pulling = due_pulls(session, now)
        return {*pulling, *inboxes.arriving(now)}

    def watch_feeds(now: datetime) -> None:
        awaited = arriving(now)
        with database.transaction() as session:
            stale_feeds(session, now, awaited)

    def trim_nulls(_now: datetime) -> None:
        with database.transaction() as session:
            evict_nulls(session, runtime.null_cache_bytes)

    def keep_small(now: datetime) -> None:
        with database.transaction() as session:
            record_size(session, now)
        if runtime.keep_days:
            prune(database, runtime.keep_days, now)

    return [
        Task("inboxes", 1, inboxes.collect),
        Task("pulls", 1, lambda now: pull_due(database, now)),
        Task("schedules", 1, lambda now: queue_due(database, now, arriving(now))),
        Task("stale feeds", 10, watch_feeds),
        Task("alerts", 1, lambda now: send_due(database, now, runtime.hide_under, runtime.public_url)),
        Task("digests", 20, lambda now: send_digests(runtime, now)),
        Task("bulletins", 20, lambda now: send_digests(runtime, now, "bulletin")),
        Task("heartbeats", 1, lambda now: call_due(database, now)),
        Task("null cache", 30, trim_nulls),
        Task("retention", 3600, keep_small),
    ]
