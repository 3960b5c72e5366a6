"""Prometheus metrics. Most are read from the database, so every daemon gives the same."""

from collections.abc import Iterator
from datetime import datetime

from prometheus_client import REGISTRY, Histogram, disable_created_metrics, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from paretoscan_service.server.operations.status import Status, read_status
from paretoscan_service.store.database import OUTAGES
from paretoscan_service.store.runtime import Runtime

disable_created_metrics()

REQUESTS = Histogram(
    "paretoscan_request_seconds",
    "Time that this daemon took over gRPC calls.",
    ["method", "code"],
    buckets=(0.01, 0.1, 1, 10, 100),
)


def exposition(runtime: Runtime) -> bytes:
    """Every metric in Prometheus's text format."""
    return generate_latest(_Installation(runtime)) + generate_latest(REGISTRY)


class _Installation(Collector):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def collect(self) -> Iterator[Metric]:
        now = self._runtime.clock()
        try:
            status = read_status(self._runtime.database, now)
        except OUTAGES:
            status = None
        yield GaugeMetricFamily("paretoscan_database_up", "Whether the database answers.", bool(status))
        if status:
            yield from _totals(status)
            yield from _by_name(status, now)


def _totals(status: Status) -> Iterator[Metric]:
    gauges = {
        "trouble": ("Things that `paretoscan status` lists as trouble.", len(status.trouble)),
        "queued_runs": ("Runs that wait for a worker.", status.queued_runs),
        "running_runs": ("Runs that a worker has.", status.running_runs),
        "unsent_alerts": ("Alerts that an address is still waiting for.", status.unsent_alerts),
        "null_cache_bytes": ("Size of the null cache.", status.null_cache_bytes),
        "database_bytes": ("Size of the database, within the last hour.", status.database_bytes),
    }
    counters = {
        "null_cache_hits": ("Stored runs that found their null in the cache.", status.null_cache_hits),
        "null_cache_misses": ("Stored runs that built their null.", status.null_cache_misses),
    }
    yield from (GaugeMetricFamily(f"paretoscan_{name}", *gauge) for name, gauge in gauges.items())
    yield from (CounterMetricFamily(f"paretoscan_{name}", *counter) for name, counter in counters.items())


def _by_name(status: Status, now: datetime) -> Iterator[Metric]:
    """Prometheus keeps the label `job` for itself."""

    def age(moment: datetime | None) -> float:
        return float("inf") if moment is None else (now - moment).total_seconds()

    success = GaugeMetricFamily(
        "paretoscan_job_success_age_seconds", "Time since a job last succeeded.", labels=["name"]
    )
    delivery = GaugeMetricFamily(
        "paretoscan_stream_delivery_age_seconds", "Time since a stream had new counts.", labels=["name"]
    )
    stale = GaugeMetricFamily("paretoscan_stream_stale", "Whether counts are overdue.", labels=["name"])
    for job in status.jobs:
        success.add_metric([job.name], age(job.success_time))
    for stream in status.streams:
        delivery.add_metric([stream.name], age(stream.delivery_time))
        stale.add_metric([stream.name], stream.stale)
    yield from (success, delivery, stale)
