"""Short names for contents, which change whenever the contents do."""

import hashlib
from pathlib import Path

import numpy as np


def digest(*parts: object) -> str:
    """Of arrays, by their exact content, and of anything else by its repr."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(f"{part.shape}".encode() + part.tobytes())
        else:
            hashed.update(repr(part).encode())
    return hashed.hexdigest()[:32]


def source_digest(*folders: Path) -> str:
    """Of every Python file in the folders and their subfolders.

    A folder without one is an error: its digest would never change, and stale caches would stay in use.
    """
    for folder in folders:
        if not any(folder.rglob("*.py")):
            raise FileNotFoundError(f"{folder} holds no Python source to take a digest of.")
    files = sorted(file for folder in folders for file in folder.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]
