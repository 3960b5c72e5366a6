"""The console over its own TLS, and behind a real nginx that has the manual's configuration."""

import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from paretoscan_service.definitions.addresses import Tls
from paretoscan_service.server.web.server import serving
from paretoscan_service.store.access.tokens import create_token
from tests.harness import eventually, table
from tests.service.server.web.browsers import launched

EXAMPLE = Path(__file__).parents[4] / "ops" / "nginx.conf"


@contextmanager
def nginx(folder, certificate, console):
    places = [os.environ["PATH"], "/usr/sbin", f"{sys.prefix}/nginx/bin", f"{sys.prefix}/../nginx/bin"]
    if (program := shutil.which("nginx", path=os.pathsep.join(places))) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs nginx on the PATH")
    with socket.create_server(("127.0.0.1", 0)) as free:
        address, server = f"127.0.0.1:{free.getsockname()[1]}", EXAMPLE.read_text()
    for example, ours in {
        "listen 443": f"listen {address}",
        "/etc/paretoscan": str(certificate.cert.parent),
        "http://127.0.0.1:8050": console.rstrip("/"),
    }.items():
        assert example in server
        server = server.replace(example, ours)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    user = "user root;" if os.geteuid() == 0 else ""  # A build's own default may not exist here.
    (folder / "nginx.conf").write_text(
        f"{user} daemon off; master_process off; pid {folder}/pid; error_log stderr; events {{}}\n"
        f"http {{ access_log off; {paths}\n{server} }}"
    )
    with subprocess.Popen([program, "-c", folder / "nginx.conf"]) as proxy:
        try:
            eventually(lambda: proxy.poll() is not None or (folder / "pid").exists())
            assert proxy.poll() is None
            yield f"https://{address}/"
        finally:
            proxy.kill()


@pytest.fixture(params=["its own TLS", "nginx"])
def url(request, site, opened, certificate, tmp_path):
    runtime = replace(site.runtime, require_tokens=True)
    if request.param == "nginx":
        with serving(runtime, "127.0.0.1:0") as console, nginx(tmp_path, certificate, console) as url:
            yield url
    else:
        with serving(runtime, "127.0.0.1:0", tls=Tls(*certificate)) as url:
            yield url


@pytest.fixture
def secret(site):
    with site.database.transaction() as session:
        return create_token(session, "ana", "operator", site.now)[1]


@pytest.fixture(scope="module")
def browser():
    with launched() as browser:
        yield browser


def test_an_operator_follows_an_alerts_link_signs_in_and_responds(site, url, secret, browser):
    with browser.new_context(ignore_https_errors=True) as context:
        page = context.new_page()
        page.goto(f"{url}signals/1")
        page.get_by_label("Token").fill(secret)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_label("Note").fill("Called the lab")
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator(".history")).to_contain_text("Called the lab")
        assert page.url.startswith(f"{url}signals/1")
        assert [(one["secure"], one["httpOnly"]) for one in context.cookies()] == [(True, True)] * 2
    assert site.sql("SELECT review FROM signals") == [("acknowledged",)]


def test_a_program_needs_its_token_gets_news_at_once_and_can_send_a_large_file(
    site, url, secret, certificate
):
    with httpx.Client(base_url=url, verify=certificate.trusting(), trust_env=False, timeout=10) as http:
        assert http.get("api/v1/signals").status_code == 401
        http.headers["Authorization"] = f"Bearer {secret}"
        with http.stream("GET", "api/v1/signals:watch?after_event_id=0") as news:
            assert json.loads(next(news.iter_lines()))["event"]["kind"] == "opened"

        http.get("streams/flu")
        form = {"form_token": http.cookies["paretoscan_form"]}
        files = {"file": ("counts.csv", table("2026-03-02", 10) + "\n" * 2**21)}
        for origin, status in (("https://other.example.org", 403), (url.rstrip("/"), 303)):
            sent = http.post("streams/flu", data=form, files=files, headers={"Origin": origin})
            assert sent.status_code == status
    assert site.sql("SELECT count(*) FROM imports") == [(2,)]
