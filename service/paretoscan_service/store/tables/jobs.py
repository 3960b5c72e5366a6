"""Jobs, their runs, and what the runs found. The runs table is also the queue."""

import datetime as dt
from collections.abc import Iterable
from typing import Any
from uuid import UUID

from sqlalchemy import CheckConstraint, ForeignKey, Index, UniqueConstraint, inspect, text
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column, relationship, validates

from paretoscan.models.settings import Settings
from paretoscan.surveillance.rules import SignalRules
from paretoscan.terms.notices import Notice
from paretoscan_service.definitions.options import JobOptions
from paretoscan_service.store.tables.base import Base, Big, Serial, Shaped, one_of
from paretoscan_service.store.tables.maps import MapVersion

UNFINISHED = ("queued", "running")
RUN_STATES = (*UNFINISHED, "succeeded", "failed", "cancelled")


class Scanning:
    """What a job and a run share."""

    settings: Mapped[dict[str, Any]]
    """The scan's `Settings` that were given. A run's have its window's dates too."""

    @property
    def settings_in_force(self) -> dict[str, Any]:
        return Settings(**self.settings).resolved().model_dump(mode="json", exclude_none=True)


class Job(Scanning, Base):
    __tablename__ = "jobs"

    name: Mapped[str] = mapped_column(primary_key=True)
    stream: Mapped[str] = mapped_column(ForeignKey("streams.name"))
    options: Mapped[dict[str, Any]]
    """The `JobOptions` that were given."""
    next_run_time: Mapped[dt.datetime | None] = mapped_column(index=True)
    """The first slot that has no run yet. Empty when paused or without a schedule."""
    followed_date: Mapped[dt.date | None]
    """The last day scanned by a run that updated the signals."""
    heartbeat_due_time: Mapped[dt.datetime | None]
    """Set while a good run's heartbeat is still to be sent."""
    heartbeat_error: Mapped[str | None]
    threshold: Mapped[dict[str, Any] | None] = mapped_column(JSONB(none_as_null=True))
    """The `Threshold` that its latest run learned. `watch_threshold` is that of the lower tier."""
    watch_threshold: Mapped[dict[str, Any] | None] = mapped_column(JSONB(none_as_null=True))
    family: Mapped[str | None] = mapped_column(ForeignKey("jobs.name", ondelete="CASCADE"))
    """The job that defines it, if it is one of a family."""
    members: Mapped[list[str]] = mapped_column(default=list, server_default="{}")
    members_revision: Mapped[int | None]
    """Set only on the job that defines a family: the stream's revision when its members were last made."""
    create_time: Mapped[dt.datetime]

    @property
    def definition(self) -> JobOptions:
        return JobOptions(**self.options)

    @property
    def options_in_force(self) -> dict[str, Any]:
        """Where a score decides what is a signal, the usual `threshold` does not hold."""
        options = self.definition
        by_score = (options.signals_per_year or options.min_score) and "threshold" not in self.options
        return options.model_dump(mode="json", exclude_none=True, exclude={"threshold"} if by_score else None)

    @property
    def is_family(self) -> bool:
        return self.members_revision is not None


