from dataclasses import replace
from typing import get_args

import pytest

from paretoscan_service.client import Client
from paretoscan_service.definitions.options import Role
from paretoscan_service.server.api.server import Api
from paretoscan_service.store.access.tokens import create_token


class Guarded:
    """A second API on a site, which needs tokens and hides counts under 5. Each role has a client."""

    def __init__(self, site):
        self.runtime = replace(site.runtime, require_tokens=True, hide_under=5)
        self.api = Api(self.runtime, "127.0.0.1:0")
        self.api.start()
        with site.database.transaction() as session:
            self.secrets = {role: create_token(session, role, role, site.now)[1] for role in get_args(Role)}
        self.secrets |= {"nobody": None, "stranger": "paretoscan_unknown"}
        self.clients = {who: Client(self.api.address, token=secret) for who, secret in self.secrets.items()}

    def __getitem__(self, who):
        return self.clients[who]


@pytest.fixture
def guarded(site):
    guarded = Guarded(site)
    yield guarded
    for client in guarded.clients.values():
        client.close()
    guarded.api.stop(0)
