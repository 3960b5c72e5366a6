"""Signals, their history, and the outbox of alerts."""

import datetime as dt
from typing import Any

from sqlalchemy import CheckConstraint, ColumnElement, ForeignKey, Index, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from paretoscan_service.definitions.signal_outcomes import OUTCOMES
from paretoscan_service.store.tables.base import Base, Big, Serial, one_of
from paretoscan_service.store.tables.jobs import Cluster

SIGNAL_STATES = ("new", "growing", "unchanged", "ended")
REVIEWS = ("pending", "acknowledged", "dismissed")
EVENT_KINDS = (
    *("opened", "grew", "continued", "missed", "merged", "ended"),
    *("acknowledged", "dismissed", "annotated", "assigned", "closed", "excluded"),
)
ALERT_KINDS = (
    "signal_opened",
    "signal_grew",
    "run_failed",
    "feed_stale",
    "feed_failed",
    "region_silent",
    "stream_added",
)


class Signal(Base):
    __tablename__ = "signals"
    __table_args__ = (
        one_of("state", SIGNAL_STATES),
        one_of("review", REVIEWS),
        one_of("outcome", tuple(OUTCOMES)),
        CheckConstraint("merged_into IS NULL OR state = 'ended'", name="merged_into"),
        Index(None, "job", "id"),
        Index("signals_open_idx", "id", postgresql_where=text("state <> 'ended'")),
    )

    id: Mapped[Serial]
    job: Mapped[str] = mapped_column(ForeignKey("jobs.name", ondelete="CASCADE"))
    state: Mapped[str]
    review: Mapped[str] = mapped_column(default="pending")
    owner: Mapped[str | None]
    outcome: Mapped[str | None]
    cluster_id: Mapped[int] = mapped_column(ForeignKey("clusters.id", ondelete="CASCADE"), index=True)
    split_from: Mapped[Big | None] = mapped_column(ForeignKey("signals.id", ondelete="SET NULL"))
    merged_into: Mapped[Big | None] = mapped_column(ForeignKey("signals.id", ondelete="SET NULL"))
    peak_excess: Mapped[float]
    peak_regions: Mapped[int]
    misses: Mapped[int] = mapped_column(default=0)
    memory: Mapped[dict[str, Any]]
    """What else the rules of tracking remember: the rest of its `Track`."""
    first_date: Mapped[dt.date]
    """The last day scanned by the run that opened it."""
    create_time: Mapped[dt.datetime]
    update_time: Mapped[dt.datetime]

    cluster: Mapped[Cluster] = relationship(lazy="joined", innerjoin=True)
    """As it was last seen."""

    @property
    def closed(self) -> bool:
        """One that alerts again keeps its outcome, but is open until someone has looked."""
        return self.outcome is not None and self.review != "pending"

    @property
    def unseen(self) -> bool:
        """Whether the latest run could not have found it."""
        return bool(self.memory.get("unseen"))


class SignalEvent(Base):
    """Written under one lock, so that ids rise in the order of commits."""

    __tablename__ = "signal_events"
    __table_args__ = (one_of("kind", EVENT_KINDS), Index(None, "signal_id", "id"))

    id: Mapped[Serial]
    signal_id: Mapped[int] = mapped_column(ForeignKey("signals.id", ondelete="CASCADE"))
    job: Mapped[str]
    kind: Mapped[str]
    run_id: Mapped[int | None] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), index=True)
    cluster_id: Mapped[int | None] = mapped_column(ForeignKey("clusters.id", ondelete="CASCADE"), index=True)
    actor: Mapped[str | None]
    note: Mapped[str | None]
    owner: Mapped[str | None]
    outcome: Mapped[str | None]
    create_time: Mapped[dt.datetime]

    cluster: Mapped[Cluster | None] = relationship(lazy="joined")


class Alert(Base):
    __tablename__ = "alerts"
    __table_args__ = (
        one_of("kind", ALERT_KINDS),
        CheckConstraint("(unsent = '{}') = (due_time IS NULL)", name="due_time"),
        Index("alerts_due_idx", "due_time", postgresql_where=text("due_time IS NOT NULL")),
    )

    id: Mapped[Serial]
    kind: Mapped[str]
    occasion: Mapped[str] = mapped_column(unique=True)
    """Names what it is about, so that each occasion alerts once."""
    stream: Mapped[str] = mapped_column(ForeignKey("streams.name", ondelete="CASCADE"))
    job: Mapped[str | None] = mapped_column(ForeignKey("jobs.name", ondelete="CASCADE"))
    run_id: Mapped[int | None] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), index=True)
    signal_id: Mapped[int | None] = mapped_column(ForeignKey("signals.id", ondelete="CASCADE"), index=True)
    facts: Mapped[dict[str, Any] | None]
    """What it tells, from which it is worded for each reader. Releases up to 0.2.0 stored only the text."""
    title: Mapped[str]
    body: Mapped[str]
    """With the title, its text when it was queued, for those who read this table. Nothing in it is hidden."""
    unsent: Mapped[list[str]]
    """The addresses that have not yet taken it."""
    attempts: Mapped[int] = mapped_column(default=0)
    due_time: Mapped[dt.datetime | None]
    error: Mapped[str | None]
    create_time: Mapped[dt.datetime]
    send_time: Mapped[dt.datetime | None]

    @classmethod
    def cause(cls) -> ColumnElement[bool]:
        """Joins an alert about a signal to the event that it tells of."""
        return (SignalEvent.signal_id == cls.signal_id) & (SignalEvent.run_id == cls.run_id)


class Digest(Base):
    """How far the daily digests, or the weekly bulletins, of one address have got."""

    __tablename__ = "digests"

    address: Mapped[str] = mapped_column(primary_key=True)
    kind: Mapped[str] = mapped_column(primary_key=True, server_default="digest")
    """The job's option that names the address: digest or bulletin."""
    since_time: Mapped[dt.datetime]
    """The next digest tells what has happened since this moment."""
    last_event_id: Mapped[Big]
    """The last event of a signal that has been told. Times would not do, since a run commits later."""
    retry_time: Mapped[dt.datetime | None]
    error: Mapped[str | None]
