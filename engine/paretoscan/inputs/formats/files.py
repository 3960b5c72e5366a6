"""Files as bytes in memory. Archives are never unpacked to disk, so no member's name can lead anywhere."""

import gzip
import io
import os
import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from paretoscan.inputs import limits
from paretoscan.inputs.faults import damaged
from paretoscan.inputs.questions import DoubtError
from paretoscan.terms.errors import InputError, listed

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_COMPANIONS = {".shp": _SHAPEFILE_PARTS, ".dbf": (".cpg",)}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DEEPEST_NESTING = 3
_GZIP = b"\x1f\x8b"
_BLOCK, _KEPT_UNCOUNTED = 2**20, 2**25

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".dbf", ".cas", ".ctl", ".pop", ".gz")
SATSCAN_SUFFIXES = (".cas", ".ctl", ".pop", ".geo")
MAP_SUFFIXES = (".shp", ".geojson", ".topojson", ".gpkg", ".geoparquet", ".geo")


@dataclass(frozen=True)
class Upload:
    """A file that came from elsewhere. Messages call it `name`, and no file beside it is opened."""

    path: str | os.PathLike[str]
    name: str


FileSource = str | os.PathLike[str] | Upload


@dataclass(frozen=True)
class File:
    name: str
    data: bytes = field(repr=False)
    suffix: str
    companions: dict[str, bytes] = field(default_factory=dict, repr=False)
    """A shapefile's other parts, by suffix."""
    chosen: bool = False
    """Whether the user's choice of sheet or layer was spent on picking this file from an archive."""


def is_satscan(path: Path) -> bool:
    return _suffix(path.name.removesuffix(".gz")) in SATSCAN_SUFFIXES


def companions(path: Path) -> list[Path]:
    """The files beside a shapefile or a DBF table that belong to it."""
    wanted = _COMPANIONS.get(path.suffix.lower(), ())
    beside = (path.with_suffix(spelling) for suffix in wanted for spelling in (suffix, suffix.upper()))
    return list({part.suffix.lower(): part for part in beside if part.is_file()}.values())


def open_file(source: FileSource, choice: str | None = None, *, is_map: bool = False) -> File:
    """Read a file, through any gzip or zip around it. `choice` names a member of an archive."""
    if isinstance(source, Upload):
        file = _read(Path(source.path), source.name, _suffix(source.name))
    elif isinstance(source, str | os.PathLike):
        path = Path(source)
        file = _read(path, str(path), path.suffix.lower())
        parts = {part.suffix.lower(): _read(part, str(part), "").data for part in companions(path)}
        file = replace(file, companions=parts)
    else:
        raise InputError(f"Expected a path or a DataFrame, not {type(source).__name__}.")
    for _ in range(_DEEPEST_NESTING + 1):
        if not file.data or file.data.isspace():
            raise InputError(f"{file.name} is empty. Export it again.")
        inner = _unpacked(file, choice, is_map)
        if inner is None:
            return file
        file = inner
    raise InputError(f"{file.name} is packed too many times over. Unpack it first.")


def _suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def _read(path: Path, name: str, suffix: str) -> File:
    """A gzip is unpacked as it is read, so that a large one is never in memory."""
    try:
        limits.check_size(name, path.stat().st_size)
        with path.open("rb") as stream:
            if stream.seekable() and stream.peek().startswith(_GZIP):
                return _from_gzip(stream, File(name, b"", suffix))
            return File(name, _bounded(stream, name), suffix)
    except FileNotFoundError:
        raise InputError(f"There is no file {name}. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{name} is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be opened: {error.strerror}.") from None


def _bounded(stream: io.BufferedIOBase, name: str) -> bytes:
    """Sizes that an archive declares can be false, so the limit is kept while reading."""
    gathered = io.BytesIO()
    while block := stream.read(2**22):
        gathered.write(block)
        limits.check_size(name, gathered.tell())
    return gathered.getvalue()


def gunzip(packed: io.BufferedIOBase, name: str) -> bytes:
    """A large one is counted first and unpacked again, so that one past the limit takes little memory."""
    with gzip.GzipFile(fileobj=packed) as stream:
        kept = io.BytesIO()
        while block := stream.read(_BLOCK):
            limits.check_size(name, stream.tell())
            if stream.tell() <= _KEPT_UNCOUNTED:
                kept.write(block)
        if stream.tell() == kept.tell():
            return kept.getvalue()
        kept.close()
        stream.seek(0)
        return _bounded(stream, name)


def _from_gzip(packed: io.BufferedIOBase, file: File) -> File:
    suffix = _suffix(file.name[:-3]) if file.suffix == ".gz" else file.suffix
    with damaged(file.name, "gzip"):
        return File(file.name, gunzip(packed, file.name), suffix, chosen=file.chosen)


def _unpacked(file: File, choice: str | None, is_map: bool) -> File | None:
    if file.data.startswith(_GZIP):
        return _from_gzip(io.BytesIO(file.data), file)
    if not file.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with damaged(file.name, "a zip archive"), zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        if _WORKBOOK_MEMBERS & set(archive.namelist()):
            limits.check_size(file.name, sum(member.file_size for member in archive.infolist()))
            return None
        return _from_archive(file.name, archive, choice, is_map)


def _from_archive(name: str, archive: zipfile.ZipFile, choice: str | None, is_map: bool) -> File:
    members = [
        member
        for member in archive.namelist()
        if not (member.endswith("/") or "__MACOSX" in member or PurePosixPath(member).name.startswith("."))
    ]
    chosen = [m for m in members if choice in (m, PurePosixPath(m).name, PurePosixPath(m).stem)]
    found = chosen or members
    for suffixes in (MAP_SUFFIXES, (".json",), TABLE_SUFFIXES) if is_map else (TABLE_SUFFIXES,):
        if usual := [member for member in found if _suffix(member) in suffixes]:
            found = usual
            break
    if not found:
        raise InputError(f"{name} is an empty archive. Export it again.")
    if len(found) > 1:
        option = "--layer" if is_map else "--sheet"
        choices = {} if is_map else {f'The file "{member}"': {"sheet": member} for member in found}
        message = f"{name} holds several files: {listed(found)}. Choose one with {option}."
        raise DoubtError(message, choices, "sheet")
    main = found[0]
    stem = main.lower().removesuffix(_suffix(main))
    wanted = {stem + suffix for suffix in _COMPANIONS.get(_suffix(main), ())}
    parts = {_suffix(member): member for member in [main, *(m for m in members if m.lower() in wanted)]}
    limits.check_size(name, sum(archive.getinfo(member).file_size for member in parts.values()))
    # zipfile stops at a member's declared size, so the check above bounds what is read.
    data = {suffix: _member(archive, member, name) for suffix, member in parts.items()}
    return File(f"{name} ({main})", data.pop(_suffix(main)), _suffix(main), data, bool(chosen))


def _member(archive: zipfile.ZipFile, member: str, name: str) -> bytes:
    if archive.getinfo(member).flag_bits & 1:
        raise InputError(f"{name} is protected by a password. Unpack it first.")
    with archive.open(member) as stream:
        assert isinstance(stream, io.BufferedIOBase)
        return _bounded(stream, name)
