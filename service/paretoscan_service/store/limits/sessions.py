"""Applies the limits of the reader in hand to every session that is opened for that reader."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import Select, Table, event, false, inspect
from sqlalchemy.orm import ORMExecuteState, Session, with_loader_criteria
from sqlalchemy.orm.attributes import set_committed_value

from paretoscan.terms.errors import counted
from paretoscan_service.definitions.errors import PermissionDeniedError
from paretoscan_service.definitions.limits import NO_LIMITS, Limits
from paretoscan_service.store.limits.cuts import Cuts
from paretoscan_service.store.limits.rows import Condition, Reach
from paretoscan_service.store.tables import AuditEntry, Base, Signal, SignalEvent

Query = TypeVar("Query")

LIMITS: ContextVar[Limits] = ContextVar("limits", default=NO_LIMITS)
"""A session keeps those that hold when it is first used."""

_NO_CHANGE = "A token that is limited to regions or streams can only respond to signals. Nothing was changed."


@contextmanager
def limited_to(limits: Limits) -> Iterator[None]:
    before = LIMITS.set(limits)
    try:
        yield
    finally:
        LIMITS.reset(before)


@contextmanager
def reading_as(session: Session, limits: Limits) -> Iterator[Session]:
    """A second session in the same transaction, for writing to a limited address."""
    if not limits:
        yield session
        return
    with Session(
        session.connection(), info={"limits": limits}, join_transaction_mode="rollback_only"
    ) as ours:
        yield ours


def limits_of(session: Session) -> Limits:
    limits: Limits = session.info.setdefault("limits", LIMITS.get())
    return limits


def limited(session: Session, query: Query) -> Query:
    """With a condition for each table that it reads directly.

    No event sees a `COPY`, and SQLAlchemy's own criteria miss a table that is named only within `AND`.
    """
    if not (limits_of(session) and isinstance(query, Select)):
        return query
    conditions = {table.__tablename__: holds for table, holds in _view(session).conditions.items()}
    names = [source.name for source in query.get_final_froms() if isinstance(source, Table)]
    return query.where(*(conditions[name] for name in names if name in conditions))


class _View(NamedTuple):
    conditions: dict[type[Base], Condition]
    cuts: Cuts


def _view(session: Session) -> _View:
    if "view" not in session.info:
        connection, limits = session.connection(), limits_of(session)
        reach = Reach(connection, limits)
        none: Any = {mapper.class_: false() for mapper in Base.registry.mappers}
        session.info["view"] = _View(none | reach.conditions(), Cuts(connection, limits, reach.jobs))
    view: _View = session.info["view"]
    return view


@event.listens_for(Session, "do_orm_execute")
def _choose_rows(state: ORMExecuteState) -> None:
    if not limits_of(state.session) or state.is_column_load:
        return
    if not state.is_select:
        raise PermissionDeniedError(_NO_CHANGE)
    conditions = _view(state.session).conditions.items()
    criteria = (with_loader_criteria(table, holds, include_aliases=True) for table, holds in conditions)
    state.statement = limited(state.session, state.statement).options(*criteria)


@event.listens_for(Base, "load", propagate=True)
@event.listens_for(Base, "refresh", propagate=True)
def _cut(row: Base, context: Any, _names: object = None) -> None:
    session = getattr(context, "session", None)
    if session and limits_of(session):
        for name, value in _view(session).cuts.of(row).items():
            set_committed_value(row, name, value)


@event.listens_for(Session, "before_flush")
def _refuse_changes(session: Session, *_: object) -> None:
    """A row that was cut must never be written back, and one district must not settle another's signal."""
    if not limits_of(session):
        return
    if session.deleted or not all(isinstance(row, SignalEvent | AuditEntry) for row in session.new):
        raise PermissionDeniedError(_NO_CHANGE)
    for row in filter(session.is_modified, session.dirty):
        if not isinstance(row, Signal):
            raise PermissionDeniedError(_NO_CHANGE)
        changed = {column.key for column in inspect(row).attrs if column.history.has_changes()}
        if changed - {"update_time"} and (others := row.cluster.other_regions):
            raise PermissionDeniedError(
                f"Signal {row.id} also covers {counted(len(others), 'region')} beyond yours, so you can only "
                "add notes to it. Nothing was changed."
            )
