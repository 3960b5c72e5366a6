"""Finds PostgreSQL's programs, which distributions keep off the path."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from paretoscan_service.definitions.errors import StateError

SYSTEM = Path("/usr")


class _Server(NamedTuple):
    has_postgis: bool
    version: int
    folder: Path


def program(name: str, version: str | None = None) -> Path:
    """A program of the newest server that has PostGIS, or of the version that made a data folder."""
    if servers := [server for server in _servers() if version in (None, str(server.version))]:
        return max(servers, key=lambda server: (server.has_postgis, server.version)).folder / name
    wanted = f"PostgreSQL {version}, which made this data folder," if version else "PostgreSQL"
    debian = f"postgresql-{version}-postgis-3" if version else "postgresql-postgis"
    conda = f"postgresql={version}" if version else "postgresql"
    raise StateError(
        f"{wanted} is not installed. Install it with PostGIS, or name a server with --database.\n"
        f"As root: apt install {debian}\n"
        f"Without root: micromamba create --prefix {_own_folder()} --channel conda-forge {conda} postgis"
    )


def client_program(name: str, version: int) -> Path:
    """A program such as pg_dump, if possible of a server's version: a newer one may not suit it."""
    same = [SYSTEM / f"lib/postgresql/{version}/bin", SYSTEM / f"pgsql-{version}/bin"]
    servers = sorted(_servers(), key=lambda server: server.version, reverse=True)
    same += [server.folder for server in servers if server.version == version]
    found = (
        shutil.which(name, path=":".join(map(str, same)))
        or shutil.which(name)
        or shutil.which(name, path=":".join(str(server.folder) for server in servers))
    )
    if not found:
        raise StateError(f"{name} is not installed (apt install postgresql-client).")
    return Path(found)


def _own_folder() -> Path:
    """Where a server that needs no root goes: inside the Python environment. `ops/setup` puts it there."""
    return Path(sys.prefix, "postgresql")


def _servers() -> Iterator[_Server]:
    candidates = [
        *SYSTEM.glob("lib/postgresql/*/bin/postgres"),
        *SYSTEM.glob("pgsql-*/bin/postgres"),
        _own_folder() / "bin/postgres",
        Path(sys.prefix, "bin/postgres"),  # A conda environment may hold both Python and PostgreSQL.
        *map(Path, filter(None, [shutil.which("postgres")])),
    ]
    for server in dict.fromkeys(path.resolve() for path in candidates if shutil.which(path)):
        said = subprocess.run([server, "--version"], capture_output=True, text=True, check=False).stdout
        if version := re.search(r"\(PostgreSQL\) (\d+)", said):
            yield _Server(_has_postgis(server.parents[1]), int(version[1]), server.parent)


def _has_postgis(root: Path) -> bool:
    debian = SYSTEM / "share/postgresql" / root.name
    shares = [debian, root / "share", root / "share/postgresql", root / "share/pgsql"]
    return any((share / "extension/postgis.control").exists() for share in shares)
