from tests.certificates import certificate  # noqa: F401
from tests.harness import database, live, postgres, serve, site  # noqa: F401
from tests.loopback import loopback  # noqa: F401
