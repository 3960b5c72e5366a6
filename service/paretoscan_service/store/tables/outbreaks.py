"""The outbreaks that a team confirmed, whether or not a job signalled them."""

import datetime as dt

from sqlalchemy import CheckConstraint, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from paretoscan_service.store.tables.base import Base, Serial


class ConfirmedOutbreak(Base):
    __tablename__ = "confirmed_outbreaks"
    __table_args__ = (CheckConstraint("start_date <= end_date", name="dates"),)

    id: Mapped[Serial]
    stream: Mapped[str] = mapped_column(ForeignKey("streams.name", ondelete="CASCADE"), index=True)
    name: Mapped[str]
    regions: Mapped[list[str]]
    """Empty for the whole map."""
    start_date: Mapped[dt.date]
    end_date: Mapped[dt.date]
    notice_date: Mapped[dt.date | None]
    subgroup: Mapped[list[str]]
    """Each like `age=0-4,5-9`. In a stream of several diseases, one of them names its own."""
