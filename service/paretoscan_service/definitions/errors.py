"""Refusals that a caller can tell apart. Each has a stable reason, which the API passes on."""

from paretoscan.terms.errors import InputError

PRUNED = "raised nothing, and only its summary is kept. `paretoscan runs repeat {id}` makes its result again."
"""Of a run whose result retention has dropped."""


class NotFoundError(InputError):
    """Nothing has that name or number."""


class AlreadyExistsError(InputError):
    """The name is taken."""


class StateError(InputError):
    """The request is well formed, but the things that it names are not in a state to allow it."""


class HeldError(StateError):
    """A delivery was kept for review instead of being imported."""


class UnauthenticatedError(InputError):
    """The token is missing, unknown, expired or revoked."""


class PermissionDeniedError(InputError):
    """The caller's role does not allow it."""


class LimitError(InputError):
    """The daemon has as much of something as it allows. Trying again later may help."""


class UnavailableError(RuntimeError):
    """The daemon, its database or a feed cannot be reached now. Trying again may help."""
