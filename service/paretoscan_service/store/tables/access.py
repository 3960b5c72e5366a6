"""Tokens, sign-ins and the audit log."""

from datetime import datetime
from typing import get_args

from sqlalchemy import ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, mapped_column

from paretoscan_service.definitions.options import Role
from paretoscan_service.store.tables.base import Base, Serial, one_of


class Token(Base):
    """Never deleted, so that a name in the audit log means one token for ever."""

    __tablename__ = "tokens"
    __table_args__ = (one_of("role", get_args(Role)),)

    name: Mapped[str] = mapped_column(primary_key=True)
    role: Mapped[Role] = mapped_column(Text)
    cases: Mapped[bool] = mapped_column(default=False, server_default="false")
    """Whether it may see single cases, which no role but admin may by itself."""
    regions: Mapped[list[str]] = mapped_column(default=list, server_default="{}")
    streams: Mapped[list[str]] = mapped_column(default=list, server_default="{}")
    map: Mapped[str | None]
    """With `regions` and `streams`, its `Limits`."""
    digest: Mapped[str] = mapped_column(unique=True)
    create_time: Mapped[datetime]
    expire_time: Mapped[datetime | None]
    revoke_time: Mapped[datetime | None]


class SignIn(Base):
    """A browser that has signed in to the console. Its cookie holds a secret that stands for the token."""

    __tablename__ = "sign_ins"

    digest: Mapped[str] = mapped_column(primary_key=True)
    token: Mapped[str] = mapped_column(ForeignKey("tokens.name"))
    expire_time: Mapped[datetime]


class AuditEntry(Base):
    __tablename__ = "audit_entries"
    __table_args__ = (Index(None, "token", "id"),)

    id: Mapped[Serial]
    token: Mapped[str | None]
    role: Mapped[Role] = mapped_column(Text)
    peer: Mapped[str]
    action: Mapped[str]
    details: Mapped[str]
    """JSON, kept as text because JSONB refuses some strings that a request can hold."""
    refused: Mapped[bool]
    create_time: Mapped[datetime]
