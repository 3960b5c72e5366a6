"""What each role may do."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy.orm import Session

from paretoscan.terms.errors import flag
from paretoscan_service.definitions.errors import PermissionDeniedError
from paretoscan_service.definitions.limits import NO_LIMITS, Limits
from paretoscan_service.definitions.options import Role

Right = Literal["describe", "view", "feed", "respond", "operate", "cases", "administer"]

HOLDERS: dict[Right, tuple[Role, ...]] = {
    "describe": ("viewer", "feeder", "operator", "admin"),
    "view": ("viewer", "operator", "admin"),
    "feed": ("feeder", "operator", "admin"),
    "respond": ("operator", "admin"),
    "operate": ("operator", "admin"),
    "cases": ("admin",),
    "administer": ("admin",),
}
"""`describe` covers maps and streams, which a feeder needs. `view` covers everything else that is read,
but single cases. Any token can be given `cases` beside its role."""

WITHIN_LIMITS: tuple[Right, ...] = ("describe", "view", "respond", "cases")
"""The only rights that a token keeps when it is limited to regions or streams."""

ADMIN_OPTIONS = ("inbox", "url", "header", "sql_url", "query", "notify", "heartbeat", "digest", "bulletin")
"""The options that make the daemon read from somewhere, or write to somewhere."""


@dataclass(frozen=True)
class Caller:
    role: Role
    token: str | None = None
    """The token's name. None on a daemon that asks for no tokens."""
    hide_under: int = 0
    """Counts from 1 to just under this are hidden from the caller."""
    cases: bool = False
    limits: Limits = NO_LIMITS

    def may(self, right: Right) -> bool:
        if self.limits and right not in WITHIN_LIMITS:
            return False
        return self.role in HOLDERS[right] or (right == "cases" and self.cases)

    def require(self, right: Right, what: str = "This", *, when_limited: bool = False) -> None:
        """`when_limited` says that it is open to a token that is limited to regions or streams."""
        if self.limits and not (when_limited and right in WITHIN_LIMITS):
            raise PermissionDeniedError(
                f'{what} is not open to the token "{self.token}", which is limited to {self.limits}.'
            )
        if right == "cases" and not self.may(right):
            raise PermissionDeniedError(
                f'{what} needs the right to see cases, which the token "{self.token}" lacks. An admin can '
                "make one with `paretoscan tokens add NAME --role ROLE --cases`."
            )
        if not self.may(right):
            raise PermissionDeniedError(
                f'{what} needs the role {" or ".join(HOLDERS[right])}, but the token "{self.token}" has the '
                f"role {self.role}. Nothing was changed."
            )


def act_as(session: Session, caller: Caller) -> None:
    """Hold what a session does to a caller's role. One with no caller is the daemon's own."""
    session.info["caller"] = caller


def check_admin_options(session: Session, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
    """Call this before so much as looking at a new folder or address. Anyone may leave one as it is."""
    caller: Caller | None = session.info.get("caller")
    for name in ADMIN_OPTIONS:
        if caller and (before.get(name) or None) != (after.get(name) or None):
            caller.require("administer", f"Changing {flag(name)}")
