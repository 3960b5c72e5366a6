"""Making, revoking and recognising tokens, and the sign-ins that stand for them in a browser."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import get_args

from sqlalchemy import delete, or_, select
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError
from paretoscan_service.definitions.clock import spoken
from paretoscan_service.definitions.errors import AlreadyExistsError, NotFoundError, UnauthenticatedError
from paretoscan_service.definitions.limits import NO_LIMITS, Limits
from paretoscan_service.definitions.options import Role, check_name
from paretoscan_service.store.access.limits import checked_limits
from paretoscan_service.store.access.roles import Caller
from paretoscan_service.store.database import lock_until_commit
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import SignIn, Token

_PREFIX = "paretoscan_"  # So that scanners of leaked secrets can find one.
_SIGN_IN_PREFIX = f"{_PREFIX}sign_in."
LONGEST_SIGN_IN = timedelta(days=30)


def identify(runtime: Runtime, secret: str | None) -> Caller:
    """Who holds a secret. Where no token is required, a caller without one is an admin."""
    if not secret:
        if runtime.require_tokens:
            raise UnauthenticatedError("This daemon needs a token. A command takes it from PARETOSCAN_TOKEN.")
        return Caller("admin")
    with runtime.database.transaction() as session:
        if secret.startswith(_SIGN_IN_PREFIX):
            live = SignIn.digest == _digest(secret), SignIn.expire_time > runtime.clock()
            if not (token := session.scalar(select(Token).join(SignIn).where(*live))):
                raise UnauthenticatedError("This sign-in has ended. Sign in again.")
        else:
            token = session.scalar(select(Token).filter_by(digest=_digest(secret)))
    if token is None:
        raise UnauthenticatedError("This token is not known here. Check that it was copied whole.")
    if token.revoke_time:
        raise UnauthenticatedError(f'The token "{token.name}" was revoked. Ask an admin for another.')
    if token.expire_time and token.expire_time <= runtime.clock():
        raise UnauthenticatedError(
            f'The token "{token.name}" expired on {spoken(token.expire_time)}. Ask an admin for another.'
        )
    hide_under = runtime.hide_under if token.role == "viewer" and not token.cases else 0
    limits = Limits(tuple(token.regions), tuple(token.streams), token.map)
    return Caller(token.role, token.name, hide_under, token.cases, limits)


def sign_in(runtime: Runtime, secret: str) -> str:
    """A new secret for a cookie, which stands for a token until `sign_out`."""
    if secret.startswith(_SIGN_IN_PREFIX):  # Else a copied cookie could be renewed, and outlive signing out.
        raise UnauthenticatedError("This is a browser's cookie. Sign in with the token itself.")
    name, now = identify(runtime, secret).token, runtime.clock()
    cookie = _SIGN_IN_PREFIX + secrets.token_urlsafe(32)
    with runtime.database.transaction() as session:
        session.execute(delete(SignIn).where(SignIn.expire_time <= now))
        session.add(SignIn(digest=_digest(cookie), token=name, expire_time=now + LONGEST_SIGN_IN))
    return cookie


def sign_out(runtime: Runtime, cookie: str) -> None:
    with runtime.database.transaction() as session:
        session.execute(delete(SignIn).filter_by(digest=_digest(cookie)))


def bearer(authorization: str | None) -> str | None:
    """The secret in an `Authorization` header. Any other scheme is a proxy's own."""
    scheme, _, secret = (authorization or "").partition(" ")
    return secret.strip() if scheme.lower() == "bearer" else None


def create_token(
    session: Session,
    name: str,
    role: str,
    now: datetime,
    expire_time: datetime | None = None,
    *,
    cases: bool = False,
    limits: Limits = NO_LIMITS,
) -> tuple[Token, str]:
    """A token and its secret, which is not stored and cannot be shown again."""
    check_name("token", name)
    if role not in get_args(Role):
        raise InputError(f"A token needs a role: {', '.join(get_args(Role))}.")
    if expire_time and expire_time <= now:
        raise InputError("The token would have expired already. Give a later time.")
    if limits and role not in ("viewer", "operator"):
        raise InputError("Only a viewer or an operator can be limited to regions or streams.")
    limits = checked_limits(session, limits)
    lock_until_commit(session, f"token {name}")
    if session.get(Token, name):
        raise AlreadyExistsError(
            f'There is a token "{name}" already. The audit log knows a token by its name, so choose another.'
        )
    secret = _PREFIX + secrets.token_urlsafe(32)
    token = Token(
        name=name, role=role, cases=cases, digest=_digest(secret), create_time=now, expire_time=expire_time
    )
    token.regions, token.streams, token.map = list(limits.regions), list(limits.streams), limits.map
    session.add(token)
    return token, secret


def revoke_token(session: Session, name: str, now: datetime) -> Token:
    token = session.get(Token, name)
    if token is None:
        raise NotFoundError(f'There is no token "{name}". See `paretoscan tokens list`.')
    token.revoke_time = token.revoke_time or now
    return token


def list_tokens(session: Session, paging: Paging = FIRST_PAGE) -> Page[Token]:
    return read_page(session, select(Token), paging, Token.name)


def has_admin(session: Session, now: datetime) -> bool:
    live = select(Token).filter_by(role="admin", revoke_time=None)
    return bool(session.scalar(live.where(or_(Token.expire_time.is_(None), Token.expire_time > now))))


def _digest(secret: str) -> str:
    """A secret has 256 random bits, so a slow or salted hash would add nothing."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
