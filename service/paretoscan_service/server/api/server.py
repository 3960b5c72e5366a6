"""Assembles the gRPC server: the services, health and reflection."""

from concurrent.futures import ThreadPoolExecutor

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from paretoscan.terms.errors import InputError
from paretoscan_service.client.connection import MAX_MESSAGE_BYTES
from paretoscan_service.definitions.addresses import Tls, split_address
from paretoscan_service.server.api.guard import Guard
from paretoscan_service.server.api.servicers import SERVICERS
from paretoscan_service.store.runtime import Runtime

MOST_CALLS = 250
"""At once. Each holds a thread, and an open stream holds it for long."""


class Api:
    """The server, bound to its address but not yet answering."""

    def __init__(self, runtime: Runtime, listen: str, tls: Tls | None = None) -> None:
        options = [
            ("grpc.so_reuseport", 0),  # Else a second daemon would silently share the port.
            ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
            ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
            ("grpc.keepalive_time_ms", 60_000),  # Else a watcher that vanished keeps its place for two hours.
        ]
        self.guard = Guard(runtime)
        self._server = grpc.server(
            ThreadPoolExecutor(MOST_CALLS, "api"),
            interceptors=[self.guard],
            options=options,
            maximum_concurrent_rpcs=MOST_CALLS,
        )
        for handlers, add in SERVICERS.values():
            add(handlers(runtime), self._server)
        self._health = health.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        self.set_healthy(False)
        reflection.enable_server_reflection(
            [*SERVICERS, health.SERVICE_NAME, reflection.SERVICE_NAME], self._server
        )

        host, _ = split_address("--listen", listen)
        try:
            self.address = f"{host}:{self._bind(listen, tls)}"
        except RuntimeError:
            raise InputError(
                f"Cannot listen on {listen}. Stop what is using it, or change --listen."
            ) from None

    def start(self) -> None:
        self._server.start()

    def set_healthy(self, healthy: bool) -> None:
        states = health_pb2.HealthCheckResponse
        for service in ("", *SERVICERS):
            self._health.set(service, states.SERVING if healthy else states.NOT_SERVING)

    def stop(self, grace: float) -> None:
        self._health.enter_graceful_shutdown()
        self._server.stop(grace).wait(grace + 1)

    def _bind(self, listen: str, tls: Tls | None) -> int:
        if tls is None:
            return self._server.add_insecure_port(listen)
        pair = (tls.key.read_bytes(), tls.certificate.read_bytes())
        return self._server.add_secure_port(listen, grpc.ssl_server_credentials([pair]))
