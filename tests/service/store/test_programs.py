"""Which of several installations of PostgreSQL the daemon takes. Each here only tells its version."""

import os
import sys

import pytest

from paretoscan_service.definitions.errors import StateError
from paretoscan_service.store import programs
from paretoscan_service.store.private import PrivatePostgres
from paretoscan_service.store.programs import client_program, program


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "SYSTEM", tmp_path / "usr")
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "venv"))
    monkeypatch.setenv("PATH", str(tmp_path / "path/bin"))

    def install(root, version, postgis_in=None):
        folder = tmp_path / root / "bin"
        folder.mkdir(parents=True)
        for name in ("postgres", "initdb", "pg_dump"):
            (folder / name).write_text(f"#!/bin/sh\necho '{name} (PostgreSQL) {version}.2'\n")
            (folder / name).chmod(0o755)
        if postgis_in:
            (tmp_path / postgis_in / "extension").mkdir(parents=True)
            (tmp_path / postgis_in / "extension/postgis.control").touch()
        return folder

    return install


@pytest.mark.parametrize("root", ["venv/postgresql", "venv", "path", "usr/pgsql-16"])
def test_a_server_with_postgis_is_preferred_to_a_newer_one_without(install, root):
    install("usr/lib/postgresql/17", 17)
    folder = install(root, 16, postgis_in=f"{root}/share")
    assert program("initdb") == folder / "initdb"


def test_a_data_folder_and_its_backups_keep_the_version_that_made_it(install):
    debian = install("usr/lib/postgresql/15", 15, postgis_in="usr/share/postgresql/15")
    conda = install("venv/postgresql", 18, postgis_in="venv/postgresql/share")
    on_path = install("path", 14)
    assert program("postgres") == conda / "postgres"
    assert program("postgres", "15") == debian / "postgres"
    assert client_program("pg_dump", 18) == conda / "pg_dump"
    assert client_program("pg_dump", 15) == debian / "pg_dump"
    assert client_program("pg_dump", 13) == on_path / "pg_dump"


def test_a_missing_version_is_named_with_the_command_that_installs_it_without_root(install, tmp_path):
    install("path", 18, postgis_in="path/share")
    with pytest.raises(StateError, match="PostgreSQL 17, which made this data folder") as refused:
        program("postgres", "17")
    assert f"--prefix {tmp_path}/venv/postgresql --channel conda-forge postgresql=17" in str(refused.value)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root runs PostgreSQL as another user")
def test_root_is_told_when_postgresql_lies_in_a_private_folder(install, tmp_path):
    install("venv/postgresql", 18).parent.chmod(0o700)
    with pytest.raises(StateError, match="not as root"), PrivatePostgres(tmp_path / "data"):
        pass
