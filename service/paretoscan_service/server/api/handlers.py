"""What the handlers of all services share."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import grpc
from sqlalchemy.orm import Session

from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.server.api.calls import CALL
from paretoscan_service.server.api.rights import is_audited
from paretoscan_service.store.access.roles import Caller, act_as
from paretoscan_service.store.kept_rows import KeptRows
from paretoscan_service.store.paging import Paging
from paretoscan_service.store.runtime import Runtime

Context = grpc.ServicerContext


class Handlers:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.answers: dict[object, Any] = {}
        """For `kept_until_a_write`."""

    @property
    def caller(self) -> Caller:
        return CALL.get().caller

    def now(self) -> datetime:
        return self.runtime.clock()

    @contextmanager
    def transaction(self, validate_only: bool = False) -> Iterator[Session]:
        """A dry run does all the work and then rolls it back, so it cannot differ from the real thing."""
        call = CALL.get()
        with self.runtime.database.transaction() as session:
            act_as(session, call.caller)
            yield session
            if validate_only:
                session.flush()
                session.rollback()
            elif is_audited(call.method):
                call.record(session, self.now())

    def wanted(self, context: Context) -> bool:
        """Whether a stream still has its caller. A daemon that stops tells the caller to come back."""
        if self.runtime.stopping.is_set():
            raise UnavailableError("The daemon is stopping.")
        return bool(context.is_active())


def paging(request: Any, kept: KeptRows | None = None) -> Paging:
    if kept and CALL.get().caller.limits:
        kept = kept.emptied()  # A limited caller's rows are cut, so they are not shared with others.
    return Paging(request.page_size, request.page_token, kept)
