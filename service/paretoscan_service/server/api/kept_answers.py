"""Answers a repeated request from memory, for as long as nothing has been written to the database."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from paretoscan_service.server.api.handlers import Context, Handlers

Handler = TypeVar("Handler", bound=Callable[..., Any])

_MOST_ANSWERS, _LARGEST_BYTES = 256, 2**18


def kept_until_a_write(handler: Handler) -> Handler:
    """For a handler that reads only its request, the tables and what its caller may see, and not the clock.

    Each caller gets a copy, because the guard then hides small counts in it.
    """

    @functools.wraps(handler)
    def answer(self: Handlers, request: Any, context: Context) -> Any:
        snapshot, key = (
            self.runtime.database.snapshots.current(),
            (type(request), request.SerializeToString(), self.caller.hide_under, self.caller.limits),
        )
        when, kind, encoded = self.answers.get(key, (None, None, b""))
        if snapshot is not None and when == snapshot:
            return kind.FromString(encoded)
        response = handler(self, request, context)
        if len(self.answers) >= _MOST_ANSWERS:
            self.answers.clear()
        if response.ByteSize() + len(key[1]) <= _LARGEST_BYTES:
            self.answers[key] = snapshot, type(response), response.SerializeToString()
        return response

    return cast(Handler, answer)
