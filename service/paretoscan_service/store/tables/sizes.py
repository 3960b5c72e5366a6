"""How the database grows."""

from datetime import date

from sqlalchemy.orm import Mapped, mapped_column

from paretoscan_service.store.tables.base import Base, Big


class DatabaseSize(Base):
    __tablename__ = "database_sizes"

    day: Mapped[date] = mapped_column(primary_key=True)
    size: Mapped[Big]
    """In bytes, when it was last measured on that day."""
