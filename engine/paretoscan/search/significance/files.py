"""Keeps nulls in the user's cache folder, so that one command can use those of an earlier one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from paretoscan.search.significance.store import MemoryStore, NullKey
from paretoscan.terms.cache_folder import CACHE_FOLDER, draft_of

MOST_BYTES = 256 * 2**20


class FileStore(MemoryStore):
    """A null's file is read only when the null is about to be built.

    So a result is the same with or without the file, down to its note on whether a null was reused. A file
    that is damaged, or cannot be written, costs only time.
    """

    def __init__(self, folder: Path = CACHE_FOLDER / "nulls") -> None:
        super().__init__()
        self._folder = folder

    @contextmanager
    def building(self, key: NullKey) -> Iterator[None]:
        file = self._folder / key.digest
        kept = _read(file)
        for number, chunk in kept.items():
            self.save(key, number, chunk)
        yield
        with suppress(OSError):
            if len(chunks := self.load(key)) > len(kept):
                _write(file, chunks)
                self._forget_oldest()
            else:
                os.utime(file)

    def _forget_oldest(self) -> None:
        files, size = {file: file.stat() for file in self._folder.iterdir()}, 0
        for file in sorted(files, key=lambda file: -files[file].st_mtime):
            size += files[file].st_size
            if size > MOST_BYTES:
                file.unlink(missing_ok=True)


def _read(file: Path) -> dict[int, bytes]:
    """A zip archive has a checksum for each chunk."""
    try:
        with ZipFile(file) as archive:
            return {int(name): archive.read(name) for name in archive.namelist()}
    except (OSError, BadZipFile, ValueError, EOFError, RuntimeError):
        return {}


def _write(file: Path, chunks: dict[int, bytes]) -> None:
    with draft_of(file) as draft, ZipFile(draft, "w") as archive:
        for number, chunk in chunks.items():
            archive.writestr(str(number), chunk)
