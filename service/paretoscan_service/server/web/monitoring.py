"""The routes for machines: metrics and health."""

from flask import Blueprint, Response, g
from prometheus_client import CONTENT_TYPE_LATEST

from paretoscan_service.server.operations.health import database_fault
from paretoscan_service.server.operations.metrics import exposition

monitoring = Blueprint("monitoring", __name__)


@monitoring.get("/metrics")
def metrics() -> Response:
    return Response(exposition(g.runtime), content_type=CONTENT_TYPE_LATEST)


@monitoring.get("/health")
def health() -> tuple[dict[str, str], int]:
    """It needs no token, so it gives no reason."""
    well = database_fault(g.runtime.database) is None
    return {"status": "serving" if well else "not serving"}, 200 if well else 503
