"""The scans of a stream's earlier windows. A missing one is made again from the counts."""

from datetime import date, datetime
from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from paretoscan_service.store.tables.base import Base, Big


class EarlierScan(Base):
    __tablename__ = "earlier_scans"

    stream_id: Mapped[Big] = mapped_column(ForeignKey("streams.id", ondelete="CASCADE"), primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    """Names the map's version, the settings and the program's version."""
    last_date: Mapped[date] = mapped_column(primary_key=True)
    first_date: Mapped[date] = mapped_column(primary_key=True)
    revision: Mapped[int] = mapped_column(primary_key=True)
    """Of the counts that it read."""
    peaks: Mapped[list[Any] | None] = mapped_column(JSONB(none_as_null=True))
    """The score and the subject of each of its strongest findings. Null if it could not be scanned."""


class FamilyThreshold(Base):
    """What one job of a family learned from the earlier scans of them all, for the others to read."""

    __tablename__ = "family_thresholds"

    stream_id: Mapped[Big] = mapped_column(ForeignKey("streams.id", ondelete="CASCADE"), primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    """Names the jobs, their rate, the day, and the versions of the counts, the map and the program."""
    threshold: Mapped[dict[str, Any] | None] = mapped_column(JSONB(none_as_null=True))
    """Null if the past was too short."""


class HistoryUse(Base):
    """That a job has read the earlier scans or the threshold with some key. Pruning drops the others."""

    __tablename__ = "history_uses"

    stream_id: Mapped[Big] = mapped_column(ForeignKey("streams.id", ondelete="CASCADE"), primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    job: Mapped[str] = mapped_column(primary_key=True)
    """The family, for one of its jobs. Empty for a backtest. It outlasts the job."""
    program: Mapped[str]
    """The version that is part of the key."""
    use_time: Mapped[datetime]
