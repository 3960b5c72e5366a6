"""Keeps other web sites from reading the console or acting through a user's browser."""

import ipaddress
import secrets
from collections.abc import Collection
from urllib.parse import urlsplit

from flask import Response, abort, g, request

_COOKIE = "paretoscan_form"
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_POLICY = "connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"


def check_host(hosts: Collection[str]) -> None:
    """A stranger's name can be pointed at this address, which would let that site read these pages.

    An IP address cannot, so any is accepted. Ports are ignored, so that a tunnel works.
    """
    name = _host_name(request.headers.get("Host", ""))
    if not name or name not in {"localhost", *map(_host_name, hosts)}:
        try:
            ipaddress.ip_address(name)
        except ValueError:
            abort(400, "The console does not answer to this host name. Add it with `serve --web-host`.")


def _host_name(host: str) -> str:
    try:
        return "" if set(host) & set("@/\\?#") else (urlsplit(f"//{host}").hostname or "").rstrip(".")
    except ValueError:
        return ""


def form_token() -> str:
    """What a form must send back. It matches a cookie, so it holds across restarts and daemons."""
    if "form_token" not in g:
        g.form_token = request.cookies.get(_COOKIE) or secrets.token_urlsafe()
    return str(g.form_token)


def check_form() -> None:
    """Another port of this host can set our cookie, so the browser's word on the sender counts too."""
    if only_reads():
        return
    token, sent = request.cookies.get(_COOKIE, ""), request.form.get("form_token", "")
    if _is_from_another_site() or not (token and secrets.compare_digest(token.encode(), sent.encode())):
        abort(403, "This form did not come from the console, so nothing was done. Open its page again.")


def check_program() -> None:
    """A program sends no form token, but a browser always tells when another site makes it send a request."""
    if not only_reads() and _is_from_another_site():
        abort(403, "A page of another site cannot change anything here. Nothing was done.")


def is_secure() -> bool:
    """Behind a proxy the request is plain HTTP, but the proxy or the browser tells how it was sent."""
    told = (request.headers.get(name, "") for name in ("X-Forwarded-Proto", "Origin"))
    return request.is_secure or any(value.startswith("https") for value in told)


def only_reads() -> bool:
    return request.method in ("GET", "HEAD", "OPTIONS")


def _is_from_another_site() -> bool:
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site:
        return site != "same-origin"
    return origin is not None and origin.partition("://")[2] != request.host


def protect(response: Response, policy: str) -> Response:
    response.headers.update({**_HEADERS, "Content-Security-Policy": f"{policy}; {_POLICY}"})
    if "form_token" in g and _COOKIE not in request.cookies:
        response.set_cookie(_COOKIE, g.form_token, httponly=True, samesite="Lax", secure=is_secure())
    return response
