import threading

import httpx
import pytest

from paretoscan import InputError
from paretoscan_service.server.web.server import serving


def test_console_holds_its_address_only_while_it_serves(site):
    with httpx.Client(trust_env=False) as http:
        with serving(site.runtime, "127.0.0.1:0") as url:
            address = url.removeprefix("http://").rstrip("/")
            assert http.get(url).status_code == 200
            with pytest.raises(InputError, match="change --web"), serving(site.runtime, address):
                pass
        assert "console" not in [thread.name for thread in threading.enumerate()]
        with serving(site.runtime, address):
            assert http.get(url).status_code == 200


@pytest.mark.parametrize("listen", ["8050", ":8050", "127.0.0.1:web", "127.0.0.1:70000"])
def test_bad_address_is_refused_with_an_example(site, listen):
    with pytest.raises(InputError, match="Give HOST:PORT"), serving(site.runtime, listen):
        pass
