"""Streams, their imports, and their counts at every revision."""

import datetime as dt
from typing import Any, get_args

from sqlalchemy import CheckConstraint, ColumnElement, ForeignKey, Index, Text, UniqueConstraint, and_, or_
from sqlalchemy.orm import Mapped, mapped_column

from paretoscan.inputs.options import Content, content_of
from paretoscan.terms.periods import WEEKDAYS, Calendar, Period, Weekday
from paretoscan_service.definitions.options import StreamOptions
from paretoscan_service.store.tables.base import Base, Big, Serial, one_of

CURRENT = 2**31 - 1
"""The `to_revision` of a count that still stands."""


class Stream(Base):
    __tablename__ = "streams"
    __table_args__ = (one_of("period", get_args(Period)), one_of("week_start", WEEKDAYS))

    id: Mapped[Serial]
    name: Mapped[str] = mapped_column(unique=True)
    map: Mapped[str] = mapped_column(ForeignKey("maps.name"))
    period: Mapped[Period] = mapped_column(Text)
    week_start: Mapped[Weekday | None] = mapped_column(Text)
    """Empty until it is given, or the first import shows it."""
    inbox: Mapped[str | None] = mapped_column(unique=True)
    options: Mapped[dict[str, Any]]
    """The `StreamOptions` that were given."""
    table: Mapped[dict[str, Any]] = mapped_column("table_options")
    """The `TableOptions` that were given."""
    remembered: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """How the latest file was understood."""
    form: Mapped[dict[str, Any]] = mapped_column(default=dict, server_default="{}")
    """What its columns and rows meant. A later file that would be read another way is held."""
    by_day: Mapped[bool | None]
    """Whether its files name single days, which are summed into its periods. Empty until one shows it."""
    revision: Mapped[int] = mapped_column(default=0)
    """Rises with each import and withdrawal, under this row's lock, so it orders them as they commit."""
    case_versions: Mapped[int] = mapped_column(default=0, server_default="0")
    """How many versions of cases it has numbered."""
    strata: Mapped[list[str]] = mapped_column(default=list)
    first_date: Mapped[dt.date | None]
    last_date: Mapped[dt.date | None]
    delivery_time: Mapped[dt.datetime | None]
    silent_regions: Mapped[list[str]] = mapped_column(default=list)
    silent_since: Mapped[dict[str, Any]] = mapped_column(default=dict, server_default="{}")
    """By silent region, the first day that it has not reported."""
    members: Mapped[dict[str, Any]] = mapped_column(default=dict, server_default="{}")
    """With `split_by`: the name of each stream that it feeds, and that stream's value."""
    silent_values: Mapped[list[str]] = mapped_column(default=list, server_default="{}")
    next_pull_time: Mapped[dt.datetime | None]
    pull_failures: Mapped[int] = mapped_column(default=0)
    error: Mapped[str | None]
    """Why the latest file or pull was not imported."""
    create_time: Mapped[dt.datetime]

    @property
    def definition(self) -> StreamOptions:
        return StreamOptions(**self.options)

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.period, self.week_start or "monday")

    @property
    def keeps_cases(self) -> bool:
        return bool(self.table.get("case_id_column"))

    @property
    def holds(self) -> Content:
        return content_of(self.table or {})


