"""Assembles the console: its guards, its pages and what it says when a request fails."""

import logging
from collections.abc import Collection
from datetime import datetime

import jinja2
from flask import Flask, Response, g, render_template, request
from flask.typing import ResponseReturnValue
from markupsafe import Markup
from sqlalchemy.exc import DataError
from sqlalchemy.orm import object_session
from werkzeug.exceptions import HTTPException
from werkzeug.http import HTTP_STATUS_CODES

from paretoscan.results.figures import report, wording
from paretoscan.results.figures.drawing import asset
from paretoscan.terms.errors import InputError, counted
from paretoscan_service.client.connection import MAX_MESSAGE_BYTES
from paretoscan_service.definitions import clock
from paretoscan_service.definitions.errors import (
    LimitError,
    NotFoundError,
    PermissionDeniedError,
    StateError,
    UnauthenticatedError,
    UnavailableError,
)
from paretoscan_service.definitions.signal_outcomes import OUTCOMES
from paretoscan_service.jobs.scanning.reports import duration
from paretoscan_service.server.api.guard import Guard
from paretoscan_service.server.gateway import serving
from paretoscan_service.server.gateway.calls import Gateway
from paretoscan_service.server.gateway.routes import PREFIX
from paretoscan_service.server.web import access, forms, guards
from paretoscan_service.server.web.bulletins import bulletins
from paretoscan_service.server.web.cases import cases
from paretoscan_service.server.web.jobs import jobs
from paretoscan_service.server.web.monitoring import monitoring
from paretoscan_service.server.web.review import review
from paretoscan_service.server.web.runs import pages
from paretoscan_service.server.web.setup import setup
from paretoscan_service.server.web.signals import signals
from paretoscan_service.server.web.small_counts import HidingEnvironment
from paretoscan_service.server.web.streams import streams
from paretoscan_service.server.web.today import today
from paretoscan_service.server.web.trials import Trials
from paretoscan_service.store.access.roles import ADMIN_OPTIONS
from paretoscan_service.store.database import OUTAGES
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import Run, SignalEvent

log = logging.getLogger(__name__)

_LARGEST_FORM = 2**18
_STYLE = report.STYLE + Markup().join(
    asset("paretoscan_service.server.web", f"{name}.css") for name in ("pictures", "console", "review")
)
_SCRIPT = report.SCRIPT + Markup().join(
    asset("paretoscan_service.server.web", f"{name}.js") for name in ("maps", "setup", "console", "review")
)
_POLICY = report.content_policy(_STYLE, _SCRIPT)
_REFUSALS = {
    PermissionDeniedError: 403,
    LimitError: 429,
    NotFoundError: 404,
    StateError: 409,
    InputError: 400,
    UnavailableError: 503,
}
"""The first that fits an error decides its status."""


def create_app(runtime: Runtime, hosts: Collection[str] = (), guard: Guard | None = None) -> Flask:
    """`guard` is that of the gRPC server, so that calls by either way count against the same limits."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = _LARGEST_FORM
    hosts = [*hosts, runtime.public_url.partition("://")[2]]
    policy = _POLICY + (
        f" {runtime.tiles.origin}" if runtime.tiles else ""
    )  # It ends with its images' sources.
    gateway = Gateway(runtime, guard or Guard(runtime))
    trials = Trials()
    app.jinja_environment = HidingEnvironment
    app.jinja_options = {"undefined": jinja2.StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.globals.update(
        style=_STYLE,
        script=_SCRIPT,
        say=wording,
        counted=counted,
        spoken=clock.spoken,
        ago=_ago,
        zone_of=_zone_of,
        outcomes=OUTCOMES,
        admin_options=ADMIN_OPTIONS,
        form_token=guards.form_token,
    )

    app.jinja_env.filters["by_controls"] = forms.by_controls

    @app.before_request
    def admit() -> None:
        g.runtime, g.gateway, g.now, g.caller = runtime, gateway, runtime.clock(), None
        g.trials = trials
        guards.check_host(hosts)
        if _is_api():
            guards.check_program()
            access.check_right()
        elif access.takes_files():
            guards.check_program()
            access.check_right()  # The form is large, so it is read only for a caller who may send it.
            request.max_content_length = request.max_form_memory_size = MAX_MESSAGE_BYTES
            guards.check_form()
        else:
            guards.check_form()
            access.check_right()

    @app.after_request
    def protect(response: Response) -> Response:
        return guards.protect(response, g.get("policy", policy))

    for blueprint in (
        today,
        signals,
        pages,
        jobs,
        streams,
        setup,
        cases,
        review,
        bulletins,
        monitoring,
        access.access,
    ):
        app.register_blueprint(blueprint)
    app.register_blueprint(serving.blueprint(gateway, access.offered_secret))
    app.register_error_handler(Exception, _refusal)
    return app


def _ago(moment: datetime) -> str:
    return f"{duration(g.now - moment)} ago" if moment <= g.now else f"in {duration(moment - g.now)}"


def _zone_of(row: Run | SignalEvent) -> str:
    """The time zone of its job."""
    session = object_session(row)
    return get_job(session, row.job).definition.timezone if session else "UTC"


def _is_api() -> bool:
    return request.path.startswith(f"{PREFIX}/")


def _refusal(error: Exception) -> ResponseReturnValue:
    if _is_api():
        return serving.refusal(error)
    if isinstance(error, UnauthenticatedError):
        return access.sign_in_page(error)
    status, message = _reason(error)
    return render_template("refusal.html", heading=HTTP_STATUS_CODES[status], message=message), status


def _reason(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.code or 500, error.description or ""
    for kind, status in _REFUSALS.items():
        if isinstance(error, kind):
            return status, str(error)
    if isinstance(error, DataError):
        return 400, "The request holds a value that cannot be stored. Check the address or the form."
    if isinstance(error, OUTAGES):
        return 503, "The database is not answering, so nothing can be shown. This is not an all-clear."
    log.error("A page failed unexpectedly", exc_info=error)
    return 500, f"Unexpected {type(error).__name__}. The daemon's log has the details."
