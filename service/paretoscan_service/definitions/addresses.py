"""Where a daemon may listen, and the certificate that it shows there."""

import ipaddress
import re
import ssl
from dataclasses import dataclass
from pathlib import Path

from paretoscan.terms.errors import InputError


@dataclass(frozen=True)
class Tls:
    """PEM files."""

    certificate: Path
    key: Path

    def __post_init__(self) -> None:
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self.certificate, self.key, password="")
        except OSError as error:
            raise InputError(
                f"{self.certificate} and {self.key} cannot be used: {error.strerror}. --tls-cert takes a PEM "
                "certificate, and --tls-key its own PEM key without a passphrase."
            ) from None


def split_address(option: str, address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdecimal() and int(port) < 2**16):
        raise InputError(f'{option} cannot be "{address}". Give HOST:PORT, such as 127.0.0.1:8000.')
    return host, int(port)


def checked_public_url(url: str) -> str:
    """The address without a slash at its end."""
    if not re.fullmatch(r"https?://([\w.-]+|\[[\da-fA-F:.]+\])(:\d+)?/?", url):
        raise InputError(
            f'--public-url cannot be "{url}". Give the console\'s own address with no path, such as '
            "https://clusters.example.org."
        )
    return url.rstrip("/")


def is_loopback(host: str) -> bool:
    """Any other name than `localhost` could be made to mean anything."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_exposure(option: str, address: str, *, tls: bool, tokens: bool, proxy: bool) -> None:
    """Refuse an address that other machines can reach, unless something protects it."""
    host, _ = split_address(option, address)
    if not (is_loopback(host) or proxy or (tls and tokens)):
        needs = ["--tls-cert and --tls-key"] * (not tls) + ["--require-tokens"] * (not tokens)
        raise InputError(
            f"{option} {address} is open to other machines, so it needs {', and '.join(needs)}. If only a "
            "proxy can reach it, and that provides TLS and checks who is calling, say so with --behind-proxy."
        )
