"""What a source learns of the daemon's own credentials, and which servers the daemon believes."""

import os
import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from unittest.mock import patch

import psycopg
import pytest

from paretoscan_service.definitions import credentials
from paretoscan_service.definitions.errors import StateError, UnavailableError
from paretoscan_service.definitions.options import StreamOptions
from paretoscan_service.feeds.sources import fetch
from tests.harness import eventually, table
from tests.loopback import Loopback


@pytest.fixture
def pull(tmp_path):
    def pulled(**source):
        fetch(StreamOptions(map="grid", period="day", **source), tmp_path / "pull")
        return (tmp_path / "pull").read_text().split()

    return pulled


@pytest.fixture
def home(tmp_path, monkeypatch):
    """Writes a private file into a home folder of the test's own."""
    monkeypatch.setenv("HOME", str(tmp_path))

    def write(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch(0o600)
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    """A self-signed one for 127.0.0.1, and its key."""
    files = [tmp_path_factory.mktemp("tls") / name for name in ("cert.pem", "key.pem")]
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    request += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        ["openssl", *request.split(), "-out", files[0], "-keyout", files[1]], check=True, capture_output=True
    )
    return files


def tls_server(certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*certificate)
    return context


@pytest.fixture
def warehouse(postgres, database):
    """The address, with no password, of a role that needs the password `hunter2`."""
    rules = postgres.folder / "pg_hba.conf"
    before = rules.read_text()
    rules.write_text(f"local all reader password\n{before}")
    with database.plain_connection() as connection:
        connection.execute("CREATE ROLE reader LOGIN PASSWORD 'hunter2'; SELECT pg_reload_conf()")
        address = database.url.set(drivername="postgresql", username="reader").render_as_string()
        eventually(lambda: not lets_in(address))
        yield address
        rules.write_text(before)
        connection.execute("DROP ROLE reader; SELECT pg_reload_conf()")


def lets_in(address):
    with suppress(psycopg.OperationalError), psycopg.connect(address):
        return True
    return False


def test_no_password_of_the_daemons_goes_to_a_database_unless_its_address_asks(
    warehouse, pull, home, monkeypatch
):
    passfile, services = home("passwords", "*:*:*:*:hunter2"), home("services", "[own]\npassword=hunter2")
    ways = [
        {"PGPASSWORD": "hunter2"},
        {"PGPASSFILE": passfile},
        {"PGSERVICE": "own", "PGSERVICEFILE": services},
    ]
    for way in ways:
        with patch.dict(os.environ, way):
            assert lets_in(warehouse)
    home(".pgpass", "*:*:*:*:hunter2")
    assert lets_in(warehouse)
    for way in ways:
        for name, value in way.items():
            monkeypatch.setenv(name, value)

    with pytest.raises(UnavailableError, match="no password supplied"):
        pull(sql_url=warehouse, query="SELECT 1")
    monkeypatch.setenv("PGTZ", "Pacific/Auckland")
    monkeypatch.setenv("PGOPTIONS", "-c application_name=daemon")
    query = "SELECT count(*) FROM pg_settings WHERE setting IN ('Pacific/Auckland', 'daemon')"
    for asked in (f"passfile={passfile}", "service=own"):
        assert pull(sql_url=f"{warehouse}&{asked}", query=query) == ["count", "0"]


def test_the_daemons_own_password_cannot_be_named_in_an_address(pull, loopback, monkeypatch):
    monkeypatch.setenv("PGPASSWORD", "hunter2")
    for source in (
        {"url": f"http://{loopback.host}/?a=${{PGPASSWORD}}"},
        {"url": f"http://{loopback.host}/", "header": "A: ${PGPASSWORD}"},
    ):
        with pytest.raises(StateError, match="daemon's own database"):
            pull(**source)
    assert loopback.requests == []


def test_a_database_is_shown_a_client_certificate_only_if_its_address_names_it(
    certificate, pull, home, monkeypatch
):
    cert, key = (
        home(".postgresql/postgresql.crt", certificate[0].read_text()),
        home(".postgresql/postgresql.key", certificate[1].read_text()),
    )
    monkeypatch.setenv("PGSSLCERT", cert)
    context = tls_server(certificate)
    context.load_verify_locations(cert)
    context.verify_mode = ssl.CERT_OPTIONAL

    def shown():
        """Plays PostgreSQL as far as its handshake."""
        with listener.accept()[0] as connection:
            connection.recv(8)
            connection.sendall(b"S")
            with context.wrap_socket(connection, server_side=True) as secured:
                return bool(secured.getpeercert())

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as server:
        listener.settimeout(60)
        address = (
            f"postgresql://me@127.0.0.1:{listener.getsockname()[1]}/cases?sslmode=require&gssencmode=disable"
        )
        for named in ("", f"&sslcert={cert}&sslkey={key}"):
            seen = server.submit(shown)
            with pytest.raises(UnavailableError):
                pull(sql_url=address + named, query="SELECT 1")
            assert seen.result() == bool(named)


def test_a_netrc_file_is_not_read(pull, loopback, home, monkeypatch):
    monkeypatch.setenv("NETRC", home(".netrc", "default login me password hunter2"))
    pull(url=f"http://{loopback.host}/counts.csv")
    ((_, headers),) = loopback.requests
    assert "Authorization" not in headers


def test_pulls_and_heartbeats_believe_the_systems_authorities(site, certificate, monkeypatch, request):
    def night():
        credentials.trusted_authorities.cache_clear()
        site.tick(days=1)
        return site.sql("SELECT streams.error, heartbeat_error FROM streams, jobs")[0]

    request.addfinalizer(credentials.trusted_authorities.cache_clear)
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)
    intranet = Loopback()
    intranet.socket = tls_server(certificate).wrap_socket(intranet.socket, server_side=True)
    with intranet.serving():
        intranet.give(table("2026-03-03", A1=5))
        site.add_grid(url=f"https://{intranet.host}/counts.csv", schedule="0 6 * * *")
        site.add_job(schedule="0 6 * * *", replicates=19, heartbeat=f"https://{intranet.host}/alive")
        assert "CERTIFICATE_VERIFY_FAILED" in night()[0]
        monkeypatch.setattr(credentials, "_SYSTEM_BUNDLES", ("absent.pem", certificate[0]))
        assert night() == (None, None)
    assert [path for path, _ in intranet.requests] == ["/counts.csv", "/alive"]
