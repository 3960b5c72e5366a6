"""Builds the API's messages from paths and from keywords named as the flags are."""

import gzip
import io
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from paretoscan.inputs import limits
from paretoscan.inputs.formats.files import companions
from paretoscan.inputs.formats.trees import with_tree
from paretoscan.inputs.options import MapOptions, PointOptions, TableOptions
from paretoscan.models.settings import Settings
from paretoscan.terms.errors import InputError, flag, listed
from paretoscan.terms.nearness import NEARNESS_FILES
from paretoscan.terms.options import Options
from paretoscan_service.client.connection import MAX_MESSAGE_BYTES
from paretoscan_service.client.messages import options_message
from paretoscan_service.definitions.options import JobOptions, StreamOptions
from paretoscan_service.v1 import options_pb2
from paretoscan_service.v1.files_pb2 import File
from paretoscan_service.v1.jobs_pb2 import Job
from paretoscan_service.v1.maps_pb2 import MapSource
from paretoscan_service.v1.streams_pb2 import Stream

FilePath = str | os.PathLike[str]

MAP_FILES = ("neighbours", "population", "controls", "expected", "boundary", *NEARNESS_FILES)
_PACKED_FROM = 32 * 2**20


def file_message(source: FilePath) -> File:
    """A file with what belongs to it: a shapefile is zipped with its parts, and a large file is gzipped."""
    path = Path(source)
    name = os.fsencode(path.name).decode(errors="replace")
    try:
        limits.check_size(name, path.stat().st_size)
        content = _zipped([path, *parts]) if (parts := companions(path)) else path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
    if len(content) > _PACKED_FROM and not content.startswith((b"PK", b"\x1f\x8b")):
        content = gzip.compress(content, compresslevel=1)
    if len(content) > MAX_MESSAGE_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_MESSAGE_BYTES // 2**20} MiB for a request, even when packed. "
            "Split it, or use the stream's inbox."
        )
    return File(name=name, content=content)


def map_message(name: str, file: FilePath, **options: Any) -> MapSource:
    """Takes the keywords of `paretoscan maps add`."""
    files: dict[str, Any] = {key: file_message(path) for key in MAP_FILES if (path := options.pop(key, None))}
    field, points = options.pop("population_field", None), options.pop("points", False)
    for_map, for_points, for_tables = _split(options, MapOptions, PointOptions, TableOptions)
    if for_points and not points:
        raise InputError(f"{flag(next(iter(for_points)))} needs --points.")
    return MapSource(
        name=name,
        file=file_message(file),
        options=options_message(options_pb2.MapOptions, MapOptions, for_map),
        population_field=field,
        table=table_message(for_tables),
        points=options_message(options_pb2.PointOptions, PointOptions, for_points) if points else None,
        **files,
    )


def stream_message(name: str, **options: Any) -> Stream:
    """Takes the keywords of `paretoscan streams add`."""
    own, table = _split(options, StreamOptions, TableOptions)
    if isinstance(own.get("inbox"), os.PathLike):
        own["inbox"] = os.fspath(own["inbox"])
    return Stream(
        name=name,
        options=options_message(options_pb2.StreamOptions, StreamOptions, own),
        table=table_message(table),
    )


def job_message(name: str, **options: Any) -> Job:
    """Takes the keywords of `paretoscan jobs add`."""
    own, settings = _split(options, JobOptions, Settings)
    return Job(
        name=name,
        options=options_message(options_pb2.JobOptions, JobOptions, own),
        settings=settings_message(settings),
    )


def settings_message(settings: Mapping[str, Any]) -> options_pb2.ScanSettings:
    return options_message(options_pb2.ScanSettings, Settings, with_tree(settings))


def table_message(table: Mapping[str, Any]) -> options_pb2.TableOptions:
    return options_message(options_pb2.TableOptions, TableOptions, table)


def _split(options: Mapping[str, Any], *groups: type[Options]) -> list[dict[str, Any]]:
    """Give each option to the first group that has it."""
    left = dict(options)
    parts = [{name: left.pop(name) for name in group.model_fields if name in left} for group in groups]
    if left:
        raise InputError(f"There is no option {listed(left)} here.")
    return parts


def _zipped(paths: list[Path]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(
        content, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for path in paths:
            archive.write(path, os.fsencode(path.name).decode(errors="replace"))
    return content.getvalue()
