"""Checking Apprise addresses, and sending to one."""

import difflib
import logging
import os
import re
import ssl
from collections.abc import Callable
from typing import Any, NamedTuple

import apprise
from apprise.attachment.memory import AttachMemory
from apprise.manager_plugins import NotificationManager
from apprise.plugins.email import NotifyEmail
from apprise.utils.parse import parse_urls

from paretoscan.terms.errors import InputError
from paretoscan_service.alerts.mail import Picture, as_html
from paretoscan_service.definitions import credentials
from paretoscan_service.definitions.limits import split_limits

logging.getLogger("apprise").propagate = False  # Its messages quote addresses, credentials included.
logging.getLogger("urllib3").setLevel(logging.ERROR)  # So do the warnings of the library that it sends with.

_STAND_IN = "reference0"
_LONGEST_SUBJECT = 200
_ANSWER_SECONDS = 30.0
_LONGEST_SEND_SECONDS = 300
"""For all the parts and recipients of one message to one address."""


class Message(NamedTuple):
    title: str
    body: str
    is_fault: bool
    link: str = ""
    pictures: Callable[[], list[Picture]] = list
    """They are drawn only for mail."""


_EXAMPLES = (
    "It needs an Apprise address, such as mailto://host?from=me@x.org&to=you@x.org, json://host/path or "
    "'${SLACK_URL}'."
)


def check_address(address: str, option: str = "--notify") -> None:
    """Refuse an address that Apprise does not know, or that has a credential written out."""
    address, limits = split_limits(address)
    if limits and option not in ("--notify", "--digest", "--bulletin"):
        raise InputError(f"{option} cannot be limited to regions or streams.")
    if re.search(r"\s[\w-]+\s*=|[?&#](regions|streams)=", address, re.IGNORECASE):  # It would get everything.
        raise InputError(f"{option} takes its limits after a space, as in 'ADDRESS regions=A,B streams=C'.")
    credentials.refuse_written_secret(option, address)
    if fault := address_fault(address, unset_is_fault=False):
        raise InputError(f"{option} cannot be used. {fault}")
    targets = list(_sender(credentials.with_stand_in(address, _STAND_IN)))
    if len(targets) > 1:
        raise InputError(f"{option} takes one address. Repeat it for another.")
    for target in targets:
        plain, masked = (set(re.split("[/:@?&=]", target.url(privacy=hidden))) for hidden in (False, True))
        if any(_STAND_IN not in secret.lower() for secret in plain - masked):
            raise credentials.refusal(option)


def address_fault(address: str, *, unset_is_fault: bool = True) -> str | None:
    """Why no alert could reach an address, as far as that shows without sending one. It quotes no secret."""
    address, _ = split_limits(address)
    scheme, schemes = re.match(r"\s*([^\s$:/]+)://", address), NotificationManager().schemas()
    # Apprise also takes the web addresses that some services give out for their hooks.
    if scheme and scheme[1].lower() not in (*schemes, "http", "https"):
        near = difflib.get_close_matches(scheme[1].lower(), schemes, 1)
        return f'Apprise has no scheme "{scheme[1][:40]}". ' + (
            f'Did you mean "{near[0]}"?' if near else _EXAMPLES
        )
    try:
        return None if _sender(credentials.expand_address(address)) else _EXAMPLES
    except InputError as error:
        if not (scheme or address.startswith("${")):
            return _EXAMPLES
        return str(error) if unset_is_fault else None
    except Exception as error:  # Its text may quote a secret.
        return f"It cannot be read ({type(error).__name__})." if unset_is_fault else None


def send(address: str, message: Message) -> str | None:
    """Returns what went wrong, if anything did. The caller has held the message to the address's limits."""
    kind = apprise.NotifyType.FAILURE if message.is_fault else apprise.NotifyType.WARNING
    try:
        if not (sender := _sender(credentials.expand_address(split_limits(address)[0]))):
            return f"{address} is not an address that Apprise knows."
        with sender.notify(notify_type=kind, **_parts(sender[0], message)) as sent:
            return None if sent else f"{address} did not take it{_reason(sender[0], sent)}."
    except InputError as error:
        return str(error)
    except Exception as error:  # Raised, it would hold up every later alert. Its text may quote a secret.
        return f"{address} could not be used ({type(error).__name__})."


def _parts(target: Any, message: Message) -> dict[str, Any]:
    """Mail gets pictures, and a subject that tells the news without being opened. The rest get plain text."""
    text = f"{message.body}\n{message.link}".strip()
    if not (isinstance(target, NotifyEmail) and target.resolve_format("html") == apprise.NotifyFormat.HTML):
        return {"title": message.title, "body": text, "body_format": apprise.NotifyFormat.TEXT}
    target.inline, pictures = True, message.pictures()
    lead = message.body.partition("\n")[0]
    return {
        "title": f"{message.title}. {lead}"[:_LONGEST_SUBJECT] if pictures else message.title,
        "body": as_html(text, message.link, pictures),
        "body_format": apprise.NotifyFormat.HTML,
        "attach": [AttachMemory(one.png, one.name, "image/png") for one in pictures] or None,
    }


def _reason(target: Any, outcome: apprise.AppriseResult) -> str:
    """In our own words, because Apprise's can quote a secret."""
    said = " ".join(entry.message for entry in outcome.logs())
    if status := re.search(r"error=(\d{3})\b", said):
        return f": it answered with HTTP status {status[1]}"
    if "connection error" not in said.lower():
        return ""
    if isinstance(target, NotifyEmail):
        return ": the connection, its certificate or the password failed"
    return ": the connection or its certificate failed, or no answer came in time"


def _sender(address: str) -> apprise.Apprise:
    """Left to itself, Apprise can report success for a redirect to a sign-in page, or an optional failure."""
    asset = apprise.AppriseAsset(http_redirects=False, service_timeout=_LONGEST_SEND_SECONDS)
    sender = apprise.Apprise(asset=asset)
    if not sender.add([_with_one_query(one) for one in parse_urls(address)]):
        sender.clear()
    for target in sender:
        target.optional = False
        # Apprise waits 4 seconds. A receiver that is slower takes the alert, and would get it at each retry.
        if not re.search("[?&]rto=", address):
            target.socket_read_timeout = _ANSWER_SECONDS
        if isinstance(target, NotifyEmail) and not re.search("[?&]cto=", address):
            target.socket_connect_timeout = _ANSWER_SECONDS  # For mail, this limits each answer too.
        if target.verify_certificate and not os.environ.keys() & {"REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"}:
            # It goes to `requests`, which would otherwise trust none of an intranet's own authorities.
            authorities: Any = ssl.get_default_verify_paths().cafile
            target.verify_certificate = authorities or True
    return sender


def _with_one_query(address: str) -> str:
    """Who adds an option to `${URL}` cannot see whether it has a query, so both ? and & are taken."""
    first, *options = re.split("[?&](?=(?:overflow|rto|cto)=)", address)
    return f"{first}{'&' if '?' in first else '?'}{'&'.join(options)}" if options else first
