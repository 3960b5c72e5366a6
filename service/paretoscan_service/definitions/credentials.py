"""Credentials: ours, which the daemon's environment gives for `${NAME}`, and those of the servers we call."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote

from paretoscan.terms.errors import InputError
from paretoscan_service.definitions.errors import StateError

if TYPE_CHECKING:
    from ssl import SSLContext

_REFERENCE = re.compile(r"\$\{([A-Za-z_]\w*)\}")
_PASSWORD = re.compile(r"://[^/:?#\[]*:(?!\d*(?:[/?#]|$))([^@]*)@")
"""What follows a colon is a password unless it is a port, after which an @ belongs to a path or a query."""
_PARAMETER = re.compile(r"(?<=[?&;])([^=&;?]+)=([^&;]*)")
_HEADER = re.compile(r"^\s*([\w.-]+)\s*:(?!//)(.*)")

# Names are judged in lower case, with an underscore between their words.
_SECRET_NAME = re.compile(
    r"(token|secret|password|passwd|passphrase|pwd|signature|cookie|credentials?|authorization"
    r"|(^|_|api|app|access|account|auth|client|private|secret|service|subscription|user)_?key"
    r"|(^|_)(pass|pw|auth|sig|jwt|bearer))(_?(\d+|value))?$"
)
_HARMLESS_NAME = re.compile(
    r"(^|_)(ssl|tls|public|primary|foreign|sort|partition|row|series|dataset|date|time|geo|region|county)_?key$"
    r"|^(page|next)_token$"
)
"""These name a file, a column or a page."""

_SYSTEM_BUNDLES = (
    "/etc/ssl/certs/ca-certificates.crt",  # Debian, Ubuntu, Alpine, Arch
    "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",  # Red Hat, Fedora
    "/etc/ssl/ca-bundle.pem",  # SUSE
)
"""For a Python that brings its own OpenSSL, as conda's does, and so does not find them."""


def has_reference(text: str) -> bool:
    return _REFERENCE.search(text) is not None


def is_set(text: str) -> bool:
    """Whether the environment has a value for each reference."""
    return all(os.environ.get(name) for name in _REFERENCE.findall(text))


def with_stand_in(text: str, stand_in: str) -> str:
    return _REFERENCE.sub(stand_in, text)


def refusal(option: str) -> InputError:
    return InputError(
        f"{option} holds a password or token, and those are never stored. Put it in the daemon's "
        "environment, and write ${NAME} in its place, in single quotes so that the shell leaves it alone."
    )


def refuse_written_secret(option: str, text: str) -> None:
    """Refuse an address or header with a credential written out in one of the usual places."""
    if any(value.strip() and not has_reference(value) for value in _secrets_in(text)):
        raise refusal(option)


def _secrets_in(text: str) -> list[str]:
    """An ODBC connection string is escaped whole within its address, so that is looked into as well."""
    named = [*_PARAMETER.findall(text), *_PARAMETER.findall(unquote(text)), *_HEADER.findall(text)]
    return [*_PASSWORD.findall(text), *(value for name, value in named if _names_a_secret(name))]


def _names_a_secret(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unquote(name))
    words = "_".join(re.findall(r"[a-z\d]+", spaced.lower()))
    return bool(_SECRET_NAME.search(words)) and not _HARMLESS_NAME.search(words)


def expand(text: str) -> str:
    return _REFERENCE.sub(lambda reference: _value(reference[1]), text)


def expand_address(address: str) -> str:
    """As `expand`, but a value that stands for a password or a parameter is escaped for its place."""

    def escaped(reference: re.Match[str]) -> str:
        before, after = address[: reference.start()], address[reference.end() :]
        inside = re.search(r"://[^/]*$", before) and re.match(r"[^/?]*@", after)
        return quote(_value(reference[1]), safe="") if inside or "?" in before else _value(reference[1])

    return _REFERENCE.sub(escaped, address)


def conceal(message: str, templates: Iterable[str | None]) -> str:
    """Take the values that some addresses refer to out of a library's message."""
    for name in sorted({name for text in templates for name in _REFERENCE.findall(text or "")}):
        value = os.environ.get(name, "")
        parts = _secrets_in(value)
        for secret in filter(None, [value, quote(value, safe=""), *parts, *map(unquote, parts)]):
            message = message.replace(secret, f"${{{name}}}")
    return message


@cache
def trusted_authorities() -> "SSLContext":
    """The public authorities and the system's, unless `SSL_CERT_FILE` or `SSL_CERT_DIR` names others."""
    import httpx

    context = httpx.create_ssl_context()
    if not (os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR")):
        context.load_default_certs()
        for bundle in _SYSTEM_BUNDLES:
            with suppress(OSError):
                context.load_verify_locations(bundle)
    return context


def _value(name: str) -> str:
    if name == "PGPASSWORD":
        raise StateError(
            "${PGPASSWORD} is the password of the daemon's own database, and is sent nowhere else. Put this "
            "address's secret in a variable of its own."
        )
    if not os.environ.get(name):
        raise StateError(
            f"${{{name}}} is not set in the daemon's environment. Set it, and restart the daemon."
        )
    return os.environ[name]
