"""The null cache. Nothing else refers to it, so any null can be deleted at any time."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from paretoscan_service.store.tables.base import Base, Big


class Null(Base):
    __tablename__ = "nulls"
    __table_args__ = (Index(None, "map", "use_time"),)

    digest: Mapped[str] = mapped_column(primary_key=True)
    map: Mapped[str]
    """Where it was first needed."""
    total: Mapped[Big]
    parts: Mapped[dict[str, Any]]
    size: Mapped[Big] = mapped_column(default=0)
    """Bytes in its chunks."""
    use_time: Mapped[datetime]


class NullChunk(Base):
    __tablename__ = "null_chunks"

    digest: Mapped[str] = mapped_column(ForeignKey("nulls.digest", ondelete="CASCADE"), primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    content: Mapped[bytes]
    checksum: Mapped[bytes | None]
    """Of its key, number and content. A chunk that does not match it is built again."""
