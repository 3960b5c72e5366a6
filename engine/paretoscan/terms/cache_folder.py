"""The folder that keeps kernels and nulls between processes, and how a file gets into it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from platformdirs import user_cache_path

CACHE_FOLDER = Path(os.environ.get("PARETOSCAN_CACHE_DIR") or user_cache_path("paretoscan"))


@contextmanager
def draft_of(file: Path) -> Iterator[Path]:
    """A path to write to. It replaces the file once it is whole, so no reader sees a part of it."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(uuid4().hex)
    try:
        yield draft
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