class Import(Base):
    __tablename__ = "imports"
    __table_args__ = (
        UniqueConstraint("stream", "revision"),
        UniqueConstraint("stream", "request_id"),
        CheckConstraint("first_date <= last_date", name="dates"),
        CheckConstraint("(withdraw_time IS NULL) = (withdraw_revision IS NULL)", name="withdrawal"),
        Index(None, "stream", "id"),
    )

    id: Mapped[Serial]
    stream: Mapped[str] = mapped_column(ForeignKey("streams.name", ondelete="CASCADE"))
    revision: Mapped[int]
    source: Mapped[str]
    digest: Mapped[str]
    request_id: Mapped[str | None]
    first_date: Mapped[dt.date]
    last_date: Mapped[dt.date]
    first_day: Mapped[dt.date]
    """Later than `first_date` if its dates were finer than the stream's, and began within a period."""
    last_day: Mapped[dt.date | None]
    """Set if it covers exactly the days from `first_day` until this, and not its periods whole."""
    replace: Mapped[bool]
    """Whether it is all that holds from `first_date` to `last_date`."""
    rows: Mapped[Big]
    total_cases: Mapped[Big]
    changed_rows: Mapped[Big]
    off_map: Mapped[dict[str, Any]] = mapped_column(default=dict, server_default="{}")
    """By period, the cases that were left out because their region is not on the map."""
    unreported: Mapped[dict[str, Any]] = mapped_column(default=dict, server_default="{}", deferred=True)
    """By period, the regions that are known to have no count yet."""
    notices: Mapped[list[str]]
    content: Mapped[bytes] = mapped_column(deferred=True)
    """Its counts as Parquet. `counts` keeps only changes, and a withdrawal needs the rest."""
    stated_cases: Mapped[bytes | None] = mapped_column(deferred=True)
    """For a line list: the numbers of the versions of cases that it held, changed or not."""
    withdrawn_cases: Mapped[bytes | None] = mapped_column(deferred=True)
    """The same for the cases that it named as withdrawn."""
    correction: Mapped[bool] = mapped_column(default=False, server_default="false")
    """Made by hand. It changes counts, but covers no days and does not make a stale feed fresh."""
    create_time: Mapped[dt.datetime]
    withdraw_time: Mapped[dt.datetime | None]
    withdraw_revision: Mapped[int | None]

    @property
    def off_map_cases(self) -> int:
        return sum(self.off_map.values())

    @classmethod
    def stood(cls, stream: Stream, revision: int) -> ColumnElement[bool]:
        """Selects the imports that had arrived by a revision, and had not been withdrawn."""
        kept = or_(cls.withdraw_revision.is_(None), cls.withdraw_revision > revision)
        return and_(cls.stream == stream.name, cls.revision <= revision, kept)


class Hold(Base):
    """A delivery that was not imported, because it does not look like the stream's earlier ones."""

    __tablename__ = "holds"
    __table_args__ = (
        one_of("state", ("waiting", "accepted", "discarded", "superseded")),
        CheckConstraint("(state = 'waiting') = (end_time IS NULL)", name="end_time"),
        CheckConstraint("(state = 'waiting') = (reading IS NOT NULL)", name="reading"),
        Index(None, "stream", "id"),
    )

    id: Mapped[Serial]
    stream: Mapped[str] = mapped_column(ForeignKey("streams.name", ondelete="CASCADE"))
    revision: Mapped[int]
    """The stream's, when it came."""
    source: Mapped[str]
    digest: Mapped[str]
    first_date: Mapped[dt.date]
    last_date: Mapped[dt.date]
    reasons: Mapped[list[str]]
    reading: Mapped[str | None] = mapped_column(deferred=True)
    """Its `Reading` as JSON, while it waits."""
    state: Mapped[str]
    import_id: Mapped[Big | None] = mapped_column(ForeignKey("imports.id", ondelete="CASCADE"))
    create_time: Mapped[dt.datetime]
    end_time: Mapped[dt.datetime | None]

    @property
    def explanation(self) -> str:
        return (
            f"{self.source} is held for review, and nothing was imported. {' '.join(self.reasons)} Check the "
            f"source. If it is right, run `paretoscan streams accept {self.id}`; if not, deliver it again or "
            f"run `paretoscan streams discard {self.id}`."
        )


class Count(Base):
    """A count that holds from one revision until just before another. A missing row means zero."""

    __tablename__ = "counts"
    __table_args__ = (
        CheckConstraint("cases > 0 OR (cases = 0 AND coalesce(amount, 0) > 0)", name="cases"),
        CheckConstraint("from_revision < to_revision", name="revisions"),
    )

    # No foreign key: its check for each row would double the cost of a large import.
    stream_id: Mapped[Big] = mapped_column(primary_key=True)
    date: Mapped[dt.date] = mapped_column(primary_key=True)
    region: Mapped[str] = mapped_column(primary_key=True)
    strata: Mapped[str] = mapped_column(primary_key=True)
    to_revision: Mapped[int] = mapped_column(primary_key=True)
    from_revision: Mapped[int]
    cases: Mapped[Big]
    amount: Mapped[float | None]
    """For rates, the denominator. For measurements, their sum, and then `cases` is their number."""
