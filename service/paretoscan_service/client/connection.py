"""The channel to a daemon."""

import os
from pathlib import Path
from typing import Any

import grpc
from pydantic import Field

from paretoscan.terms.errors import InputError
from paretoscan.terms.options import Options
from paretoscan_service.definitions.addresses import is_loopback

DEFAULT_SERVER = "127.0.0.1:50051"
MAX_MESSAGE_BYTES = 256 * 2**20

_OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.enable_http_proxy", 0),
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 2000),
    ("grpc.keepalive_time_ms", 30_000),  # So that a quiet stream notices a dead daemon.
    ("grpc.http2.max_pings_without_data", 0),
]


class Connection(Options):
    """Where the daemon is. Each field is a keyword of `Client`, and a flag of every client command."""

    server: str | None = Field(
        None, description=f"The daemon's HOST:PORT. By default PARETOSCAN_SERVER, or {DEFAULT_SERVER}."
    )
    token: str | None = Field(
        None, repr=False, description="A token's secret. Prefer PARETOSCAN_TOKEN, which others cannot see."
    )
    tls: bool | None = Field(None, description="Use TLS. By default with --tls-ca, or off loopback.")
    tls_ca: Path | None = Field(
        None, description="PEM certificate to trust. By default PARETOSCAN_TLS_CA, or the public authorities."
    )

    @property
    def address(self) -> str:
        return self.server or os.environ.get("PARETOSCAN_SERVER") or DEFAULT_SERVER

    def channel(self) -> grpc.Channel:
        authority = self.tls_ca or os.environ.get("PARETOSCAN_TLS_CA")
        secret = (self.token or os.environ.get("PARETOSCAN_TOKEN") or "").strip()
        if not (secret.isascii() and secret.isprintable()):
            raise InputError("That is not a token's secret. Check that it was copied as it was printed.")
        usual = bool(authority) or not is_loopback(self.address.rpartition(":")[0])
        if usual if self.tls is None else self.tls:
            trusted = grpc.ssl_channel_credentials(_read_authority(Path(authority)) if authority else None)
            channel = grpc.secure_channel(self.address, trusted, _OPTIONS)
        else:
            channel = grpc.insecure_channel(self.address, _OPTIONS)
        return grpc.intercept_channel(channel, _Bearer(secret)) if secret else channel


def _read_authority(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"--tls-ca {path} cannot be opened: {error.strerror}.") from None


class _Bearer(
    grpc.UnaryUnaryClientInterceptor, grpc.UnaryStreamClientInterceptor, grpc.StreamStreamClientInterceptor
):
    """gRPC's own call credentials need TLS, which a daemon on loopback may not have."""

    def __init__(self, secret: str) -> None:
        self._header = ("authorization", f"Bearer {secret}")

    def _send(self, continuation: Any, client_call_details: Any, request: Any) -> Any:
        metadata = [*(client_call_details.metadata or ()), self._header]
        return continuation(client_call_details._replace(metadata=metadata), request)

    intercept_unary_unary = intercept_unary_stream = intercept_stream_stream = _send  # type: ignore[assignment]
