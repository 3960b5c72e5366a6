from tests.service.server.operations.faults import hurried  # noqa: F401
