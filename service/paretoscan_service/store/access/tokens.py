"""Making, revoking and recognising tokens."""

import hashlib
import secrets
from datetime import datetime
from typing import get_args

from sqlalchemy import or_, select
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError
from paretoscan_service.definitions.clock import spoken
from paretoscan_service.definitions.errors import AlreadyExistsError, NotFoundError, UnauthenticatedError
from paretoscan_service.definitions.options import Role, check_name
from paretoscan_service.store.access.roles import Caller
from paretoscan_service.store.database import lock_until_commit
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import Token

_PREFIX = "paretoscan_"  # So that scanners of leaked secrets can find one.


def identify(runtime: Runtime, secret: str | None) -> Caller:
    """Who holds a secret. Where no token is required, a caller without one is an admin."""
    if not secret:
        if runtime.require_tokens:
            raise UnauthenticatedError("This daemon needs a token. A command takes it from PARETOSCAN_TOKEN.")
        return Caller("admin")
    with runtime.database.transaction() as session:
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
    return Caller(token.role, token.name, hide_under, token.cases)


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
) -> tuple[Token, str]:
    """A token and its secret, which is not stored and cannot be shown again."""
    check_name("token", name)
    if role not in get_args(Role):
        raise InputError(f"A token needs a role: {', '.join(get_args(Role))}.")
    if expire_time and expire_time <= now:
        raise InputError("The token would have expired already. Give a later time.")
    lock_until_commit(session, f"token {name}")
    if session.get(Token, name):
        raise AlreadyExistsError(
            f'There is a token "{name}" already. The audit log knows a token by its name, so choose another.'
        )
    secret = _PREFIX + secrets.token_urlsafe(32)
    token = Token(
        name=name, role=role, cases=cases, digest=_digest(secret), create_time=now, expire_time=expire_time
    )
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