class Run(Scanning, Base):
    __tablename__ = "runs"
    __table_args__ = (
        UniqueConstraint("job", "slot_time"),
        UniqueConstraint("job", "request_id"),
        one_of("state", RUN_STATES),
        CheckConstraint("(state = 'running') = (lease IS NOT NULL)", name="lease"),
        CheckConstraint("(state IN ('queued', 'running')) = (end_time IS NULL)", name="end_time"),
        CheckConstraint("state <> 'failed' OR error IS NOT NULL", name="error"),
        Index(None, "job", "id"),
        Index("runs_unfinished_idx", "id", postgresql_where=text("end_time IS NULL")),
        Index("runs_unprepared_idx", "id", postgresql_where=text("prepare")),
    )

    id: Mapped[Serial]
    job: Mapped[str] = mapped_column(ForeignKey("jobs.name", ondelete="CASCADE"))
    slot_time: Mapped[dt.datetime | None]
    """Empty for a run on demand."""
    request_id: Mapped[str | None]
    repeats: Mapped[Big | None] = mapped_column(ForeignKey("runs.id", ondelete="SET NULL"), index=True)
    update_signals: Mapped[bool]
    prepare: Mapped[bool] = mapped_column(default=False)
    """Whether the nulls for totals near this run's are still to be built."""

    rules: Mapped[dict[str, Any] | None] = mapped_column(JSONB(none_as_null=True))
    """The job's `SignalRules` when the run was planned. Empty in a run that the first release finished."""
    shared_rates: Mapped[dict[str, Any] | None] = mapped_column(JSONB(none_as_null=True))
    """Each `SharedRate` of its job when the run was planned. Empty if it learns alone."""
    map_version_id: Mapped[int] = mapped_column(ForeignKey("map_versions.id"))
    revision: Mapped[int]
    data_time: Mapped[dt.datetime]
    stale: Mapped[bool]
    silent_regions: Mapped[list[str]] = mapped_column(default=list)
    silent_since: Mapped[dict[str, Any]] = mapped_column(default=dict, server_default="{}")
    """By silent region, the first day that the scan takes as not reported."""
    feed_warnings: Mapped[list[str]] = mapped_column(default=list)

    state: Mapped[str] = mapped_column(default="queued")
    attempts: Mapped[int] = mapped_column(default=0)
    lease: Mapped[UUID | None]
    due_time: Mapped[dt.datetime]
    """When a queued run may start, or a running one's lease expires."""
    done: Mapped[Big] = mapped_column(default=0)
    total: Mapped[Big] = mapped_column(default=0)
    error: Mapped[str | None]
    create_time: Mapped[dt.datetime]
    start_time: Mapped[dt.datetime | None]
    end_time: Mapped[dt.datetime | None]

    start_date: Mapped[dt.date | None]
    end_date: Mapped[dt.date | None]
    total_cases: Mapped[Big | None]
    null_reused: Mapped[bool | None]
    p_value: Mapped[float | None]
    significant_clusters: Mapped[int | None]
    warnings: Mapped[list[str]] = mapped_column(default=list)
    notices: Mapped[dict[str, Any] | None]
    """The parts of each of its warnings that was a `Notice`, by the warning's text."""

    pruned: Mapped[bool] = mapped_column(default=False, server_default="false")
    """Whether retention has dropped its result and clusters."""

    scanned_map: Mapped[MapVersion] = relationship(lazy="selectin")

    @validates("warnings", "feed_warnings")
    def _keep_notices(self, _column: str, warnings: list[str]) -> list[str]:
        parts = {str(one): one.parts for one in warnings if isinstance(one, Notice)}
        self.notices = {**(self.notices or {}), **parts}
        return warnings

    def noticed(self, warnings: Iterable[str]) -> list[str]:
        """Some of its warnings, each as the `Notice` that it was before it was stored."""
        parts = self.notices or {}
        return [Notice.of(parts[text]) if text in parts else text for text in warnings]

    @property
    def has_result(self) -> bool:
        return self.state == "succeeded" and not self.pruned

    @property
    def signal_rules(self) -> SignalRules:
        return SignalRules(**self.rules or {})

    @property
    def map(self) -> str:
        return self.scanned_map.name

    @property
    def map_version(self) -> int:
        return self.scanned_map.version


class RunResult(Base):
    """Apart from the runs, so that lists stay light."""

    __tablename__ = "results"

    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True)
    result: Mapped[str]
    """The engine's `Result` as JSON, kept as text so that every number reads back as it was."""


class Cluster(Shaped, Base):
    __tablename__ = "clusters"
    __table_args__ = (
        UniqueConstraint("run_id", "rank"),
        Index(None, "job", "id"),
        Index(None, "end_date"),
        Index(None, "geometry", postgresql_using="gist"),
    )

    id: Mapped[Serial]
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"))
    job: Mapped[str]
    rank: Mapped[int]
    significant: Mapped[bool]
    """By its run's rules."""
    detector: Mapped[str] = mapped_column(server_default="zones")
    measured: Mapped[bool] = mapped_column(default=False, server_default="false")
    rule: Mapped[str | None]
    scattered: Mapped[bool] = mapped_column(server_default="false")
    subgroup: Mapped[dict[str, Any]] = mapped_column(server_default="{}")
    regions: Mapped[list[str]]
    core: Mapped[list[str]]
    """Those of its regions that are sure to belong."""
    observed: Mapped[Big]
    expected: Mapped[float]
    relative_risk: Mapped[float]
    llr: Mapped[float]
    regularity: Mapped[float | None]
    p_value: Mapped[float | None]
    p_value_fitted: Mapped[bool]
    plain_shape: Mapped[bool]
    attainment_p_value: Mapped[float | None]
    recurrence_days: Mapped[float | None]
    latest_observed: Mapped[Big | None]
    """Set only in the counts of a signal from its start, which are not among the run's findings."""
    latest_expected: Mapped[float | None]
    score: Mapped[float | None]
    historical_p_value: Mapped[float | None]
    historical_recurrence_days: Mapped[float | None]
    whole_map: Mapped[bool] = mapped_column(server_default="false")
    watch: Mapped[bool] = mapped_column(server_default="false")
    start_date: Mapped[dt.date]
    end_date: Mapped[dt.date]

    @property
    def other_regions(self) -> list[str]:
        """Those that were cut from it, because they lie beyond its reader's limits."""
        return list(inspect(self).info.get("other_regions", ()))
