"""`paretoscan` with its waits shortened, so that a test of a fault need not sit through them."""

from datetime import timedelta

from paretoscan_service.alerts import outbox
from paretoscan_service.cli import main, serve
from paretoscan_service.feeds import inbox
from paretoscan_service.jobs.scanning import leases, worker
from paretoscan_service.server import daemon
from paretoscan_service.store import frozen

if __name__ == "__main__":
    leases.LEASE = frozen.SILENCE = timedelta(seconds=3)
    leases.RETRY = outbox.FIRST_RETRY = outbox.LONGEST_RETRY = inbox.QUIET = timedelta(seconds=0.3)
    daemon.LONGEST_WAIT = timedelta(seconds=1)
    worker.IDLE_SECONDS = serve.REVIVE_SECONDS = 0.3
    main()
