"""The daemon's whole set-up, as the TOML that `paretoscan apply` takes."""

import io
import zipfile

import tomlkit
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan_service.store.maps.copies import copy_of
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import Job, MapName, Stream

FILE_NAME = "surveillance.toml"

_HEADING = f"# Apply this with `paretoscan apply {FILE_NAME}`. It holds no counts, signals or secrets.\n"
_NO_MAPS = "# It leaves the daemon's maps alone. The export as an archive has them too, with their files.\n"


def declaration(session: Session) -> str:
    """The streams and jobs, which need no other file."""
    return f"{_HEADING}{_NO_MAPS}\n{_streams_and_jobs(session)}"


def archive(session: Session) -> bytes:
    """A zip of the whole declaration, and of the files of the latest version of each map."""
    entries, stream = {}, io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name in session.scalars(select(MapName.name).order_by(MapName.name)).all():
            entries[name], files = copy_of(session, get_map(session, name))
            for path, text in files.items():
                zipped.writestr(path, text)
        maps = tomlkit.dumps({"maps": entries})
        zipped.writestr(FILE_NAME, f"{_HEADING}\n{maps}\n{_streams_and_jobs(session)}")
    return stream.getvalue()


def _streams_and_jobs(session: Session) -> str:
    streams = session.scalars(select(Stream).order_by(Stream.name))
    jobs = session.scalars(select(Job).where(Job.family.is_(None)).order_by(Job.name))
    sections = {
        "streams": {stream.name: stream.options | stream.table for stream in streams},
        "jobs": {job.name: job.options | job.settings for job in jobs},
    }
    return tomlkit.dumps(sections)
