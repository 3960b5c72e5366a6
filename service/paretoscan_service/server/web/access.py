"""Signing in, and the right that each route needs."""

from collections.abc import Mapping
from typing import Any

from flask import Blueprint, abort, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy.orm import Session
from werkzeug import Response

from paretoscan_service.definitions.errors import PermissionDeniedError, UnauthenticatedError
from paretoscan_service.definitions.limits import NO_LIMITS
from paretoscan_service.server.web.guards import is_secure
from paretoscan_service.store.access import audit, tokens
from paretoscan_service.store.access.roles import Right
from paretoscan_service.store.limits.sessions import LIMITS

RIGHTS: dict[str, Right | None] = {
    "access.sign_in": None,
    "access.sign_out": None,
    "api.description": "describe",
    "monitoring.health": None,
    "monitoring.metrics": "view",
    "today.page": "view",
    "signals.signal_list": "view",
    "signals.signal": "view",
    "runs.run_list": "view",
    "runs.run": "view",
    "runs.progress": "view",
    "runs.run_report": "view",
    "cases.of_signal": "cases",
    "cases.of_cluster": "cases",
    "signals.respond": "respond",
    "bulletins.page": "view",
    "review.explain": "respond",
    "review.of_job": "operate",
    "runs.rescan": "operate",
    "runs.cancel": "operate",
    **dict.fromkeys(["jobs.job_list", "jobs.job", "streams.stream_list", "streams.stream"], "view"),
    **dict.fromkeys(
        ["jobs.change", "jobs.new", "jobs.add", "jobs.backtest", "jobs.replay", "jobs.start"], "operate"
    ),
    **dict.fromkeys(["setup.start", "setup.add_map", "setup.counts", "setup.add_counts"], "operate"),
    **dict.fromkeys(["streams.deliver", "streams.decide", "streams.withdraw"], "operate"),
    **dict.fromkeys(["setup.declaration", "setup.archive"], "administer"),
}
"""By endpoint. None is open to all, and a route that is not here is open to nobody.

The RPCs under /api/v1/ are not here, because the API's own guard admits their callers."""

WHEN_LIMITED = {
    **dict.fromkeys(["api.description", "today.page", "streams.stream_list", "streams.stream"], True),
    **dict.fromkeys(["signals.signal_list", "signals.signal", "signals.respond"], True),
    **dict.fromkeys(["runs.run_list", "runs.run", "runs.progress", "runs.run_report"], True),
    **dict.fromkeys(["jobs.job_list", "jobs.job", "cases.of_signal", "cases.of_cluster"], True),
    **dict.fromkeys(["review.explain", "bulletins.page"], True),
    "monitoring.metrics": False,
}
"""Whether a token that is limited to regions or streams may open it, as in `api.rights`."""

_COOKIE = "paretoscan_token"
_RESPONSES = {
    "acknowledged": "AcknowledgeSignal",
    "dismissed": "DismissSignal",
    "assigned": "AssignSignal",
    "closed": "CloseSignal",
    "excluded": "ExcludeSignal",
    "included": "ExcludeSignal",
}
_UPLOADS = {"setup.add_map": "AddMap", "setup.add_counts": "ImportCounts", "streams.deliver": "ImportCounts"}
"""The routes that take files, each with the RPC that does the same."""

access = Blueprint("access", __name__)


def check_right() -> None:
    """Sets `g.caller`, unless the route is open."""
    if request.endpoint is None:
        return  # There is no such route, which Flask says next.
    if request.endpoint not in RIGHTS:
        if request.blueprint == "api":
            return
        abort(403, "This route has not been given a role.")
    if (right := RIGHTS[request.endpoint]) is None:
        return
    g.caller = tokens.identify(g.runtime, offered_secret())
    try:
        g.caller.require(right, when_limited=WHEN_LIMITED.get(request.endpoint, False))
    except PermissionDeniedError:
        if request.method == "POST" or right == "cases":
            with g.runtime.database.transaction() as session:
                record(session, {}, refused=True)
        raise
    LIMITS.set(g.caller.limits)


@access.teardown_app_request
def _lift_limits(_error: object) -> None:
    LIMITS.set(NO_LIMITS)


def takes_files() -> bool:
    return request.endpoint in _UPLOADS


def offered_secret() -> str | None:
    return tokens.bearer(request.headers.get("Authorization")) or request.cookies.get(_COOKIE)


def record(session: Session, details: Mapping[str, Any], *, refused: bool = False, action: str = "") -> None:
    """Audit this request, under the name of the RPC that does the same."""
    action = (
        action
        or _UPLOADS.get(request.endpoint or "")
        or {
            "signals.respond": _RESPONSES.get(request.form.get("response", ""), "AnnotateSignal"),
            "runs.rescan": "RunJob" if request.form.get("counts") == "latest" else "RepeatRun",
            "runs.cancel": "CancelRun",
            "streams.decide": "AcceptHold" if request.form.get("decision") == "accept" else "DiscardHold",
            "streams.withdraw": "WithdrawImport",
            "jobs.add": "CreateJob",
            "jobs.replay": "BacktestJob",
            **dict.fromkeys(["jobs.change", "jobs.start"], "UpdateJob"),
            "signals.signal": "DescribeCases",
            "cases.of_signal": "ListCases",
            "cases.of_cluster": "ListCases",
        }.get(request.endpoint or "", request.path)
    )
    if number := (request.view_args or {}).get("number"):
        details = {"id": number, **details}
    audit.record(session, g.caller, action, details, g.now, peer=request.remote_addr or "", refused=refused)


def sign_in_page(error: UnauthenticatedError) -> ResponseReturnValue:
    """Stands in for the page that was asked for, and leads back to it."""
    form = {} if takes_files() else request.form  # A stranger's upload is not read.
    offered = _COOKIE in request.cookies or "secret" in form
    target = request.full_path.rstrip("?") if request.method == "GET" else form.get("next", "/")
    page = render_template("sign_in.html", error=str(error) if offered else "", target=target)
    return page, 401, {"WWW-Authenticate": "Bearer"}


@access.post("/sign-in")
def sign_in() -> ResponseReturnValue:
    secret, target = request.form.get("secret", "").strip(), request.form.get("next", "")
    tokens.identify(g.runtime, secret)
    cookie = secret and tokens.sign_in(g.runtime, secret)
    is_ours = target.isprintable() and target.startswith(
        ("/?", "/signals", "/runs", "/jobs", "/streams", "/setup", "/explain", "/bulletin")
    )
    response = _signed_out(target if is_ours else url_for("today.page"))
    if cookie:
        response.set_cookie(_COOKIE, cookie, httponly=True, samesite="Lax", secure=is_secure())
    return response


@access.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    return _signed_out(url_for("today.page"))


def _signed_out(target: str) -> Response:
    """Ends this browser's sign-in, so that a copy of its cookie is of no use."""
    response = redirect(target, 303)
    if _COOKIE in request.cookies:
        tokens.sign_out(g.runtime, request.cookies[_COOKIE])
        response.delete_cookie(_COOKIE)
    return response
